package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestARefundWhoseAccountIsGoneKeepsItsDeadlinesAndIsNeverGuessedAt(t *testing.T) {
	began := time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC)
	sent := func(phase Phase, verdict Verdict, reason *Reason) Refund {
		a := &Attempt{Sends: 1, Unsettled: []int{1}, BegunAt: began, AcceptedAt: began, HeardAt: began, Window: 3 * time.Hour, Reading: Reading{Last: Report{Verdict: verdict}}}
		return Refund{Phase: phase, State: State{Reason: reason, Attempts: []*Attempt{a}}}
	}
	short := &Reason{Code: InsufficientFunds}
	for name, c := range map[string]struct {
		refund        Refund
		waitsAs, ends Status
		code          Code
	}{
		"new":                    {Refund{Phase: PhaseReady}, Requested, Declined, ProviderMisconfigured},
		"validated":              {Refund{Phase: PhaseReady, State: State{ValidUntil: began.Add(time.Hour)}}, Requested, Declined, ProviderMisconfigured},
		"short of funds":         {Refund{Phase: PhaseAwaitingFunds, Funds: FundsWaiting, State: State{Reason: short}}, Requested, Declined, ProviderMisconfigured},
		"awaiting approval":      {Refund{Phase: PhaseOnHold, State: State{Holds: []Hold{{Code: ApprovalRequired}}, Reason: &Reason{Code: ApprovalRequired}}}, AwaitingApproval, Declined, ApprovalRequired},
		"in doubt":               {sent(PhaseSent, "", nil), Pending, NeedsReview, ProviderMisconfigured},
		"accepted":               {sent(PhaseSent, VerdictPending, nil), Pending, NeedsReview, ProviderMisconfigured},
		"confirmed":              {sent(PhaseSent, VerdictConfirmed, nil), Pending, NeedsReview, ProviderMisconfigured},
		"queued at the provider": {sent(PhaseProviderQueue, VerdictQueued, short), Queued, NeedsReview, ProviderMisconfigured},
	} {
		t.Run(name, func(t *testing.T) {
			r := &c.refund
			r.CreatedAt, r.Held = began, true
			l := &Ledger{Refunds: []*Refund{r}, Policy: Policy{Readable: true, PollInterval: time.Minute, UnknownDeadline: 24 * time.Hour, QueueDeadline: 24 * time.Hour}}
			for _, after := range []time.Duration{time.Second, 23 * time.Hour} {
				l.Now = began.Add(after)
				l.Strand(r)
				l.planWake(r)
				require.Equal(t, c.waitsAs, r.Status())
				require.Equal(t, c.code, CodeOf(r.Reason))
				require.True(t, r.WakeBy.After(l.Now), "it must sleep")
			}

			l.Now = began.Add(24 * time.Hour)
			l.Strand(r)

			require.Equal(t, c.ends, r.Status())
			require.Equal(t, c.ends == Declined, r.SafeToRetry())
			require.NotNil(t, r.News()[len(r.News())-1].Callback)
		})
	}
}

func TestReadingARefundAgainDoesNotPutOffItsWake(t *testing.T) {
	l := &Ledger{Now: time.Date(2026, 3, 1, 9, 0, 0, 0, time.UTC), Policy: Policy{Readable: true, PollInterval: time.Minute, UnknownDeadline: 24 * time.Hour}}
	a := &Attempt{BegunAt: l.Now, AcceptedAt: l.Now, HeardAt: l.Now, Reading: Reading{Last: Report{Verdict: VerdictPending}}}
	r := &Refund{Phase: PhaseSent, State: State{Attempts: []*Attempt{a}}}

	l.planWake(r)

	require.True(t, r.WakeBy.After(l.Now))
	require.Equal(t, r.WakeBy, r.SleepsUntil(l.Policy, r.WakeBy.Add(-time.Second)))
}
