package simulator_test

import (
	"net/http"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

func TestAFailingDeliveryHoldsUpWhatTheProvidersDoes(t *testing.T) {
	t.Parallel()
	for kind, held := range map[core.Kind]int{core.Adyen: 2, core.VippsEPayment: 1, core.VippsRecurring: 1} {
		m := simtest.Start(t, kind, core.Options{})
		stuck, other := m.Pay(core.Payment{Uncaptured: true}), m.Pay(core.Payment{Uncaptured: true})
		m.RefusedText.Store("1300")
		require.NoError(t, m.Capture(stuck.ID, simtest.Units(13)))
		attempts := func(n int) func() bool { return func() bool { return m.Books().Undelivered[0].Attempts >= n } }
		require.Eventually(t, attempts(1), 10*time.Second, time.Millisecond)
		require.NoError(t, m.Capture(stuck.ID, simtest.Units(7)))
		require.NoError(t, m.Capture(other.ID, simtest.Units(0)))
		require.Eventually(t, func() bool { return attempts(5)() && len(m.Books().Undelivered) <= 1+held }, 10*time.Second, time.Millisecond)

		waiting := m.Books().Undelivered
		require.Len(t, waiting, 1+held, kind)
		assert.Zero(t, waiting[1].Attempts, kind)
		assert.Equal(t, http.StatusNoContent, m.Do("DELETE", "/control/webhooks/"+strconv.Itoa(waiting[0].ID), "", "").Status)
		assert.Len(t, m.Webhooks(), 2, kind)
	}
}

func TestHeldWebhooksFollowInOrder(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	m.Refusals.Store(3)
	p := m.Pay(core.Payment{Uncaptured: true, Announce: true})
	require.NoError(t, m.Capture(p.ID, simtest.Units(10)))
	require.NoError(t, m.CancelPayment(p.ID))
	assert.Equal(t, []string{"AUTHORISATION true", "CAPTURE true", "CANCELLATION true"}, simtest.AdyenEvents(m.Webhooks()))
}
