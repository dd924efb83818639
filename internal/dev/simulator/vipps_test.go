package simulator

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func eachVipps(t *testing.T, opts Options, test func(t *testing.T, m *merchant)) {
	t.Parallel()
	for _, kind := range []Kind{VippsEPayment, VippsRecurring} {
		t.Run(string(kind), func(t *testing.T) { test(t, setup(t, kind, opts)) })
	}
}

func (m *merchant) release(p Payment, key string) response {
	post, charge := m.paths(p)
	if m.kind == VippsRecurring {
		return m.do("DELETE", charge, key, "")
	}
	return m.do("POST", strings.TrimSuffix(post, "refund")+"cancel", key, "")
}

// totals is the state, and what is captured and cancelled.
func (m *merchant) totals(p Payment) string {
	if m.kind == VippsRecurring {
		got := m.list(p)
		return got.field("status") + " " + got.field("summary.captured") + " " + got.field("summary.cancelled")
	}
	got := m.get("/epayment/v1/payments/" + p.ID)
	return got.field("state") + " " + got.field("aggregate.capturedAmount.value") + " " + got.field("aggregate.cancelledAmount.value")
}

func TestVippsReleasesWhatIsNotCaptured(t *testing.T) {
	eachVipps(t, Options{}, func(t *testing.T, m *merchant) {
		want := map[Kind][]string{
			VippsEPayment:  {"AUTHORIZED 3000 0", "AUTHORIZED 3000 7000", "CREATED 0 0", "TERMINATED 0 10000", "AUTHORIZED 0 10000"},
			VippsRecurring: {"PARTIALLY_CAPTURED 3000 0", "CHARGED 3000 7000", "DUE 0 0", "CANCELLED 0 10000", "CANCELLED 0 10000"},
		}[m.kind]
		p := m.pay(Payment{Uncaptured: true, Currency: "SEK"})
		require.NoError(t, m.Capture(p.ID, whole(30)))
		assert.Equal(t, want[0], m.totals(p))
		first := m.release(p, "our-key")
		assert.Equal(t, 2, first.status/100)
		assert.Equal(t, first.status, m.release(p, "our-key").status, "a repeat")
		assert.Equal(t, want[1], m.totals(p))
		assert.Equal(t, 1, strings.Count(m.list(p).body, "our-key"))
		assert.Len(t, m.webhooks(), 2)
		assert.Equal(t, http.StatusBadRequest, m.release(p, newUUID()).status)
		assert.Zero(t, m.paidOut(p))

		due := m.pay(Payment{Unpaid: UnpaidDue})
		assert.Equal(t, want[2], m.totals(due))
		m.release(due, newUUID())
		assert.Equal(t, want[3], m.totals(due))

		lapsed := m.pay(Payment{Uncaptured: true})
		require.NoError(t, m.ExpirePayment(lapsed.ID))
		assert.Equal(t, want[4], m.totals(lapsed))
		for _, p := range []Payment{m.pay(Payment{}), m.pay(Payment{Unpaid: UnpaidProcessing}), lapsed} {
			assert.Equal(t, http.StatusBadRequest, m.release(p, newUUID()).status)
		}
	})
}

func TestVippsWindowRunsFromReservationOrCapture(t *testing.T) {
	eachVipps(t, Options{}, func(t *testing.T, m *merchant) {
		p := m.pay(Payment{Age: 370 * day, CapturedAfter: 30 * day})
		m.refund(p, 10, newUUID())
		assert.Equal(t, m.kind == VippsRecurring, m.last(p).MoneyOut)
	})
}

func TestVippsLogCanTakeBackAYesAndLoseTheKey(t *testing.T) {
	eachVipps(t, Options{Vipps: VippsOptions{FailsAfterYes: true, OmitLogKeys: true}}, func(t *testing.T, m *merchant) {
		p := m.pay(Payment{Fate: FateFailsAfterYes})
		assert.Equal(t, 2, m.refund(p, 10, "our-key").status/100)
		m.webhooks()
		log := m.list(p).body
		assert.Contains(t, log, `"success":false`)
		assert.Equal(t, m.kind == VippsRecurring, strings.Contains(log, "our-key"))
		assert.Zero(t, m.paidOut(p))
	})
}

func TestVippsRecordsTraceIDsAndSystemHeaders(t *testing.T) {
	eachVipps(t, Options{Vipps: VippsOptions{RecurringTraceID: true}}, func(t *testing.T, m *merchant) {
		p := m.pay(Payment{})
		m.headers = map[string]string{"Vipps-System-Name": "shop"}
		trace := m.refund(p, 101, newUUID()).field("traceId")
		post := m.Ledger(p.ID).Posts[0]
		assert.Equal(t, trace, post.TraceID)
		assert.Equal(t, m.headers, post.Headers)
		m.headers["Vipps-System-Version"] = strings.Repeat("1", 31)
		assert.Equal(t, "Vipps-System-Version", m.list(p).field("extraDetails.name"))
	})
}

func TestVippsWebhooksAPI(t *testing.T) {
	eachVipps(t, Options{}, func(t *testing.T, m *merchant) {
		const webhooks = "/webhooks/v1/webhooks"
		register := func(url, event string) response {
			return m.do("POST", webhooks, "", `{"url":"`+url+`","events":["`+event+`"]}`)
		}
		m.SetWebhookURL("")
		refunded := map[Kind]string{VippsEPayment: "epayments.payment.refunded.v1", VippsRecurring: "recurring.charge-refunded.v1"}[m.kind]
		assert.Equal(t, "events", register(m.inboxURL, "recurring.charge-cancelled.v1").field("extraDetails.name"))
		made := register(m.inboxURL, refunded)
		assert.Equal(t, made.field("id"), m.get(webhooks).field("webhooks.id"))

		m.refund(m.pay(Payment{Announce: true}), 10, newUUID())
		got := m.webhooks()
		require.Len(t, got, 1)
		date, err := time.Parse(http.TimeFormat, got[0].header.Get("X-Ms-Date"))
		require.NoError(t, err)
		want := httptest.NewRequestWithContext(t.Context(), http.MethodPost, m.inboxURL, nil)
		signVipps(want, []byte(got[0].body), made.field("secret"), date)
		assert.Equal(t, want.Header.Get("Authorization"), got[0].header.Get("Authorization"))

		assert.Equal(t, http.StatusNoContent, m.do("DELETE", webhooks+"/"+made.field("id"), "", "").status)
		m.refund(m.pay(Payment{}), 10, newUUID())
		assert.Empty(t, m.webhooks())
	})
}
