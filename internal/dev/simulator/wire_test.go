package simulator

import (
	"encoding/hex"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const item = "notificationItems.NotificationRequestItem."

func adyenEvents(webhooks []response) (events []string) {
	for _, w := range webhooks {
		events = append(events, w.field(item+"eventCode")+" "+w.field(item+"success"))
	}
	return events
}

func TestPublishedSignatures(t *testing.T) {
	t.Parallel()
	signed := adyenItem{
		PSPReference: "ZVWN7D3WSMK2WN82", MerchantAccountCode: "AntoniStroinski", MerchantReference: `\:/\/slashes are fun`,
		Amount: minorMoney{"EUR", 1000}, EventCode: "AUTHORISATION", Success: true,
	}
	assert.Equal(t, "CZErGCNQaSsxbaQfZaJlakqo7KPP+mIa8a+wx3yNs9A=",
		signed.signature("74F490DD33F7327BAECC88B2947C011FC02D014A473AAA33A8EC93E4DC069174"))

	// This request is only signed, never sent.
	req := httptest.NewRequestWithContext(t.Context(), http.MethodPost, "https://webhook.site/e2cee29b-012e-4f1d-8ef4-e95fd74a7a63", nil)
	signVipps(req, []byte(`{"some-unique-content":"ee6e441b-cc4a-46f8-895d-a5af79bcc233/hello-world"}`),
		"A0+AeKBRG2KRGvnNwJpQlb6IJFk48CKXCIcrLoHncVJKDILsQSxS6NWCccwWm6r6FhGKhiHTBsG2wo/xU6FY/A==",
		time.Date(2023, 3, 30, 8, 38, 32, 0, time.UTC))
	assert.Equal(t, "HMAC-SHA256 SignedHeaders=x-ms-date;host;x-ms-content-sha256&Signature=agAiSyogQbDHpeucoNwYz+yAr5nJ+v+zasdkSbqzv+U=",
		req.Header.Get("Authorization"))
}

func TestMollieGuardsEqualAmountsForAnHour(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	p := m.pay(Payment{})
	m.refund(p, 15, "a")
	assert.Equal(t, "A duplicate refund has been detected", m.refund(p, 15, "b").field("detail"))
	assert.Equal(t, http.StatusBadRequest, m.refund(p, 16, "a").status, "the key belongs to another request")
	m.skip(time.Hour)
	assert.Equal(t, http.StatusCreated, m.refund(p, 15, "b").status)
	assert.Equal(t, "id="+p.ID, m.webhooks()[1].body)
}

func TestMollieQueuesOldestFirst(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{Mollie: MollieOptions{BalanceCall: true, CanceledReadsNotFound: true}})
	require.NoError(t, m.SetBalance("EUR", whole(0)))
	p := m.pay(Payment{})
	assert.Equal(t, "queued", m.refund(p, 30, "a").field("status"))
	second := strings.TrimPrefix(m.refund(p, 20, "b").field("_links.self.href"), m.url)
	require.NoError(t, m.SetBalance("EUR", whole(35)))
	assert.Equal(t, 30, m.paidOut(p))
	assert.Equal(t, http.StatusNoContent, m.do("DELETE", second, "", "").status)
	assert.Equal(t, http.StatusNotFound, m.do("GET", second, "", "").status)

	assert.Equal(t, http.StatusForbidden, m.do("GET", "/v2/balances/primary", "", "").status)
	m.token = m.Settings(m.url)["ACCESS_TOKEN"]
	assert.Equal(t, "5.00", m.do("GET", "/v2/balances/primary", "", "").field("availableAmount.value"))
}

func TestMollieOverRefundAndNextGenWebhook(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{Mollie: MollieOptions{OverRefund: true, Webhooks: FullWebhooks}})
	p := m.pay(Payment{})
	assert.Equal(t, "125.00", m.do("GET", "/v2/payments/"+p.ID, "", "").field("amountRemaining.value"))
	m.refund(p, 125, "key")
	last := m.webhooks()[1]
	assert.Equal(t, "refund.refunded key", last.field("type")+" "+last.field("_embedded.entity.metadata.id"))
	assert.Equal(t, "sha256="+hex.EncodeToString(hmacSHA256([]byte(webhookSecret), []byte(last.body))), last.header.Get("X-Mollie-Signature"))
}

func TestPagesEndWithEveryRefundSeen(t *testing.T) {
	t.Parallel()
	for kind, next := range map[Kind]string{Mollie: "_links.next.href", MollieV1: "links.next", MobilePayApp: "nextPageNumber"} {
		m := setup(t, kind, Options{PageSize: 2})
		p, keys := m.pay(Payment{}), []string{newUUID(), newUUID(), newUUID()}
		for i, key := range keys {
			m.refund(p, i+1, key)
		}
		first := m.list(p)
		path := strings.TrimPrefix(first.field(next), m.url)
		if kind == MobilePayApp {
			path = "/v1/refunds?pageNumber=" + path
		}
		second := m.do("GET", path, "", "")
		assert.Equal(t, "<nil>", second.field(next), kind)
		for _, key := range keys {
			assert.Equal(t, 1, strings.Count(first.body+second.body, key), kind)
		}
	}
}

