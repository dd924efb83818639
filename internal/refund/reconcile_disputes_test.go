package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (b *books) disputeWebhook(id string, stage DisputeStage, hour int, amount int64) {
	b.Apply(Event{Kind: EventDispute, Dispute: Dispute{ID: id, Stage: stage, At: b.hour(hour), Money: euros(amount)}})
}

func (b *books) grossRow(id string, stage DisputeStage, hour int, amount int64) Record {
	d := Dispute{ID: id, Stage: stage, At: b.hour(hour), Money: euros(amount)}
	return Record{Kind: RecordChargeback, Dispute: d, At: d.At}
}

func (b *books) rowWithFees(id string, stage DisputeStage, hour int, amount int64) Record {
	record := b.grossRow(id, stage, hour, amount)
	record.Inexact = true
	return record
}

func TestAChargebackCountsOnceHoweverItsSourcesNameIt(t *testing.T) {
	inEveryOrder(5, func(order []int) {
		b := acceptedRefund(t)
		sources := []func(){
			func() { b.disputeWebhook("cb_1", DisputeChargedBack, 4, 30) },
			func() { b.reconcile(t, b.grossRow("", DisputeChargedBack, 5, 30)) },
			func() { b.reconcile(t, b.grossRow("cb_1", DisputeChargedBack, 5, 30)) },
			func() { b.reconcile(t, b.rowWithFees("", DisputeChargedBack, 6, 37)) },
			func() { b.reconcile(t, b.rowWithFees("cb_1", DisputeChargedBack, 6, 37)) },
		}
		want := "37"
		for _, i := range order {
			if sources[i](); i < 3 {
				want = "30"
			}
			require.Equal(t, []any{1, want}, []any{len(b.Payment.Disputes()), b.Payment.ChargedBack().String()}, "%v", order)
		}
	})
}

func TestTwoChargebacksStayTwoBesideARowWithFees(t *testing.T) {
	inEveryOrder(3, func(order []int) {
		b := acceptedRefund(t)
		all := []Record{b.grossRow("", DisputeChargedBack, 5, 10), b.grossRow("", DisputeChargedBack, 9, 20), b.rowWithFees("", DisputeChargedBack, 9, 27)}
		for _, i := range order {
			b.reconcile(t, all[i])
		}
		require.Equal(t, "30", b.Payment.ChargedBack().String(), "%v", order)
	})
}

func TestARowWithNoIDIsNotTakenForTheWrongDispute(t *testing.T) {
	for name, c := range map[string]struct {
		story func(*books)
		taken string
	}{
		"a fraud warning": {func(b *books) {
			b.disputeWebhook("warning", DisputeInquiry, 1, 30)
			b.reconcile(t, b.grossRow("", DisputeChargedBack, 5, 30))
			b.disputeWebhook("cb_1", DisputeChargedBack, 5, 30)
		}, "30"},
		"another's reversal": {func(b *books) {
			b.disputeWebhook("cb_1", DisputeChargedBack, 1, 10)
			b.disputeWebhook("cb_2", DisputeWon, 20, 20)
			b.reconcile(t, b.rowWithFees("", DisputeWon, 20, 27))
		}, "10"},
		"a reversal of either": {func(b *books) {
			b.disputeWebhook("cb_1", DisputeChargedBack, 1, 10)
			b.disputeWebhook("cb_2", DisputeChargedBack, 2, 20)
			b.reconcile(t, b.rowWithFees("", DisputeWon, 20, 17))
		}, "30"},
		"a reversal of the only one that can be": {func(b *books) {
			b.disputeWebhook("cb_1", DisputeWon, 1, 10)
			b.disputeWebhook("cb_2", DisputeChargedBack, 9, 20)
			b.reconcile(t, b.rowWithFees("", DisputeWon, 20, 27))
		}, "0"},
		"another's chargeback, since won": {func(b *books) {
			b.disputeWebhook("cb_1", DisputeWon, 1, 10)
			b.disputeWebhook("cb_2", DisputeWon, 20, 20)
			b.reconcile(t, b.rowWithFees("", DisputeChargedBack, 9, 27))
		}, "0"},
	} {
		b := acceptedRefund(t)
		c.story(b)
		assert.Equal(t, c.taken, b.Payment.ChargedBack().String(), name)
	}
}

func TestAListedChargebackIsPartOfTheTotalThatAReadGave(t *testing.T) {
	for hour, want := range map[int]string{1: "30", 50: "50"} {
		b := acceptedRefund(t)
		b.Policy.Readable = true
		b.Absorb(Snapshot{State: PaymentCaptured, Money: euros(100), ChargedBack: euros(30).Amount}, b.hour(2).Add(time.Minute))
		listed := b.grossRow("cb_1", DisputeChargedBack, hour, 20)
		listed.Current = true

		b.reconcile(t, listed)

		assert.Equal(t, want, b.Payment.ChargedBack().String())
	}
}
