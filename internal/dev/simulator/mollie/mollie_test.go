package mollie_test

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

const accessToken = "access_simulatedsimulatedsimulatedsimulated0000"

func mollieRefund(m *simtest.Merchant, p core.Payment, units int, fields string) simtest.Response {
	body := fmt.Sprintf(`{"amount":{"currency":"EUR","value":"%d.00"},"description":"Returned"%s}`, units, fields)
	return m.Do("POST", "/v2/payments/"+p.ID+"/refunds", core.NewUUID(), body)
}

func TestMollieStaysAuthorizedWhileMoreCanBeCaptured(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	p := m.Pay(core.Payment{Method: "klarna", Unpaid: core.UnpaidOpen})
	shown := func() string {
		got := m.Get("/v2/payments/" + p.ID)
		return got.Field("status") + " " + got.Field("amountCaptured.value") + " " + got.Field("amountRemaining.value")
	}
	assert.Equal(t, "open <nil> <nil>", shown())
	require.NoError(t, m.Authorize(p.ID))
	assert.Equal(t, "authorized 0.00 <nil>", shown())
	require.NoError(t, m.Capture(p.ID, simtest.Units(40)))
	assert.Equal(t, http.StatusCreated, mollieRefund(m, p, 15, "").Status)
	assert.Equal(t, "authorized 40.00 25.00", shown())
	require.NoError(t, m.ExpirePayment(p.ID))
	assert.Equal(t, "paid 40.00 25.00", shown())
	assert.Equal(t, "40.00", m.Get("/v2/payments/"+p.ID+"/captures").Field("_embedded.captures.amount.value"))

	p = m.Pay(core.Payment{Method: "directdebit", Unpaid: core.UnpaidProcessing})
	assert.Equal(t, "pending <nil> <nil>", shown())
	require.NoError(t, m.FailPayment(p.ID))
	assert.Equal(t, "failed <nil> <nil>", shown())
}

func TestMollieListsChargebacksNewestFirstAndReversesTheOldOne(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{PageSize: 1})
	older, newer := m.Pay(core.Payment{}), m.Pay(core.Payment{})
	require.NoError(t, m.Chargeback(older.ID, simtest.Units(30)))
	require.NoError(t, m.Chargeback(newer.ID, simtest.Units(0)))
	assert.Equal(t, "30.00", m.Get("/v2/payments/"+older.ID).Field("amountChargedBack.value"))
	require.NoError(t, m.ReverseChargeback(older.ID, simtest.Units(0)))

	first := m.Get("/v2/chargebacks?embed=payment")
	second := m.Get(strings.TrimPrefix(first.Field("_links.next.href"), m.URL))
	assert.Equal(t, newer.ID, first.Field("_embedded.chargebacks._embedded.payment.id"))
	assert.Equal(t, "<nil>", first.Field("_embedded.chargebacks.reversedAt"))
	assert.Equal(t, older.ID+" <nil>", second.Field("_embedded.chargebacks.paymentId")+" "+second.Field("_links.next"))
	payment := m.Get("/v2/payments/" + older.ID + "?embed=refunds,chargebacks")
	assert.Equal(t, "<nil>", payment.Field("amountChargedBack"))
	assert.NotEqual(t, "<nil>", payment.Field("_embedded.chargebacks.reversedAt"))
	assert.Equal(t, http.StatusBadRequest, m.Get("/v2/chargebacks?from=chb_none").Status)

	_, err := m.OpenDispute(older.ID, core.DisputeInquiry, simtest.Units(0))
	assert.ErrorContains(t, err, "has only")
}

func TestMollieRoutingDecidesWhoPays(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{GuardWindow: core.Off})
	require.NoError(t, m.SetBalance("EUR", simtest.Units(500)))
	routed := func() core.Payment {
		return m.Pay(core.Payment{Routes: []core.Route{{Seller: "org_1", Amount: simtest.Units(90)}}})
	}
	from := func(seller string, units int) string {
		return fmt.Sprintf(`,"routingReversals":[{"amount":{"currency":"EUR","value":"%d.00"},"source":{"type":"organization","organizationId":%q}}]`, units, seller)
	}
	p := routed()
	assert.Equal(t, "org_1", m.Get("/v2/payments/"+p.ID).Field("routing.destination.organizationId"))
	assert.Equal(t, "50.00", mollieRefund(m, p, 50, from("org_1", 50)).Field("routingReversals.amount.value"))
	for _, bad := range []string{from("org_1", 41), from("org_2", 1), `,"reverseRouting":true`} {
		assert.Equal(t, http.StatusUnprocessableEntity, mollieRefund(m, p, 50, bad).Status, bad)
	}
	mollieRefund(m, routed(), 100, `,"reverseRouting":true`)
	assert.Equal(t, "490", m.Books().Balances["EUR"].String())
	mollieRefund(m, routed(), 100, "")
	assert.Equal(t, "390", m.Books().Balances["EUR"].String())
}