func TestAdyenRetryPaysOnTopOfASecondRefund(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	p := m.pay(Payment{})
	id := m.refund(p, 100, "a").field("pspReference")
	require.NoError(t, m.Fail(id, ""))
	m.refund(p, 100, "b")
	yes := m.webhooks()[0]
	require.NoError(t, m.Retry(id, RetryNewReference))
	assert.Equal(t, 200, m.paidOut(p))
	retried := m.webhooks()[0]
	assert.NotEqual(t, id, retried.field(item+"pspReference"))
	assert.Greater(t, retried.field(item+"eventDate"), yes.field(item+"eventDate"))
	require.NoError(t, m.ReplayWebhook(id, "", 0))
	assert.Equal(t, retried.body, m.webhooks()[0].body)
}

func TestAdyenChargebackOvertakesPendingRefund(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{SettleDelay: time.Hour})
	p := m.pay(Payment{})
	m.refund(p, 10, "key")
	require.NoError(t, m.Chargeback(p.ID, whole(0)))
	m.skip(time.Hour)
	assert.Contains(t, m.webhooks()[1].field(item+"reason"), "Already fully disputed")
	assert.Zero(t, m.paidOut(p))
}

func TestAdyenReversalRefundsOrReleases(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	for action, paid := range map[string]int{"refund": 100, "cancel": 0} {
		p := m.pay(Payment{Uncaptured: paid == 0, Currency: "ISK"})
		m.do("POST", "/v72/payments/"+p.ID+"/reversals", "", `{"merchantAccount":"SimulatedMerchant"}`)
		got := m.webhooks()[0]
		assert.Contains(t, got.body, `"modification.action":"`+action+`"`)
		assert.Equal(t, "10000", got.field(item+"amount.value"), "ISK has two decimals at Adyen")
		assert.Equal(t, paid, m.paidOut(p))
	}
}

func TestAdyenKeepsNoDestination(t *testing.T) {
	t.Parallel()
	const iban = "NL91ABNA0417164300"
	file := filepath.Join(t.TempDir(), "adyen.json")
	m := setup(t, Adyen, Options{StateFile: file})
	body := `{"merchantAccount":"SimulatedMerchant","amount":{"currency":"EUR","value":500},` +
		`"paymentMethod":{"type":"bankTransfer_IBAN","iban":"` + iban + `","ownerName":"A. Shopper"}}`
	assert.Equal(t, "161", m.do("POST", "/v72/refunds", "a", strings.Replace(body, "NL91", "NL92", 1)).field("errorCode"))
	assert.Equal(t, "702", m.do("POST", "/v72/refunds", "b", strings.Replace(body, "ownerName", "owner", 1)).field("errorCode"))
	id := m.do("POST", "/v72/refunds", "c", body).field("pspReference")
	assert.Equal(t, id, m.webhooks()[0].field(item+"originalReference"))
	require.NoError(t, m.Close())
	saved, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Contains(t, string(saved), "bankTransfer_IBAN 4300")
	assert.NotContains(t, string(saved), iban)
}

func TestSubscriptionsCallbacksAndFacade(t *testing.T) {
	t.Parallel()
	m := setup(t, MobilePaySubscriptions, Options{})
	assert.Equal(t, http.StatusAccepted, m.refund(m.pay(Payment{Fate: FateDeclinedAfterYes}), 10, "a").status)
	callbacks := m.webhooks()
	require.NoError(t, m.SetBalance("DKK", whole(5)))
	m.refund(m.pay(Payment{}), 10, "b")
	var codes []string
	for _, callback := range append(callbacks, m.webhooks()...) {
		codes = append(codes, callback.field("status_code"))
	}
	assert.Equal(t, []string{"0", "60005", "60008"}, codes)

	m = setup(t, MobilePaySubscriptions, Options{Subscriptions: SubscriptionsOptions{Facade: true, SingleUseRefreshTokens: true}})
	assert.Equal(t, http.StatusOK, m.refund(m.pay(Payment{}), 10, "a").status)
	assert.Empty(t, m.webhooks())
	assert.Equal(t, "invalid_grant", m.refresh(firstRefreshToken).field("error"))
}

func TestAppProcessingErrorMayHaveMovedMoney(t *testing.T) {
	t.Parallel()
	for pays, paid := range map[bool]int{false: 0, true: 10} {
		m := setup(t, MobilePayApp, Options{App: AppOptions{ProcessingErrorPays: pays}})
		p := m.pay(Payment{Fate: FateDeclined, Reason: processingError})
		assert.Equal(t, processingError, m.refund(p, 10, newUUID()).field("code"))
		assert.Equal(t, paid, m.paidOut(p))
	}
}

func TestVippsLimitsEachPaymentAndExpiresTokens(t *testing.T) {
	t.Parallel()
	m := setup(t, VippsRecurring, Options{Vipps: VippsOptions{Recurring202: true}})
	p := m.pay(Payment{})
	for range 5 {
		assert.Equal(t, http.StatusAccepted, m.refund(p, 1, newUUID()).status)
	}
	assert.NotEmpty(t, m.refund(p, 1, newUUID()).header.Get("Retry-After"))
	m.skip(time.Minute)
	m.refund(p, 1, newUUID())
	assert.Equal(t, "600", m.list(p).field("summary.refunded"))
	m.skip(time.Hour)
	assert.Equal(t, http.StatusUnauthorized, m.list(p).status)
}
