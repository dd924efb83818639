package refund

import (
	"encoding/json"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// needyLedger has a payment of 100, at a provider that needs every detail.
func needyLedger() *Ledger {
	always := func(string) bool { return true }
	l := &Ledger{Account: "shop", PaymentID: "p", Now: time.Now(), Policy: Policy{
		Traits: Traits{
			KeyLifetime: time.Hour, Decimals: Decimals,
			Details: DetailSupport{NeedsLineItems: always, NeedsCapture: always, NeedsDescription: true},
		},
		PollInterval: time.Minute, ProviderTimeout: time.Minute, UnknownDeadline: time.Hour, QueueDeadline: time.Hour,
	}}
	l.captureEuros("large", 60)
	l.captureEuros("small", 40)
	return l
}

func (l *Ledger) captureEuros(id string, amount int64) {
	l.Apply(Event{Kind: EventCaptured, EntryID: id, Money: Money{decimal.NewFromInt(amount), "EUR"}})
}

// sendUnanswered sends a refund of 30, whose reply is lost.
func sendUnanswered(t *testing.T, l *Ledger, details Details) (*Refund, *Send) {
	r := New("key", Request{Kind: KindRefund, PaymentID: "p", Amount: decimal.NewNullDecimal(decimal.NewFromInt(30)), Details: details}, Origin{})
	l.Refunds = append(l.Refunds, r)
	l.Validate(r)
	send := l.Begin(r)
	require.NotNil(t, send)
	l.Finish(r, *send, Result{Outcome: Unknown})
	return r, send
}

// resend stores the refund's state, loads it again, and sends the same key.
func resend(t *testing.T, l *Ledger, r *Refund, first *Send) {
	stored, err := json.Marshal(r.State)
	require.NoError(t, err)
	r.State = State{}
	require.NoError(t, json.Unmarshal(stored, &r.State))
	l.Now = l.Now.Add(10 * time.Minute)
	again := l.Begin(r)
	require.NotNil(t, again)
	require.Equal(t, first.Key, again.Key)
}

func TestAResendRepeatsWhatWasFilledIn(t *testing.T) {
	l := needyLedger()
	r, send := sendUnanswered(t, l, Details{})
	description, details := r.Outgoing()
	assert.Equal(t, "Refund small", description+" "+details.CaptureID)
	require.Len(t, details.LineItems, 1)
	assert.Equal(t, Figure("30"), details.LineItems[0].AmountIncludingTax)

	l.captureEuros("a better fit", 30)
	resend(t, l, r, send)

	descriptionAgain, detailsAgain := r.Outgoing()
	assert.Equal(t, description, descriptionAgain)
	assert.Equal(t, details, detailsAgain)
}

func TestAnAttemptThatBeganWithNothingFilledInIsResentSo(t *testing.T) {
	l := needyLedger()
	needs := l.Policy.Details
	l.Policy.Details = DetailSupport{}
	r, send := sendUnanswered(t, l, Details{})

	l.Policy.Details = needs
	resend(t, l, r, send)

	description, details := r.Outgoing()
	assert.Empty(t, description)
	assert.Equal(t, &Details{}, details)
}

func TestWhatTheMerchantGaveIsNotFilledIn(t *testing.T) {
	l := needyLedger()
	given := Details{CaptureID: "small", LineItems: []LineItem{{ID: "shoe", Quantity: 1, AmountIncludingTax: "30"}}}
	r, _ := sendUnanswered(t, l, given)
	_, details := r.Outgoing()
	assert.Equal(t, &given, details)

	next, _ := sendUnanswered(t, l, Details{})
	_, details = next.Outgoing()
	assert.Equal(t, "large", details.CaptureID, "only 10 is left of the small one")
}

func TestTheTimelineSaysWhoPaysForARoutedPayment(t *testing.T) {
	for want, details := range map[string]Details{
		"none of it back, so the platform's own balance pays all EUR 30.00": {},
		"all of it back": {ReverseRouting: true},
		"EUR 27.00 of it back, and the platform's own balance pays the other EUR 3.00": {RoutingReversals: []RoutingReversal{{"org_1", "27"}}},
	} {
		l := needyLedger()
		l.Payment.Routed = decimal.NewFromInt(90)
		r, _ := sendUnanswered(t, l, details)
		assert.Equal(t, "EUR 90.00 of the payment went to sellers; the request takes "+want, r.News()[0].Note)
	}
}
