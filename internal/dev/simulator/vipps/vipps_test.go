package vipps_test

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
	"refundflow/internal/dev/simulator/vipps"
)

func eachVipps(t *testing.T, opts core.Options, test func(t *testing.T, m *simtest.Merchant)) {
	t.Parallel()
	for _, kind := range []core.Kind{core.VippsEPayment, core.VippsRecurring} {
		t.Run(string(kind), func(t *testing.T) { test(t, simtest.Start(t, kind, opts)) })
	}
}

func release(m *simtest.Merchant, p core.Payment, key string) simtest.Response {
	post, charge := m.Paths(p)
	if m.Kind() == core.VippsRecurring {
		return m.Do("DELETE", charge, key, "")
	}
	return m.Do("POST", strings.TrimSuffix(post, "refund")+"cancel", key, "")
}

// totals is the state, and what is captured and cancelled.
func totals(m *simtest.Merchant, p core.Payment) string {
	if m.Kind() == core.VippsRecurring {
		got := m.List(p)
		return got.Field("status") + " " + got.Field("summary.captured") + " " + got.Field("summary.cancelled")
	}
	got := m.Get("/epayment/v1/payments/" + p.ID)
	return got.Field("state") + " " + got.Field("aggregate.capturedAmount.value") + " " + got.Field("aggregate.cancelledAmount.value")
}

func TestVippsReleasesWhatIsNotCaptured(t *testing.T) {
	eachVipps(t, core.Options{}, func(t *testing.T, m *simtest.Merchant) {
		want := map[core.Kind][]string{
			core.VippsEPayment:  {"AUTHORIZED 3000 0", "AUTHORIZED 3000 7000", "CREATED 0 0", "TERMINATED 0 10000", "AUTHORIZED 0 10000"},
			core.VippsRecurring: {"PARTIALLY_CAPTURED 3000 0", "CHARGED 3000 7000", "DUE 0 0", "CANCELLED 0 10000", "CANCELLED 0 10000"},
		}[m.Kind()]
		p := m.Pay(core.Payment{Uncaptured: true, Currency: "SEK"})
		require.NoError(t, m.Capture(p.ID, simtest.Units(30)))
		assert.Equal(t, want[0], totals(m, p))
		first := release(m, p, "our-key")
		assert.Equal(t, 2, first.Status/100)
		assert.Equal(t, first.Status, release(m, p, "our-key").Status, "a repeat")
		assert.Equal(t, want[1], totals(m, p))
		assert.Equal(t, 1, strings.Count(m.List(p).Body, "our-key"))
		assert.Len(t, m.Webhooks(), 2)
		assert.Equal(t, http.StatusBadRequest, release(m, p, core.NewUUID()).Status)
		assert.Zero(t, m.PaidOut(p))

		due := m.Pay(core.Payment{Unpaid: core.UnpaidDue})
		assert.Equal(t, want[2], totals(m, due))
		release(m, due, core.NewUUID())
		assert.Equal(t, want[3], totals(m, due))

		lapsed := m.Pay(core.Payment{Uncaptured: true})
		require.NoError(t, m.ExpirePayment(lapsed.ID))
		assert.Equal(t, want[4], totals(m, lapsed))
		for _, p := range []core.Payment{m.Pay(core.Payment{}), m.Pay(core.Payment{Unpaid: core.UnpaidProcessing}), lapsed} {
			assert.Equal(t, http.StatusBadRequest, release(m, p, core.NewUUID()).Status)
		}
	})
}

func TestVippsWindowRunsFromReservationOrCapture(t *testing.T) {
	eachVipps(t, core.Options{}, func(t *testing.T, m *simtest.Merchant) {
		p := m.Pay(core.Payment{Age: 370 * core.Day, CapturedAfter: 30 * core.Day})
		m.Refund(p, 10, core.NewUUID())
		assert.Equal(t, m.Kind() == core.VippsRecurring, m.Last(p).MoneyOut)
	})
}