func TestMollieKeepsPendingAndPayPalFundsApart(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	require.NoError(t, m.SetBalance("EUR", simtest.Units(40)))
	require.NoError(t, m.SetPendingBalance("EUR", simtest.Units(5000)))
	require.NoError(t, m.SetMethodBalance("paypal", "EUR", simtest.Units(60)))
	assert.Equal(t, "pending", mollieRefund(m, m.Pay(core.Payment{Method: "paypal"}), 50, "").Field("status"))
	assert.Contains(t, mollieRefund(m, m.Pay(core.Payment{Method: "paypal"}), 11, "").Field("detail"), "PayPal")
	assert.Equal(t, "queued", mollieRefund(m, m.Pay(core.Payment{}), 50, "").Field("status"))

	m.Token = accessToken
	got := m.Get("/v2/balances")
	assert.Equal(t, "1 40.00 5000.00", got.Field("count")+" "+got.Field("_embedded.balances.availableAmount.value")+" "+got.Field("_embedded.balances.pendingAmount.value"))
}

func TestMollieTokenNeedsItsScopesAndTestMode(t *testing.T) {
	t.Parallel()
	for kind, root := range map[core.Kind]string{core.Mollie: "/v2", core.MollieV1: "/v1"} {
		m := simtest.Start(t, kind, core.Options{})
		p := m.Pay(core.Payment{})
		payment := root + "/payments/" + p.ID
		require.NoError(t, m.Deny("refunds.read"))
		assert.Equal(t, http.StatusOK, m.Get(payment+"/refunds").Status, "a key has no scopes")
		assert.Equal(t, http.StatusUnprocessableEntity, m.Get(payment+"?testmode=true").Status)

		m.Token = accessToken
		assert.Equal(t, http.StatusNotFound, m.Get(payment).Status)
		assert.Equal(t, http.StatusNotFound, m.Refund(p, 10, "a").Status)
		assert.Equal(t, http.StatusOK, m.Get(payment+"?testmode=true").Status)
		assert.Equal(t, http.StatusForbidden, m.Get(payment+"/refunds?testmode=true").Status)
		require.NoError(t, m.Grant("refunds.read"))
		assert.Equal(t, http.StatusOK, m.Get(payment+"/refunds?testmode=true").Status)
		assert.ErrorContains(t, m.Deny("refunds.red"), "refunds.read")
	}
}

func TestMollieHoldsRequestsToItsSpec(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{Mollie: core.MollieOptions{RequireDescription: true}})
	refunds, _ := m.Paths(m.Pay(core.Payment{}))
	assert.Equal(t, "description", m.Do("POST", refunds, "", `{"amount":{"currency":"EUR","value":"1.00"}}`).Field("field"))
	m.Token = accessToken
	assert.Equal(t, "testmode", m.Get("/v2/balances/primary?testmode=true").Field("field"))
	assert.Equal(t, http.StatusOK, m.Get("/v2/balances/bal_EUR?testmode=true").Status)
}

func TestMollieCanMissARefundOnce(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	p := m.Pay(core.Payment{})
	require.NoError(t, m.Inject(core.Fault{Kind: core.BrieflyMissing}))
	self := "/v2/payments/" + p.ID + "/refunds/" + mollieRefund(m, p, 10, "").Field("id")
	assert.Equal(t, []string{"0", "1"}, []string{m.List(p).Field("count"), m.List(p).Field("count")})
	assert.Equal(t, []int{404, 200}, []int{m.Get(self).Status, m.Get(self).Status})
}

