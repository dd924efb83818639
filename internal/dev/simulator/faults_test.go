package simulator_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

func TestFaultsBookAsDeclared(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind core.Kind) {
		m := simtest.Start(t, kind, core.Options{})
		for fault, want := range map[core.FaultKind]struct{ paid, statusClass int }{
			core.RateLimited: {0, 4}, core.ErrorBefore: {0, 5}, core.HTMLBefore: {0, 5},
			core.HangBefore: {10, 2}, core.BookLate: {10, 2}, core.HangAfter: {10, 2}, core.DropReply: {10, 0},
			core.ErrorAfter: {10, 5}, core.HTMLAfter: {10, 5}, core.MissingFields: {10, 2}, core.WrongAmount: {10, 2}, core.WebhookFirst: {10, 2},
			core.Rejected: {0, 4}, core.BrieflyMissing: {10, 2},
		} {
			p, bystander := m.Pay(core.Payment{}), m.Pay(core.Payment{})
			require.NoError(t, m.Inject(core.Fault{Kind: fault, PaymentID: p.ID, Delay: time.Millisecond}))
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
	for fault, paid := range map[core.FaultKind]int{core.HangBefore: 0, core.HangAfter: 10, core.BookLate: 10} {
		m := simtest.Start(t, core.Mollie, core.Options{})
		m.Client.Timeout = 200 * time.Millisecond
		p := m.Pay(core.Payment{})
		require.NoError(t, m.Inject(core.Fault{Kind: fault, Delay: time.Second}))
		assert.Zero(t, m.Refund(p, 10, "key").Status)
		m.Webhooks()
		assert.Equal(t, paid, m.PaidOut(p), fault)
	}
}

func TestConcurrentRepeatFindsKeyInProgress(t *testing.T) {
	t.Parallel()
	for kind, want := range map[core.Kind]int{core.Mollie: 409, core.Adyen: 409, core.MobilePayApp: 409, core.VippsEPayment: 423, core.VippsRecurring: 409} {
		m := simtest.Start(t, kind, core.Options{})
		p, key := m.Pay(core.Payment{}), core.NewUUID()
		require.NoError(t, m.Inject(core.Fault{Kind: core.HangAfter}))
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
	m := simtest.Start(t, core.Adyen, core.Options{SettleDelay: time.Hour})
	p := m.Pay(core.Payment{})
	m.Refusals.Store(2)
	require.NoError(t, m.Inject(core.Fault{Kind: core.WebhookFirst}))
	m.Refund(p, 10, "key")
	assert.True(t, m.Last(p).Told)
}

func TestHookRunsBeforeTheRequest(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	p := m.Pay(core.Payment{})
	require.NoError(t, m.Inject(core.Fault{Hook: func() { _, _ = m.OutsideRefund(p.ID, simtest.Units(95)) }}))
	assert.Equal(t, "The specified amount cannot be refunded", m.Refund(p, 10, "key").Field("detail"))
}

func TestWhichErrorsStickToTheKey(t *testing.T) {
	t.Parallel()
	for setting, want := range map[core.KeyErrors][2]int{core.ErrorsForgotten: {201, 201}, core.ErrorsStick: {422, 201}, core.AllErrorsStick: {422, 429}} {
		m := simtest.Start(t, core.Mollie, core.Options{KeyErrors: setting})
		refused, throttled := m.Pay(core.Payment{Fate: core.FateDeclined, FateCount: 1}), m.Pay(core.Payment{})
		require.NoError(t, m.Inject(core.Fault{Kind: core.RateLimited, PaymentID: throttled.ID}))
		m.Refund(refused, 10, "a")
		m.Refund(throttled, 10, "b")
		assert.Equal(t, want, [2]int{m.Refund(refused, 10, "a").Status, m.Refund(throttled, 10, "b").Status}, setting)
	}
}

func TestChaosRepeatsWithItsSeedAndCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	run := func() (statuses []int) {
		m := simtest.Start(t, core.MobilePayApp, core.Options{})
		require.NoError(t, m.SetChaos(core.Chaos{Seed: 7, Faults: map[core.FaultKind]float64{core.DropReply: 0.3, core.ErrorBefore: 0.7}}))
		for range 20 {
			statuses = append(statuses, m.Refund(m.Pay(core.Payment{}), 10, core.NewUUID()).Status)
		}
		require.NoError(t, m.SetChaos(core.Chaos{}))
		assert.Equal(t, http.StatusOK, m.Refund(m.Pay(core.Payment{}), 10, core.NewUUID()).Status)
		return statuses
	}
	first := run()
	assert.Equal(t, first, run())
	assert.Contains(t, first, 0)
	assert.NotContains(t, first, http.StatusOK)
}

func TestChaosLosesAndRepeatsWebhooks(t *testing.T) {
	t.Parallel()
	for copies, chaos := range map[int]core.Chaos{0: {WebhookNever: 1}, 2: {WebhookTwice: 1, WebhookLate: 1, WebhookOutOfOrder: 1, Delay: time.Millisecond}} {
		m := simtest.Start(t, core.Adyen, core.Options{})
		require.NoError(t, m.SetChaos(chaos))
		p := m.Pay(core.Payment{})
		m.Refund(p, 10, "key")
		assert.Len(t, m.Webhooks(), copies)
		assert.Equal(t, copies > 0, m.Last(p).Told)
	}
}
