package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func byShop(r *Refund) { r.Origin.By, r.Money.Currency = "shop", "EUR" }

// wronglyFailed has a refund of 60 on a payment of 200 that Ann has resolved as failed, and its retry.
func wronglyFailed(t *testing.T) (l *Ledger, first, retry *Refund) {
	l, first, _ = inReview(t, Result{})
	l.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(100)})
	l.Actor = "ann"
	require.NoError(t, l.Resolve(first, Ruling{Outcome: Failed}))
	retry = ask(l, 60, func(r *Refund) { r.Origin.By, r.CreatedAt = "shop", l.Now })
	require.Equal(t, []Code{FollowsOverride}, holdCodes(retry))
	l.Actor = "bob"
	return l, first, retry
}

func TestAHoldThatReplacesAnotherIsNotLiftedWithoutAVersion(t *testing.T) {
	l, first, retry := wronglyFailed(t)

	webhookSays(l, first, VerdictPaid, first.Money)

	require.Equal(t, []Code{PossibleDuplicate}, holdCodes(retry))
	require.Equal(t, "holds_unseen", RefusalCode(l.Approve(retry, Decision{})))
	require.NoError(t, l.Approve(retry, Decision{Version: retry.Version}))
}

func TestAnApprovalDoesNotCoverASecondResolve(t *testing.T) {
	l, first, retry := wronglyFailed(t)
	require.NoError(t, l.Approve(retry, Decision{}))
	webhookSays(l, first, VerdictRetrying, first.Money)

	l.Actor = "ann"
	require.NoError(t, l.Resolve(first, Ruling{Outcome: Failed}))
	l.Enforce()
	require.Equal(t, []Code{FollowsOverride}, holdCodes(retry))

	webhookSays(l, first, VerdictPaid, first.Money)
	require.Equal(t, []Code{PossibleDuplicate}, holdCodes(retry))
}

func TestTwoOperatorsCanVouchForEachOthersResolves(t *testing.T) {
	l, _, retry := wronglyFailed(t)
	require.NoError(t, l.Approve(retry, Decision{}))
	l.Validate(retry)
	require.NotNil(t, l.Begin(retry))
	l.unanswered(retry, "silence")
	require.NoError(t, l.Resolve(retry, Ruling{Outcome: Failed}))
	third := ask(l, 10, byShop)

	require.NoError(t, l.Approve(third, Decision{}))
	require.Equal(t, retry.ID, third.Holds[0].Subject)
	require.ErrorIs(t, l.Approve(third, Decision{}), ErrOwnOverride)

	l.Actor = "ann"
	require.NoError(t, l.Approve(third, Decision{}))
	require.Equal(t, PhaseReady, third.Phase)
}

func TestAReportByHandThatReversesARefundWithNoIDIsAnOverride(t *testing.T) {
	for _, id := range []string{"", "made up"} {
		l, _, _ := sent(t)
		made := Record{Kind: RecordRefund, At: l.Now.Add(-48 * time.Hour), Booking: BookingSettled, Report: Report{Verdict: VerdictConfirmed, Money: eur(40)}}
		reversed := Record{Kind: RecordRefund, At: l.Now.Add(-time.Hour), Report: Report{ID: id, Reference: id, Verdict: VerdictFailed, Money: eur(40), By: "ann"}}
		l.Reconcile(Evidence{Records: []Record{made}})
		require.True(t, l.Refundable().IsZero())

		l.Reconcile(Evidence{Records: []Record{made, reversed}})

		r := ask(l, 40, byShop)
		require.Equal(t, []Code{FollowsOverride}, holdCodes(r), id)
		reversed.Report.By = ""
		l.Reconcile(Evidence{Records: []Record{made, reversed}})
		require.Empty(t, r.Holds, "the provider's own report has it too")
	}
}

func TestDeclaringMoreThanIsKnownIsAnOverrideWhileItStands(t *testing.T) {
	for name, known := range map[string]Payment{
		"declared": {Currency: "EUR", Declared: paid},
		"reported": {Currency: "EUR", Reported: &Reported{Captured: paid, Authorised: paid}},
	} {
		l, _, _ := sent(t)
		l.Payment, l.Actor = known, "shop"

		require.NoError(t, l.Declare(eur(1000), time.Time{}))
		r := ask(l, 10, byShop)
		require.Equal(t, []Code{FollowsOverride}, holdCodes(r), name)

		require.NoError(t, l.Declare(eur(100), time.Time{}))
		l.Enforce()
		require.Empty(t, r.Holds, name)
	}
}