func TestMollieRegistrationGetsNextGenEventsBesideClassicOnes(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	body := `{"name":"Refunds","url":"` + m.InboxURL + `","eventTypes":["refund.refunded"],"testmode":true}`
	assert.Equal(t, http.StatusForbidden, m.Do("POST", "/v2/webhooks", "", body).Status)
	m.Token = accessToken
	assert.Equal(t, "eventTypes", m.Do("POST", "/v2/webhooks", "", strings.Replace(body, "refunded", "paid", 1)).Field("field"))
	secret := m.Do("POST", "/v2/webhooks", "", body).Field("webhookSecret")
	assert.NotContains(t, m.Get("/v2/webhooks?testmode=true").Body, secret)

	p := m.Pay(core.Payment{})
	mollieRefund(m, p, 10, `,"testmode":true`)
	got := m.Webhooks()
	require.Len(t, got, 2)
	assert.Equal(t, "sha256="+hex.EncodeToString(core.HMACSHA256([]byte(secret), []byte(got[0].Body))), got[0].Header.Get("X-Mollie-Signature"))
	assert.Equal(t, "id="+p.ID, got[1].Body)
}

func TestMollieGuardsEqualAmountsForAnHour(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	p := m.Pay(core.Payment{})
	m.Refund(p, 15, "a")
	assert.Equal(t, "A duplicate refund has been detected", m.Refund(p, 15, "b").Field("detail"))
	assert.Equal(t, http.StatusBadRequest, m.Refund(p, 16, "a").Status, "the key belongs to another request")
	m.Skip(time.Hour)
	assert.Equal(t, http.StatusCreated, m.Refund(p, 15, "b").Status)
	assert.Equal(t, "id="+p.ID, m.Webhooks()[1].Body)
}

func TestMollieQueuesOldestFirst(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{Mollie: core.MollieOptions{BalanceCall: true, CanceledReadsNotFound: true}})
	require.NoError(t, m.SetBalance("EUR", simtest.Units(0)))
	p := m.Pay(core.Payment{})
	assert.Equal(t, "queued", m.Refund(p, 30, "a").Field("status"))
	second := strings.TrimPrefix(m.Refund(p, 20, "b").Field("_links.self.href"), m.URL)
	require.NoError(t, m.SetBalance("EUR", simtest.Units(35)))
	assert.Equal(t, 30, m.PaidOut(p))
	assert.Equal(t, http.StatusNoContent, m.Do("DELETE", second, "", "").Status)
	assert.Equal(t, http.StatusNotFound, m.Do("GET", second, "", "").Status)

	assert.Equal(t, http.StatusForbidden, m.Do("GET", "/v2/balances/primary", "", "").Status)
	m.Token = m.Settings(m.URL)["ACCESS_TOKEN"]
	assert.Equal(t, "5.00", m.Do("GET", "/v2/balances/primary", "", "").Field("availableAmount.value"))
}

func TestMollieOverRefundAndNextGenWebhook(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{Mollie: core.MollieOptions{OverRefund: true, Webhooks: core.FullWebhooks}})
	p := m.Pay(core.Payment{})
	assert.Equal(t, "125.00", m.Do("GET", "/v2/payments/"+p.ID, "", "").Field("amountRemaining.value"))
	m.Refund(p, 125, "key")
	last := m.Webhooks()[1]
	assert.Equal(t, "refund.refunded key", last.Field("type")+" "+last.Field("_embedded.entity.metadata.id"))
	assert.Equal(t, "sha256="+hex.EncodeToString(core.HMACSHA256([]byte(core.WebhookSecret), []byte(last.Body))), last.Header.Get("X-Mollie-Signature"))
}

func TestMollieV1ListsAPaymentsChargebacks(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.MollieV1, core.Options{})
	p := m.Pay(core.Payment{})
	path := "/v1/payments/" + p.ID + "/chargebacks"
	assert.Equal(t, "0", m.Get(path).Field("totalCount"))
	require.NoError(t, m.Chargeback(p.ID, simtest.Units(30)))
	require.NoError(t, m.ReverseChargeback(p.ID, simtest.Units(30)))
	require.NoError(t, m.Chargeback(p.ID, simtest.Units(5)))

	newest, oldest := m.Get(path+"?count=1"), m.Get(path+"?offset=1")
	assert.Equal(t, "2", newest.Field("totalCount"))
	assert.Equal(t, p.ID, newest.Field("data.payment"))
	assert.Equal(t, "5.00", newest.Field("data.amount"))
	assert.Equal(t, "<nil>", newest.Field("data.reversedDatetime"))
	assert.Equal(t, "30.00", oldest.Field("data.amount"))
	assert.Regexp(t, `^\d{4}-.*Z$`, oldest.Field("data.reversedDatetime"))
	assert.Equal(t, http.StatusNotFound, m.Get("/v1/payments/tr_unknown/chargebacks").Status)
}
