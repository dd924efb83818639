package refund

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

func TestARequestInDoubtIsNotResentOnceThePaymentHasNoRoom(t *testing.T) {
	for elsewhere, resent := range map[int64]bool{40: true, 41: false} {
		l, r, send := sent(t)
		l.Finish(r, send, Result{})

		listShows(l, Report{ID: "re_9", Verdict: VerdictPaid, Money: eur(elsewhere)})

		require.Equal(t, resent, l.Begin(r) != nil)
		require.True(t, r.Held)
	}
}

func TestARefundMadeElsewhereCountsWhileTheListLagsItsWebhook(t *testing.T) {
	l, _, _ := sent(t)
	l.Policy.Readable = true
	elsewhere := Report{ID: "re_9", Verdict: VerdictConfirmed, Money: eur(30)}
	l.Apply(Event{Kind: EventRefund, Report: elsewhere})

	listShows(l)
	listShows(l)
	require.Equal(t, "10", l.Refundable().String())

	l.Now = l.Now.Add(24 * time.Hour)
	listShows(l)
	require.Equal(t, "40", l.Refundable().String(), "by now the list is believed")
}

func TestACancelThatTheProviderCannotMeetLeavesNoRoomBesideADispute(t *testing.T) {
	l, first, _ := sent(t)
	require.Error(t, l.Cancel(first, Decision{}))
	l.Apply(Event{Kind: EventDispute, Dispute: Dispute{ID: "d", Stage: DisputeOpen, Money: eur(30)}})

	next := l.Forecast(New("next", Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(eur(20).Amount)}, Origin{}))

	require.Equal(t, DisputeUndecided, CodeOf(next.Reason))
}

func TestADisputeIsHeldAgainstWhatReportsShowAsCaptured(t *testing.T) {
	l := &Ledger{Now: time.Now(), Policy: Policy{Traits: Traits{Decimals: Decimals}, QueueDeadline: time.Hour}}
	l.Apply(Event{Kind: EventAuthorised, Money: eur(100)})
	l.Payment.Reported = &Reported{Captured: eur(60).Amount}
	l.Apply(Event{Kind: EventDispute, Dispute: Dispute{ID: "d", Stage: DisputeOpen, Money: eur(60)}})

	r := l.Forecast(New("next", Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(eur(25).Amount)}, Origin{}))

	require.Equal(t, DisputeUndecided, CodeOf(r.Reason))
}
