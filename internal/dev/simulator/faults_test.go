package simulator_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

func TestFaultsBookAsDeclared(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind simulator.Kind) {
		m := simtest.Start(t, kind, simulator.Options{})
		for fault, want := range map[simulator.FaultKind]struct{ paid, statusClass int }{
			simulator.RateLimited: {0, 4}, simulator.ErrorBefore: {0, 5}, simulator.HTMLBefore: {0, 5},
			simulator.HangBefore: {10, 2}, simulator.BookLate: {10, 2}, simulator.HangAfter: {10, 2}, simulator.DropReply: {10, 0},
			simulator.ErrorAfter: {10, 5}, simulator.HTMLAfter: {10, 5}, simulator.MissingFields: {10, 2}, simulator.WrongAmount: {10, 2}, simulator.WebhookFirst: {10, 2},
			simulator.Rejected: {0, 4}, simulator.BrieflyMissing: {10, 2},
		} {
			p, bystander := m.Pay(simulator.Payment{}), m.Pay(simulator.Payment{})
			require.NoError(t, m.Inject(simulator.Fault{Kind: fault, PaymentID: p.ID, Delay: time.Millisecond}))
			assert.Equal(t, 2, m.Refund(bystander, 10, core.NewUUID()).Status/100, fault)
			got := m.Refund(p, 10, core.NewUUID())
			assert.Equal(t, want.statusClass, got.Status/100, fault)
			assert.Equal(t, want.paid, m.PaidOut(p), fault)
			assert.Equal(t, got.Status, m.Ledger(p.ID).Posts[0].Status, fault)
			assert.Equal(t, 2, m.Refund(p, 5, core.NewUUID()).Status/100, "%s strikes once", fault)
		}
	})
}

func TestCallerThatGivesUp(t *testing.T) {
	t.Parallel()
	for fault, paid := range map[simulator.FaultKind]int{simulator.HangBefore: 0, simulator.HangAfter: 10, simulator.BookLate: 10} {
		m := simtest.Start(t, simulator.Mollie, simulator.Options{})
		m.Client.Timeout = 200 * time.Millisecond
		p := m.Pay(simulator.Payment{})
		require.NoError(t, m.Inject(simulator.Fault{Kind: fault, Delay: time.Second}))
		assert.Zero(t, m.Refund(p, 10, "key").Status)
		m.Webhooks()
		assert.Equal(t, paid, m.PaidOut(p), fault)
	}
}

func TestConcurrentRepeatFindsKeyInProgress(t *testing.T) {
	t.Parallel()
	for kind, want := range map[simulator.Kind]int{simulator.Mollie: 409, simulator.Adyen: 409, simulator.MobilePayApp: 409, simulator.VippsEPayment: 423, simulator.VippsRecurring: 409} {
		m := simtest.Start(t, kind, simulator.Options{})
		p, key := m.Pay(simulator.Payment{}), core.NewUUID()
		require.NoError(t, m.Inject(simulator.Fault{Kind: simulator.HangAfter}))
		answered := make(chan simtest.Response)
		go func() { answered <- m.Refund(p, 10, key) }()
		require.Eventually(t, func() bool { return m.PaidOut(p) == 10 }, 10*time.Second, time.Millisecond)
		assert.Equal(t, want, m.Refund(p, 10, key).Status, kind)
		require.NoError(t, m.Close())
		assert.Equal(t, 2, (<-answered).Status/100, "Close ends the hang")
	}
}

func TestWebhookOvertakesReplyDespiteRefusals(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, simulator.Adyen, simulator.Options{SettleDelay: time.Hour})
	p := m.Pay(simulator.Payment{})
	m.Refusals.Store(2)
	require.NoError(t, m.Inject(simulator.Fault{Kind: simulator.WebhookFirst}))
	m.Refund(p, 10, "key")
	assert.True(t, m.Last(p).Told)
}

func TestHookRunsBeforeTheRequest(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, simulator.Mollie, simulator.Options{})
	p := m.Pay(simulator.Payment{})
	require.NoError(t, m.Inject(simulator.Fault{Hook: func() { _, _ = m.OutsideRefund(p.ID, simtest.Units(95)) }}))
	assert.Equal(t, "The specified amount cannot be refunded", m.Refund(p, 10, "key").Field("detail"))
}

func TestWhichErrorsStickToTheKey(t *testing.T) {
	t.Parallel()
	for setting, want := range map[simulator.KeyErrors][2]int{simulator.ErrorsForgotten: {201, 201}, simulator.ErrorsStick: {422, 201}, simulator.AllErrorsStick: {422, 429}} {
		m := simtest.Start(t, simulator.Mollie, simulator.Options{KeyErrors: setting})
		refused, throttled := m.Pay(simulator.Payment{Fate: simulator.FateDeclined, FateCount: 1}), m.Pay(simulator.Payment{})
		require.NoError(t, m.Inject(simulator.Fault{Kind: simulator.RateLimited, PaymentID: throttled.ID}))
		m.Refund(refused, 10, "a")
		m.Refund(throttled, 10, "b")
		assert.Equal(t, want, [2]int{m.Refund(refused, 10, "a").Status, m.Refund(throttled, 10, "b").Status}, setting)
	}
}

func TestChaosRepeatsWithItsSeedAndCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	run := func() (statuses []int) {
		m := simtest.Start(t, simulator.MobilePayApp, simulator.Options{})
		require.NoError(t, m.SetChaos(simulator.Chaos{Seed: 7, Faults: map[simulator.FaultKind]float64{simulator.DropReply: 0.3, simulator.ErrorBefore: 0.7}}))
		for range 20 {
			statuses = append(statuses, m.Refund(m.Pay(simulator.Payment{}), 10, core.NewUUID()).Status)
		}
		require.NoError(t, m.SetChaos(simulator.Chaos{}))
		assert.Equal(t, http.StatusOK, m.Refund(m.Pay(simulator.Payment{}), 10, core.NewUUID()).Status)
		return statuses
	}
	first := run()
	assert.Equal(t, first, run())
	assert.Contains(t, first, 0)
	assert.NotContains(t, first, http.StatusOK)
}

func TestChaosLosesAndRepeatsWebhooks(t *testing.T) {
	t.Parallel()
	for copies, chaos := range map[int]simulator.Chaos{0: {WebhookNever: 1}, 2: {WebhookTwice: 1, WebhookLate: 1, WebhookOutOfOrder: 1, Delay: time.Millisecond}} {
		m := simtest.Start(t, simulator.Adyen, simulator.Options{})
		require.NoError(t, m.SetChaos(chaos))
		p := m.Pay(simulator.Payment{})
		m.Refund(p, 10, "key")
		assert.Len(t, m.Webhooks(), copies)
		assert.Equal(t, copies > 0, m.Last(p).Told)
	}
}
