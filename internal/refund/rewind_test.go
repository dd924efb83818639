package refund

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// copyOf returns a ledger as a replica would have it.
func copyOf(t *testing.T, l *Ledger) (*Ledger, *Refund) {
	text, err := json.Marshal(l.Refunds)
	require.NoError(t, err)
	copied := &Ledger{Payment: l.Payment, Policy: l.Policy, Now: l.Now.Add(time.Minute)}
	require.NoError(t, json.Unmarshal(text, &copied.Refunds))
	return copied, copied.Refunds[len(copied.Refunds)-1]
}

// validated returns a refund of 10 that is about to be sent.
func validated(t *testing.T) (*Ledger, *Refund) {
	l, _, _ := sent(t)
	return l, ask(l, 10, byShop)
}

func TestAMemoryHasNoFreeTextAndLeavesItsRefundAlone(t *testing.T) {
	l, r, send := sent(t)
	r.Request.Description, r.Request.Metadata, r.Sealed = "Ada", map[string]string{"name": "Ada"}, []byte("Ada")
	r.Request.LineItems = []LineItem{{ID: "Ada", Description: "Ada"}}
	r.attempt().Filled.LineItems = []LineItem{wholeLine(r)}
	l.Finish(r, send, Result{Outcome: Refused, Reason: Reason{Code: DeclinedByProvider, ProviderMessage: "Ada has no account"}})
	before, err := json.Marshal(r)
	require.NoError(t, err)

	memory, err := json.Marshal(r.Memory())

	require.NoError(t, err)
	require.NotContains(t, string(memory), "Ada")
	require.Nil(t, r.Memory().Sealed)
	after, err := json.Marshal(r)
	require.NoError(t, err)
	require.JSONEq(t, string(before), string(after))
}

func TestACancelIsRecalledThoughTheCopyHasUsedItsVersionAgain(t *testing.T) {
	l, r := validated(t)
	copied, stale := copyOf(t, l)
	require.NoError(t, l.Cancel(r, Decision{}))
	copied.Postpone(stale, Reason{}, 0)
	require.Equal(t, r.Version, stale.Version)

	copied.Recall(stale, r.Memory(), "rw_1")

	require.True(t, stale.SafeToRetry())
	require.Greater(t, stale.Version, r.Version)
	require.False(t, stale.Behind(r.Memory()))
	require.Equal(t, r.CallbackID, stale.CallbackID, "a shop that has had the callback must be able to drop it")
}

func TestAMemoryThatComesAfterRecoveryStillCounts(t *testing.T) {
	l, r := validated(t)
	copied, stale := copyOf(t, l)
	l.Postpone(r, Reason{}, 0)
	earlier := r.Memory()
	require.NoError(t, l.Cancel(r, Decision{}))

	copied.Recall(stale, earlier, "rw_1")
	recovered := stale.Memory()
	copied.Recall(stale, r.Memory(), "rw_1")

	require.Equal(t, Canceled, stale.Status())
	for _, known := range []*Refund{earlier, r.Memory(), recovered, stale.Memory()} {
		require.False(t, stale.Behind(known), "version %d", known.Version)
	}
}

func TestWhatWasSentBeforeALossCameToLightGoesToAPerson(t *testing.T) {
	l, r := validated(t)
	copied, stale := copyOf(t, l)
	require.NoError(t, l.Cancel(r, Decision{}))
	require.NotNil(t, copied.Begin(stale))

	copied.Recall(stale, r.Memory(), "rw_1")

	require.Equal(t, []any{NeedsReview, true, false}, []any{stale.Status(), stale.Held, stale.Behind(r.Memory())})
}

func TestAHoldOutlastsTheLossOfItsDispute(t *testing.T) {
	l, r := validated(t)
	copied, stale := copyOf(t, l)
	l.setHolds(string(AwaitingApproval), r, []Hold{hold(DisputeUndecided, "dp_1", "Dispute dp_1 is open.")}, "")

	copied.Recall(stale, r.Memory(), "rw_1")
	copied.Enforce()

	require.Equal(t, []Code{DisputeUndecided}, holdCodes(stale))
	require.Equal(t, []Code{DisputeUndecided}, holdCodes(ask(copied, 5, byShop)), "a new refund must meet it too")
}

func TestARefundThatMayHaveLeftEndsOnlyOnTheProvidersWord(t *testing.T) {
	for name, c := range map[string]struct {
		since func(*Ledger, *Refund)
		want  Status
	}{
		"nothing is known": {func(*Ledger, *Refund) {}, NeedsReview},
		"the payment was read": {func(l *Ledger, _ *Refund) {
			l.Policy.Readable = true
			listShows(l)
		}, Canceled},
		"its key was refused": {func(l *Ledger, r *Refund) {
			l.Finish(r, *l.Begin(r), Result{Outcome: Refused, Reason: Reason{Code: InsufficientFunds}})
		}, Canceled},
		"its key was turned away": {func(l *Ledger, r *Refund) { l.Finish(r, *l.Begin(r), Result{Outcome: NotPerformed}) }, NeedsReview},
	} {
		t.Run(name, func(t *testing.T) {
			l, r := validated(t)
			l.NoteMayHaveLeft(r, l.Now)
			l.Now = l.Now.Add(time.Second)
			c.since(l, r)

			_ = l.Cancel(r, Decision{})

			require.Equal(t, c.want, r.Status())
			require.Nil(t, l.Begin(r))
		})
	}
}

func TestALostRefundHoldsUpItsRetryUnderAnotherKey(t *testing.T) {
	l, lost := validated(t)
	lost.Lost = true

	require.Equal(t, []Code{PossibleDuplicate}, holdCodes(ask(l, 10, byShop)))
}

func TestRecallKeepsWhatHappenedBeforeTheLossCameToLight(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*Ledger, *Refund)
		want      Status
	}{
		"a cancel":  {func(l *Ledger, r *Refund) { _ = l.Cancel(r, Decision{}) }, Canceled},
		"a verdict": {func(l *Ledger, r *Refund) { webhookSays(l, r, VerdictPaid, r.Money) }, NeedsReview},
	} {
		t.Run(name, func(t *testing.T) {
			l, r, send := sent(t)
			copied, stale := copyOf(t, l)
			l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPending}})
			l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictDeclined, At: l.Now, Reason: Reason{Code: InsufficientFunds}}})
			c.meanwhile(copied, stale)

			copied.Recall(stale, r.Memory(), "rw_1")
			copied.Now, stale.Funds = copied.Now.Add(time.Hour), ""
			copied.Validate(stale)

			require.Nil(t, copied.Begin(stale))
			require.Equal(t, c.want, stale.Status())
		})
	}
}

func TestALostRefundKeepsItsHoldAndLosesItsApprovalOfADestination(t *testing.T) {
	l, r := validated(t)
	copied, lost := copyOf(t, l)
	l.setHolds(string(AwaitingApproval), r, []Hold{hold(PossibleDuplicate, "re_9", "Staff have refunded as much.")}, "")
	r.Lifted, lost.Lost, lost.Erased = []Hold{{Code: ApprovalRequired}}, true, true
	copied.Recall(lost, r.Memory(), "rw_1")
	require.Equal(t, []Code{LostRefund, AfterRewind}, holdCodes(lost))

	copied.Repeat(lost, r, []byte("a destination"))

	require.Equal(t, []Code{AfterRewind}, holdCodes(lost))
	require.Empty(t, lost.Lifted)
}
