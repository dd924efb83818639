package refund

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// Each story is of a refund of 60 on a payment of 100.
func TestThePaymentCountsWhatTheProviderSaysHasLeft(t *testing.T) {
	says := func(b *books, verdict Verdict, m Money) { webhookSays(b.Ledger, b.r, verdict, m) }
	for name, c := range map[string]struct {
		before, after        func(*books)
		inReview, refundable string
	}{
		"more":                    {func(b *books) { says(b, VerdictConfirmed, eur(61)) }, nil, "39", "39"},
		"less":                    {func(b *books) { says(b, VerdictConfirmed, eur(59)) }, nil, "40", "41"},
		"more, to be tried again": {func(b *books) { says(b, VerdictRetrying, eur(61)) }, nil, "39", "39"},
		"less, not paid":          {func(b *books) { says(b, VerdictPending, eur(59)) }, nil, "40", "40"},
		"another currency":        {func(b *books) { says(b, VerdictConfirmed, FromMinor(690, 0, "SEK")) }, nil, "40", "40"},
		"more, and then more again": {func(b *books) {
			says(b, VerdictPending, eur(61))
			says(b, VerdictConfirmed, eur(70))
		}, nil, "30", "30"},
		"more, but paid as asked": {func(b *books) {
			says(b, VerdictPending, eur(61))
			says(b, VerdictConfirmed, eur(60))
			says(b, VerdictPending, eur(61))
		}, nil, "39", "40"},
		"more, while in review for another cause": {func(b *books) {
			b.unanswered(b.r, "in doubt")
			says(b, VerdictConfirmed, eur(61))
		}, nil, "39", "39"},
		"less, and as asked after the resolve": {
			func(b *books) { says(b, VerdictConfirmed, eur(59)) },
			func(b *books) { b.reconcile(t, b.story("sent")...) }, "40", "40"},
	} {
		b := acceptedRefund(t)
		c.before(b)
		assert.Equal(t, []any{NeedsReview, c.inReview}, []any{b.r.Status(), b.Refundable().String()}, name)

		require.NoError(t, b.Resolve(b.r, Ruling{Outcome: Succeeded}), name)
		if c.after != nil {
			c.after(b)
		}

		assert.Equal(t, []any{Succeeded, c.refundable}, []any{b.r.Status(), b.Refundable().String()}, name)
	}
}

func TestAnotherAmountInAReportGoesToAPersonEvenAfterAResolve(t *testing.T) {
	for amount, refundable := range map[int64]string{70: "30", 50: "40"} {
		b := acceptedRefund(t)
		b.webhook(VerdictConfirmed, 0)
		b.unanswered(b.r, "in doubt")
		require.NoError(t, b.Resolve(b.r, Ruling{Outcome: Succeeded}))

		b.reconcile(t, b.row("sent", 0, "", b.ours, amount))

		assert.Equal(t, []any{NeedsReview, AmountMismatch, refundable}, []any{b.r.Status(), CodeOf(b.r.Reason), b.Refundable().String()})
	}
}

func TestAnEarlierAttemptThatPaidCountsWithItsOwnAmount(t *testing.T) {
	l, r, first := sent(t)
	l.Apply(Event{Kind: EventCaptured, EntryID: "more", Money: eur(100)})
	l.Finish(r, first, Result{Outcome: Refused, Reason: Reason{Code: DuplicateGuard}})
	l.Now = r.RetryAt
	l.Validate(r)
	require.NotNil(t, l.Begin(r))

	webhookSays(l, r, VerdictConfirmed, eur(70))

	require.Equal(t, "130", l.Held().String())
}

func TestTheMerchantIsToldTheProvidersAmountBesideTheirOwn(t *testing.T) {
	l, r, _ := sent(t)
	require.Nil(t, r.View().ProviderAmount)
	webhookSays(l, r, VerdictConfirmed, eur(61))

	require.NoError(t, l.Resolve(r, Ruling{Outcome: Succeeded}))

	told := lastCallback(r)
	require.Equal(t, []string{"60.00", "61.00", "EUR"}, []string{Text(told.Amount), Text(told.ProviderAmount), Text(told.ProviderCurrency)})
	require.Equal(t, "61", l.Refunded().String())
}
