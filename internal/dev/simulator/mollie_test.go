package simulator

import (
	"encoding/hex"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func (m *merchant) get(path string) response { return m.do("GET", path, "", "") }

func (m *merchant) mollieRefund(p Payment, units int, fields string) response {
	body := fmt.Sprintf(`{"amount":{"currency":"EUR","value":"%d.00"},"description":"Returned"%s}`, units, fields)
	return m.do("POST", "/v2/payments/"+p.ID+"/refunds", newUUID(), body)
}

func TestMollieStaysAuthorizedWhileMoreCanBeCaptured(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	p := m.pay(Payment{Method: "klarna", Unpaid: UnpaidOpen})
	shown := func() string {
		got := m.get("/v2/payments/" + p.ID)
		return got.field("status") + " " + got.field("amountCaptured.value") + " " + got.field("amountRemaining.value")
	}
	assert.Equal(t, "open <nil> <nil>", shown())
	require.NoError(t, m.Authorize(p.ID))
	assert.Equal(t, "authorized 0.00 <nil>", shown())
	require.NoError(t, m.Capture(p.ID, whole(40)))
	assert.Equal(t, http.StatusCreated, m.mollieRefund(p, 15, "").status)
	assert.Equal(t, "authorized 40.00 25.00", shown())
	require.NoError(t, m.ExpirePayment(p.ID))
	assert.Equal(t, "paid 40.00 25.00", shown())
	assert.Equal(t, "40.00", m.get("/v2/payments/"+p.ID+"/captures").field("_embedded.captures.amount.value"))

	p = m.pay(Payment{Method: "directdebit", Unpaid: UnpaidProcessing})
	assert.Equal(t, "pending <nil> <nil>", shown())
	require.NoError(t, m.FailPayment(p.ID))
	assert.Equal(t, "failed <nil> <nil>", shown())
}

func TestMollieListsChargebacksNewestFirstAndReversesTheOldOne(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{PageSize: 1})
	older, newer := m.pay(Payment{}), m.pay(Payment{})
	require.NoError(t, m.Chargeback(older.ID, whole(30)))
	require.NoError(t, m.Chargeback(newer.ID, whole(0)))
	assert.Equal(t, "30.00", m.get("/v2/payments/"+older.ID).field("amountChargedBack.value"))
	require.NoError(t, m.ReverseChargeback(older.ID, whole(0)))

	first := m.get("/v2/chargebacks?embed=payment")
	second := m.get(strings.TrimPrefix(first.field("_links.next.href"), m.url))
	assert.Equal(t, newer.ID, first.field("_embedded.chargebacks._embedded.payment.id"))
	assert.Equal(t, "<nil>", first.field("_embedded.chargebacks.reversedAt"))
	assert.Equal(t, older.ID+" <nil>", second.field("_embedded.chargebacks.paymentId")+" "+second.field("_links.next"))
	payment := m.get("/v2/payments/" + older.ID + "?embed=refunds,chargebacks")
	assert.Equal(t, "<nil>", payment.field("amountChargedBack"))
	assert.NotEqual(t, "<nil>", payment.field("_embedded.chargebacks.reversedAt"))
	assert.Equal(t, http.StatusBadRequest, m.get("/v2/chargebacks?from=chb_none").status)

	_, err := m.OpenDispute(older.ID, DisputeNotified, whole(0))
	assert.ErrorContains(t, err, "has only")
}

func TestMollieRoutingDecidesWhoPays(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{GuardWindow: Off})
	require.NoError(t, m.SetBalance("EUR", whole(500)))
	routed := func() Payment { return m.pay(Payment{Routes: []Route{{"org_1", whole(90)}}}) }
	from := func(seller string, units int) string {
		return fmt.Sprintf(`,"routingReversals":[{"amount":{"currency":"EUR","value":"%d.00"},"source":{"type":"organization","organizationId":%q}}]`, units, seller)
	}
	p := routed()
	assert.Equal(t, "org_1", m.get("/v2/payments/"+p.ID).field("routing.destination.organizationId"))
	assert.Equal(t, "50.00", m.mollieRefund(p, 50, from("org_1", 50)).field("routingReversals.amount.value"))
	for _, bad := range []string{from("org_1", 41), from("org_2", 1), `,"reverseRouting":true`} {
		assert.Equal(t, http.StatusUnprocessableEntity, m.mollieRefund(p, 50, bad).status, bad)
	}
	m.mollieRefund(routed(), 100, `,"reverseRouting":true`)
	assert.Equal(t, "490", m.Books().Balances["EUR"].String())
	m.mollieRefund(routed(), 100, "")
	assert.Equal(t, "390", m.Books().Balances["EUR"].String())
}