func TestVippsLogCanTakeBackAYesAndLoseTheKey(t *testing.T) {
	eachVipps(t, core.Options{Vipps: core.VippsOptions{FailsAfterYes: true, OmitLogKeys: true}}, func(t *testing.T, m *simtest.Merchant) {
		p := m.Pay(core.Payment{Fate: core.FateFailsAfterYes})
		assert.Equal(t, 2, m.Refund(p, 10, "our-key").Status/100)
		m.Webhooks()
		log := m.List(p).Body
		assert.Contains(t, log, `"success":false`)
		assert.Equal(t, m.Kind() == core.VippsRecurring, strings.Contains(log, "our-key"))
		assert.Zero(t, m.PaidOut(p))
	})
}

func TestVippsRecordsTraceIDsAndSystemHeaders(t *testing.T) {
	eachVipps(t, core.Options{Vipps: core.VippsOptions{RecurringTraceID: true}}, func(t *testing.T, m *simtest.Merchant) {
		p := m.Pay(core.Payment{})
		m.Headers = map[string]string{"Vipps-System-Name": "shop"}
		trace := m.Refund(p, 101, core.NewUUID()).Field("traceId")
		post := m.Ledger(p.ID).Posts[0]
		assert.Equal(t, trace, post.TraceID)
		assert.Equal(t, m.Headers, post.Headers)
		m.Headers["Vipps-System-Version"] = strings.Repeat("1", 31)
		assert.Equal(t, "Vipps-System-Version", m.List(p).Field("extraDetails.name"))
	})
}

func TestVippsWebhooksAPI(t *testing.T) {
	eachVipps(t, core.Options{}, func(t *testing.T, m *simtest.Merchant) {
		const webhooks = "/webhooks/v1/webhooks"
		register := func(url, event string) simtest.Response {
			return m.Do("POST", webhooks, "", `{"url":"`+url+`","events":["`+event+`"]}`)
		}
		m.SetWebhookURL("")
		refunded := map[core.Kind]string{core.VippsEPayment: "epayments.payment.refunded.v1", core.VippsRecurring: "recurring.charge-refunded.v1"}[m.Kind()]
		assert.Equal(t, "events", register(m.InboxURL, "recurring.charge-cancelled.v1").Field("extraDetails.name"))
		made := register(m.InboxURL, refunded)
		assert.Equal(t, made.Field("id"), m.Get(webhooks).Field("webhooks.id"))

		m.Refund(m.Pay(core.Payment{Announce: true}), 10, core.NewUUID())
		got := m.Webhooks()
		require.Len(t, got, 1)
		date, err := time.Parse(http.TimeFormat, got[0].Header.Get("X-Ms-Date"))
		require.NoError(t, err)
		want := httptest.NewRequestWithContext(t.Context(), http.MethodPost, m.InboxURL, nil)
		vipps.SignRequest(want, []byte(got[0].Body), made.Field("secret"), date)
		assert.Equal(t, want.Header.Get("Authorization"), got[0].Header.Get("Authorization"))

		assert.Equal(t, http.StatusNoContent, m.Do("DELETE", webhooks+"/"+made.Field("id"), "", "").Status)
		m.Refund(m.Pay(core.Payment{}), 10, core.NewUUID())
		assert.Empty(t, m.Webhooks())
	})
}

func TestVippsLimitsEachPaymentAndExpiresTokens(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.VippsRecurring, core.Options{Vipps: core.VippsOptions{Recurring202: true}})
	p := m.Pay(core.Payment{})
	for range 5 {
		assert.Equal(t, http.StatusAccepted, m.Refund(p, 1, core.NewUUID()).Status)
	}
	assert.NotEmpty(t, m.Refund(p, 1, core.NewUUID()).Header.Get("Retry-After"))
	m.Skip(time.Minute)
	m.Refund(p, 1, core.NewUUID())
	assert.Equal(t, "600", m.List(p).Field("summary.refunded"))
	m.Skip(time.Hour)
	assert.Equal(t, http.StatusUnauthorized, m.List(p).Status)
}
