package refund

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestTheIDOfOurRefundOnAnotherPaymentGoesToAPerson(t *testing.T) {
	for name, want := range map[string]DiscrepancyKind{"failed": OutcomeDiffers, "declined": OutcomeDiffers, "retrying": UnknownToUs, "settled": UnknownToUs} {
		b := acceptedRefund(t)
		b.webhook(VerdictConfirmed, 0)
		other, _ := NewID(idPrefix)
		b.evidence.OtherPayments, b.evidence.OtherReferences = map[string]string{other: "its_own"}, map[string]string{"re_9": other + "-1"}

		result := b.reconcile(t, b.row(name, 1, "re_9", "", 60))

		require.Equal(t, []DiscrepancyKind{want}, kindsOf(result), name)
		assert.Equal(t, []string{other, "the refund is on payment its_own"}, []string{result.Findings[0].RefundID, result.Findings[0].Ours})
		assert.Equal(t, []any{Succeeded, 0}, []any{b.r.Status(), result.MadeElsewhere()}, name)
	}
}

func TestARowThatNamesTwoRefundsFreesNeither(t *testing.T) {
	for _, c := range []struct{ onThisPayment, ourID bool }{{true, false}, {false, false}, {false, true}} {
		b := acceptedRefund(t)
		b.webhook(VerdictConfirmed, 0)
		other := New("", Request{}, Origin{})
		other.Phase, other.Held, other.Money = PhaseSucceeded, true, euros(10)
		other.Attempts = []*Attempt{{Key: "k", Reference: other.ID + "-1", Reading: Reading{ProviderIDs: []string{"re_9"}, Last: Report{Verdict: VerdictConfirmed}}}}
		b.Payment.observe(observedRefund(Report{ID: "re_9", Reference: other.ID + "-1", Verdict: VerdictConfirmed}, FromWebhook, b.Now))
		if c.onThisPayment {
			b.Refunds = append(b.Refunds, other)
		} else {
			b.evidence.OtherPayments, b.evidence.OtherReferences = map[string]string{other.ID: "its_own"}, map[string]string{"re_9": other.ID + "-1"}
		}
		row := b.row("failed", 5, "re_9", b.ours, 60)
		if c.ourID {
			row = b.row("failed", 5, "re_1", other.ID+"-1", 60)
		}

		result := b.reconcile(t, row)

		assert.True(t, b.r.Held && other.Held)
		require.Equal(t, []DiscrepancyKind{OutcomeDiffers}, kindsOf(result))
		assert.Equal(t, b.r.ID, result.Findings[0].RefundID)
		assert.Contains(t, result.Findings[0].Theirs, other.ID)
	}
}

func TestARowThatReturnsPartOfARefundDoesNotFreeAllOfIt(t *testing.T) {
	b := acceptedRefund(t)
	b.webhook(VerdictConfirmed, 0)

	b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60), b.row("failed", 5, "re_1", b.ours, 20))

	assert.Equal(t, []any{NeedsReview, AmountMismatch, "40"}, []any{b.r.Status(), CodeOf(b.r.Reason), b.Refundable().String()})
}

func TestTheRejectionOfASecondRequestDoesNotFreeThePaidOne(t *testing.T) {
	for _, inexact := range []bool{false, true} {
		b := acceptedRefund(t)
		b.webhook(VerdictConfirmed, 0)
		rejection := b.row("declined", 5, "re_2", b.ours, 60)
		rejection.Inexact = inexact

		b.reconcile(t, rejection)

		assert.Equal(t, Succeeded, b.r.Status())
	}
}
