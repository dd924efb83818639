package refund

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAllThatRemainsFollowsThePaymentUntilItIsSent(t *testing.T) {
	for captured, wait := range map[int64]time.Duration{120: 0, 130: time.Hour, 80: time.Hour} {
		l, _, _ := sent(t)
		r := New("", Request{Kind: KindRefund}, Origin{})
		l.Refunds, l.Payment = []*Refund{r}, Payment{}
		l.Apply(Event{Kind: EventCaptured, EntryID: "capture", Money: eur(100), At: l.Now})
		l.Validate(r)
		first := l.Begin(r)
		l.Finish(r, *first, Result{Outcome: NotPerformed, Reason: Reason{Code: ProviderUnavailable}})

		l.Apply(Event{Kind: EventCaptured, EntryID: "capture", Money: eur(captured), At: l.Now.Add(time.Second)})
		l.Now = r.RetryAt.Add(wait)
		l.Validate(r)
		second := l.Begin(r)

		require.NotNil(t, second, "%d", captured)
		assert.True(t, decimal.NewFromInt(captured).Equal(r.Money.Amount), "%d: %s", captured, r.Money)
		assert.True(t, second.Payment.Whole)
	}
}

func TestAllThatRemainsKeepsItsAmountIfARequestMayHaveLeft(t *testing.T) {
	l, _, _ := sent(t)
	r := New("", Request{Kind: KindRefund}, Origin{})
	l.Refunds = []*Refund{r}
	l.Validate(r)
	l.NoteMayHaveLeft(r, l.Now)

	l.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(30)})

	require.NotNil(t, l.Begin(r))
	assert.Equal(t, "EUR 100.00", r.Money.String())
}