func TestMollieKeepsPendingAndPayPalFundsApart(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	require.NoError(t, m.SetBalance("EUR", whole(40)))
	require.NoError(t, m.SetPendingBalance("EUR", whole(5000)))
	require.NoError(t, m.SetMethodBalance("paypal", "EUR", whole(60)))
	assert.Equal(t, "pending", m.mollieRefund(m.pay(Payment{Method: "paypal"}), 50, "").field("status"))
	assert.Contains(t, m.mollieRefund(m.pay(Payment{Method: "paypal"}), 11, "").field("detail"), "PayPal")
	assert.Equal(t, "queued", m.mollieRefund(m.pay(Payment{}), 50, "").field("status"))

	m.token = mollieAccessToken
	got := m.get("/v2/balances")
	assert.Equal(t, "1 40.00 5000.00", got.field("count")+" "+got.field("_embedded.balances.availableAmount.value")+" "+got.field("_embedded.balances.pendingAmount.value"))
}

func TestMollieTokenNeedsItsScopesAndTestMode(t *testing.T) {
	t.Parallel()
	for kind, root := range map[Kind]string{Mollie: "/v2", MollieV1: "/v1"} {
		m := setup(t, kind, Options{})
		p := m.pay(Payment{})
		payment := root + "/payments/" + p.ID
		require.NoError(t, m.Deny("refunds.read"))
		assert.Equal(t, http.StatusOK, m.get(payment+"/refunds").status, "a key has no scopes")
		assert.Equal(t, http.StatusUnprocessableEntity, m.get(payment+"?testmode=true").status)

		m.token = mollieAccessToken
		assert.Equal(t, http.StatusNotFound, m.get(payment).status)
		assert.Equal(t, http.StatusNotFound, m.refund(p, 10, "a").status)
		assert.Equal(t, http.StatusOK, m.get(payment+"?testmode=true").status)
		assert.Equal(t, http.StatusForbidden, m.get(payment+"/refunds?testmode=true").status)
		require.NoError(t, m.Grant("refunds.read"))
		assert.Equal(t, http.StatusOK, m.get(payment+"/refunds?testmode=true").status)
		assert.ErrorContains(t, m.Deny("refunds.red"), "refunds.read")
	}
}

func TestMollieHoldsRequestsToItsSpec(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	refunds, _ := m.paths(m.pay(Payment{}))
	assert.Equal(t, "description", m.do("POST", refunds, "", `{"amount":{"currency":"EUR","value":"1.00"}}`).field("field"))
	m.token = mollieAccessToken
	assert.Equal(t, "testmode", m.get("/v2/balances/primary?testmode=true").field("field"))
	assert.Equal(t, http.StatusOK, m.get("/v2/balances/bal_EUR?testmode=true").status)
}

func TestMollieCanMissARefundOnce(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	p := m.pay(Payment{})
	require.NoError(t, m.Inject(Fault{Kind: BrieflyMissing}))
	self := "/v2/payments/" + p.ID + "/refunds/" + m.mollieRefund(p, 10, "").field("id")
	assert.Equal(t, []string{"0", "1"}, []string{m.list(p).field("count"), m.list(p).field("count")})
	assert.Equal(t, []int{404, 200}, []int{m.get(self).status, m.get(self).status})
}

func TestMollieRegistrationGetsNextGenEventsBesideClassicOnes(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	body := `{"name":"Refunds","url":"` + m.inboxURL + `","eventTypes":["refund.refunded"],"testmode":true}`
	assert.Equal(t, http.StatusForbidden, m.do("POST", "/v2/webhooks", "", body).status)
	m.token = mollieAccessToken
	assert.Equal(t, "eventTypes", m.do("POST", "/v2/webhooks", "", strings.Replace(body, "refunded", "paid", 1)).field("field"))
	secret := m.do("POST", "/v2/webhooks", "", body).field("webhookSecret")
	assert.NotContains(t, m.get("/v2/webhooks?testmode=true").body, secret)

	p := m.pay(Payment{})
	m.mollieRefund(p, 10, `,"testmode":true`)
	got := m.webhooks()
	require.Len(t, got, 2)
	assert.Equal(t, "sha256="+hex.EncodeToString(hmacSHA256([]byte(secret), []byte(got[0].body))), got[0].header.Get("X-Mollie-Signature"))
	assert.Equal(t, "id="+p.ID, got[1].body)
}
