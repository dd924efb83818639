package simulator

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestFaultsBookAsDeclared(t *testing.T) {
	eachKind(t, func(t *testing.T, kind Kind) {
		m := setup(t, kind, Options{})
		for fault, want := range map[FaultKind]struct{ paid, statusClass int }{
			RateLimited: {0, 4}, ErrorBefore: {0, 5}, HTMLBefore: {0, 5},
			HangBefore: {10, 2}, BookLate: {10, 2}, HangAfter: {10, 2}, DropReply: {10, 0},
			ErrorAfter: {10, 5}, HTMLAfter: {10, 5}, MissingFields: {10, 2}, WrongAmount: {10, 2}, WebhookFirst: {10, 2},
			Rejected: {0, 4}, BrieflyMissing: {10, 2},
		} {
			p, bystander := m.pay(Payment{}), m.pay(Payment{})
			require.NoError(t, m.Inject(Fault{Kind: fault, PaymentID: p.ID, Delay: time.Millisecond}))
			assert.Equal(t, 2, m.refund(bystander, 10, newUUID()).status/100, fault)
			got := m.refund(p, 10, newUUID())
			assert.Equal(t, want.statusClass, got.status/100, fault)
			assert.Equal(t, want.paid, m.paidOut(p), fault)
			assert.Equal(t, got.status, m.Ledger(p.ID).Posts[0].Status, fault)
			assert.Equal(t, 2, m.refund(p, 5, newUUID()).status/100, "%s strikes once", fault)
		}
	})
}

func TestCallerThatGivesUp(t *testing.T) {
	t.Parallel()
	for fault, paid := range map[FaultKind]int{HangBefore: 0, HangAfter: 10, BookLate: 10} {
		m := setup(t, Mollie, Options{})
		m.client.Timeout = 200 * time.Millisecond
		p := m.pay(Payment{})
		require.NoError(t, m.Inject(Fault{Kind: fault, Delay: time.Second}))
		assert.Zero(t, m.refund(p, 10, "key").status)
		m.webhooks()
		assert.Equal(t, paid, m.paidOut(p), fault)
	}
}

func TestConcurrentRepeatFindsKeyInProgress(t *testing.T) {
	t.Parallel()
	for kind, want := range map[Kind]int{Mollie: 409, Adyen: 409, MobilePayApp: 409, VippsEPayment: 423, VippsRecurring: 409} {
		m := setup(t, kind, Options{})
		p, key := m.pay(Payment{}), newUUID()
		require.NoError(t, m.Inject(Fault{Kind: HangAfter}))
		answered := make(chan response)
		go func() { answered <- m.refund(p, 10, key) }()
		require.Eventually(t, func() bool { return m.paidOut(p) == 10 }, 10*time.Second, time.Millisecond)
		assert.Equal(t, want, m.refund(p, 10, key).status, kind)
		require.NoError(t, m.Close())
		assert.Equal(t, 2, (<-answered).status/100, "Close ends the hang")
	}
}

func TestWebhookOvertakesReplyDespiteRefusals(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{SettleDelay: time.Hour})
	p := m.pay(Payment{})
	m.refusals.Store(2)
	require.NoError(t, m.Inject(Fault{Kind: WebhookFirst}))
	m.refund(p, 10, "key")
	assert.True(t, m.last(p).Told)
}

func TestHookRunsBeforeTheRequest(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	p := m.pay(Payment{})
	require.NoError(t, m.Inject(Fault{Hook: func() { _, _ = m.OutsideRefund(p.ID, whole(95)) }}))
	assert.Equal(t, "The specified amount cannot be refunded", m.refund(p, 10, "key").field("detail"))
}

func TestWhichErrorsStickToTheKey(t *testing.T) {
	t.Parallel()
	for setting, want := range map[KeyErrors][2]int{ErrorsForgotten: {201, 201}, ErrorsStick: {422, 201}, AllErrorsStick: {422, 429}} {
		m := setup(t, Mollie, Options{KeyErrors: setting})
		refused, throttled := m.pay(Payment{Fate: FateDeclined, FateCount: 1}), m.pay(Payment{})
		require.NoError(t, m.Inject(Fault{Kind: RateLimited, PaymentID: throttled.ID}))
		m.refund(refused, 10, "a")
		m.refund(throttled, 10, "b")
		assert.Equal(t, want, [2]int{m.refund(refused, 10, "a").status, m.refund(throttled, 10, "b").status}, setting)
	}
}

func TestChaosRepeatsWithItsSeedAndCanBeSwitchedOff(t *testing.T) {
	t.Parallel()
	run := func() (statuses []int) {
		m := setup(t, MobilePayApp, Options{})
		require.NoError(t, m.SetChaos(Chaos{Seed: 7, Faults: map[FaultKind]float64{DropReply: 0.3, ErrorBefore: 0.7}}))
		for range 20 {
			statuses = append(statuses, m.refund(m.pay(Payment{}), 10, newUUID()).status)
		}
		require.NoError(t, m.SetChaos(Chaos{}))
		assert.Equal(t, http.StatusOK, m.refund(m.pay(Payment{}), 10, newUUID()).status)
		return statuses
	}
	first := run()
	assert.Equal(t, first, run())
	assert.Contains(t, first, 0)
	assert.NotContains(t, first, http.StatusOK)
}

func TestChaosLosesAndRepeatsWebhooks(t *testing.T) {
	t.Parallel()
	for copies, chaos := range map[int]Chaos{0: {WebhookNever: 1}, 2: {WebhookTwice: 1, WebhookLate: 1, WebhookOutOfOrder: 1, Delay: time.Millisecond}} {
		m := setup(t, Adyen, Options{})
		require.NoError(t, m.SetChaos(chaos))
		p := m.pay(Payment{})
		m.refund(p, 10, "key")
		assert.Len(t, m.webhooks(), copies)
		assert.Equal(t, copies > 0, m.last(p).Told)
	}
}
