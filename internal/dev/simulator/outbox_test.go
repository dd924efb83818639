package simulator

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAFailingDeliveryHoldsUpWhatTheProvidersDoes(t *testing.T) {
	t.Parallel()
	for kind, held := range map[Kind]int{Adyen: 2, VippsEPayment: 1, VippsRecurring: 1} {
		m := setup(t, kind, Options{})
		stuck, other := m.pay(Payment{Uncaptured: true}), m.pay(Payment{Uncaptured: true})
		m.refusedText.Store("1300")
		require.NoError(t, m.Capture(stuck.ID, whole(13)))
		attempts := func(n int) func() bool { return func() bool { return m.Books().Undelivered[0].Attempts >= n } }
		require.Eventually(t, attempts(1), 10*time.Second, time.Millisecond)
		require.NoError(t, m.Capture(stuck.ID, whole(7)))
		require.NoError(t, m.Capture(other.ID, whole(0)))
		require.Eventually(t, func() bool { return attempts(5)() && len(m.Books().Undelivered) <= 1+held }, 10*time.Second, time.Millisecond)

		waiting := m.Books().Undelivered
		require.Len(t, waiting, 1+held, kind)
		assert.Zero(t, waiting[1].Attempts, kind)
		assert.Equal(t, http.StatusNoContent, m.do("DELETE", "/control/webhooks/"+strconv.Itoa(waiting[0].ID), "", "").status)
		assert.Len(t, m.webhooks(), 2, kind)
	}
}

func TestHeldWebhooksFollowInOrder(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	m.refusals.Store(3)
	p := m.pay(Payment{Uncaptured: true, Announce: true})
	require.NoError(t, m.Capture(p.ID, whole(10)))
	require.NoError(t, m.CancelPayment(p.ID))
	assert.Equal(t, []string{"AUTHORISATION true", "CAPTURE true", "CANCELLATION true"}, adyenEvents(m.webhooks()))
}

// No address here is called: the test only asks what would be.
func TestOnlyNearbyRegistrationsAreCalled(t *testing.T) {
	t.Parallel()
	s := &Simulator{outbox: outbox{webhookURL: "http://api:8080/webhooks/shop"}}
	for address, want := range map[string][2]bool{
		"http://127.0.0.1:1/": {true, true}, "http://api:8080/other": {true, true},
		"https://shop.example/hook": {true, false}, "http://shop.example/hook": {false, false},
	} {
		assert.Equal(t, want, [2]bool{s.registrable(address), s.nearby(address)}, address)
	}
}
