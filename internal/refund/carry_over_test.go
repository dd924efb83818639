package refund

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAStoredTwinThatWasCountedTwiceIsCorrectedInTheTimeline(t *testing.T) {
	b := acceptedRefund(t)
	b.r.Phase, b.r.attempt().Last.Verdict, b.r.attempt().Twins = PhaseSucceeded, VerdictFailed, []string{"re_2"}
	b.Payment.Observations, b.Payment.Outside = nil, map[string]Report{"re_2": {ID: "re_2", Reference: b.ours, Verdict: VerdictPaid, Money: eur(60)}}

	b.CarryOver()

	assert.Equal(t, []any{Succeeded, "40"}, []any{b.r.Status(), b.Refundable().String()})
	assert.Contains(t, b.r.news[len(b.r.news)-1].Note, "come to EUR 0.00, and not EUR 60.00")
}

func TestStoredRefundsThatReportsDoNotNameGoOnCounting(t *testing.T) {
	b := acceptedRefund(t)
	b.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(100)})
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "staff", Verdict: VerdictConfirmed, Money: eur(20), At: b.hour(1)}})
	b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60), b.row("sent", 1, "", "", 60), b.row("sent", 1, "", "", 20), b.row("sent", 2, "", "", 20))
	require.Equal(t, "40", b.Refundable().String())
	b.Payment.Observations = nil

	b.CarryOver()
	assert.Equal(t, "40", b.Refundable().String())

	b.reconcile(t)
	assert.Equal(t, "40", b.Refundable().String())
}

func TestStoredWordsThatARefundNeverHeardRaiseTheirDoubts(t *testing.T) {
	for name, other := range map[string]func(ours string) Report{
		"a twin": func(ours string) Report { return Report{ID: "re_2", Reference: ours, Verdict: VerdictConfirmed} },
		"another amount": func(ours string) Report {
			return Report{ID: "re_1", Reference: ours, Verdict: VerdictConfirmed, Money: eur(6)}
		},
		"a reversal": func(string) Report {
			return Report{ID: "re_9", Verdict: VerdictFailed, Reason: Reason{Code: Reversed}, Money: eur(60)}
		},
	} {
		b := acceptedRefund(t)
		b.Payment.Observations, b.Payment.Outside = nil, map[string]Report{other(b.ours).ID: other(b.ours)}

		b.CarryOver()

		assert.Equal(t, NeedsReview, b.r.Status(), name)
	}
}

func TestAStoredReversalOfAnotherRefundCastsNoDoubtOnOurs(t *testing.T) {
	b := acceptedRefund(t)
	b.webhook(VerdictConfirmed, 0)
	b.Payment.Observations = nil
	b.Payment.Outside = map[string]Report{"staff": {ID: "staff", Verdict: VerdictFailed, Reason: Reason{Code: Reversed}, Money: eur(60), At: b.hour(1)}}

	b.CarryOver()

	assert.Equal(t, []any{Succeeded, VerdictFailed}, []any{b.r.Status(), b.Payment.Outside["staff"].Verdict})
}
