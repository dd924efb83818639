package refund

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestARepeatIsNotCalledSafeToRetryBesideTheLostRefund(t *testing.T) {
	before, old, send := sent(t)
	for name, end := range map[string]func(*Ledger, *Refund){
		"canceled": func(l *Ledger, r *Refund) { _ = l.Cancel(r, Decision{}) },
		"rejected": func(l *Ledger, r *Refund) { _ = l.Reject(r, Decision{}) },
		"given up": func(l *Ledger, r *Refund) {
			l.Now = l.Now.Add(l.Policy.QueueDeadline)
			l.Tick(r)
		},
	} {
		for lostAmount, mayBeIt := range map[int64]bool{60: true, 10: false} {
			l, r := afterRestore(before, old, old.Key)
			l.Policy.ApprovalAbove = Limits{}
			l.Validate(r)
			l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Reference: send.Reference, Verdict: VerdictConfirmed, Money: eur(lostAmount)}})

			end(l, r)

			require.Equal(t, mayBeIt, r.Status() == NeedsReview, name)
			require.Equal(t, !mayBeIt, r.SafeToRetry(), name)
		}
	}
}

func TestARepeatOfAllThatRemainedLeavesAnothersLostRefundAlone(t *testing.T) {
	before, old, send := sent(t)
	l, part := afterRestore(before, old, old.Key)
	rest := New("the rest", Request{Kind: KindRefund}, Origin{})
	l.Refunds = append(l.Refunds, rest)
	listShows(l,
		Report{ID: "re_1", Reference: send.Reference, Verdict: VerdictPaid, Money: eur(60)},
		Report{ID: "re_2", Reference: FirstIDAt(l.Now.AddDate(0, 0, -1)) + "-1", Verdict: VerdictPaid, Money: eur(40)})
	l.Validate(part)
	l.Validate(rest)

	require.NoError(t, l.Resolve(rest, Ruling{Outcome: Succeeded}))
	require.NoError(t, l.Resolve(part, Ruling{Outcome: Succeeded}))

	require.Equal(t, []string{"re_1", "re_2"}, []string{part.ProviderRefundID(), rest.ProviderRefundID()})
}
