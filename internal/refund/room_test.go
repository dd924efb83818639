package refund

import (
	"testing"
	"time"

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
