package refund

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
)

func TestAnErasedRefundIsFoundByItsMoneyAlone(t *testing.T) {
	amount := func(n int64) decimal.NullDecimal { return decimal.NewNullDecimal(decimal.NewFromInt(n)) }
	asked := Request{Kind: KindRefund, Account: "shop", PaymentID: "p1", Amount: amount(10), Currency: "EUR", Description: "For Ann"}
	for name, c := range map[string]struct {
		change        func(*Request)
		before, after bool
	}{
		"the same":         {func(*Request) {}, true, true},
		"no description":   {func(q *Request) { q.Description = "" }, false, true},
		"other metadata":   {func(q *Request) { q.Metadata = map[string]string{"name": "erased"} }, false, true},
		"no currency":      {func(q *Request) { q.Currency = "" }, false, true},
		"another currency": {func(q *Request) { q.Currency = "DKK" }, false, false},
		"another amount":   {func(q *Request) { q.Amount = amount(11) }, false, false},
		"all that remains": {func(q *Request) { q.Amount = decimal.NullDecimal{} }, false, false},
		"another payment":  {func(q *Request) { q.PaymentID = "p2" }, false, false},
		"another account":  {func(q *Request) { q.Account = "other" }, false, false},
		"another kind":     {func(q *Request) { q.Kind = KindReversal }, false, false},
	} {
		r, repeat := New("key", asked, Origin{Fingerprint: asked.Fingerprint(nil)}), asked
		c.change(&repeat)
		assert.Equal(t, c.before, r.RepeatedBy(repeat, repeat.Fingerprint(nil)), name)
		r.Erase()
		assert.Equal(t, c.after, r.RepeatedBy(repeat, repeat.Fingerprint(nil)), name+", once erased")
	}

	rest := asked
	rest.Amount = decimal.NullDecimal{}
	r := New("key", rest, Origin{})
	r.Money.Amount = asked.Amount.Decimal
	r.Erase()
	assert.True(t, r.RepeatedBy(rest))
	assert.True(t, r.RepeatedBy(asked), "the amount that the rest came to")
}
