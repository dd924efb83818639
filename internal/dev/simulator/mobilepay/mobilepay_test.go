package mobilepay_test

import (
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

const processingError = "processing_error"

func TestSubscriptionsCallbacksAndFacade(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.MobilePaySubscriptions, core.Options{})
	assert.Equal(t, http.StatusAccepted, m.Refund(m.Pay(core.Payment{Fate: core.FateDeclinedAfterYes}), 10, "a").Status)
	callbacks := m.Webhooks()
	require.NoError(t, m.SetBalance("DKK", simtest.Units(5)))
	m.Refund(m.Pay(core.Payment{}), 10, "b")
	var codes []string
	for _, callback := range append(callbacks, m.Webhooks()...) {
		codes = append(codes, callback.Field("status_code"))
	}
	assert.Equal(t, []string{"0", "60005", "60008"}, codes)

	m = simtest.Start(t, core.MobilePaySubscriptions, core.Options{Subscriptions: core.SubscriptionsOptions{Facade: true, SingleUseRefreshTokens: true}})
	assert.Equal(t, http.StatusOK, m.Refund(m.Pay(core.Payment{}), 10, "a").Status)
	assert.Empty(t, m.Webhooks())
	assert.Equal(t, "invalid_grant", m.Refresh(core.FirstRefreshToken).Field("error"))
}

func TestAppProcessingErrorMayHaveMovedMoney(t *testing.T) {
	t.Parallel()
	for pays, paid := range map[bool]int{false: 0, true: 10} {
		m := simtest.Start(t, core.MobilePayApp, core.Options{App: core.AppOptions{ProcessingErrorPays: pays}})
		p := m.Pay(core.Payment{Fate: core.FateDeclined, Reason: processingError})
		assert.Equal(t, processingError, m.Refund(p, 10, core.NewUUID()).Field("code"))
		assert.Equal(t, paid, m.PaidOut(p))
	}
}
