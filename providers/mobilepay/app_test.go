package mobilepay

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	appAccount      = "BASE_URL={url} API_KEY=key"
	appCreateRoute  = "POST /v1/refunds"
	appListRoute    = "GET /v1/refunds"
	appPaymentRoute = "GET /v1/payments/pay1"
	appPayment      = `{"amount":5000,"state":"captured","isoCurrencyCode":"DKK"}`
	appLastPage     = `{"nextPageNumber":null,"refunds":[{"refundId":"r2","amount":200,"isoCurrencyCode":"DKK"}]}`

	// The published example. Its URL is only signed, never called.
	vectorKey  = "4aa30d41-4368-47a0-b4ef-6a83dc8be5d6"
	vectorURL  = "https://webhook.site/080a55d2-ff87-4494-a05c-e0e3beb78134"
	vectorBody = `{"notificationId":"4352f1ae-59c3-430c-a402-d74641dd8555","eventType":"test.notification","eventDate":"2022-02-20T16:35:28Z","data":{"type":"test","id":"57ff4ddf-575f-4c4a-99c8-b190a1e1f316"}}`
)

func conflict(code string) stub.Reply { return stub.Says(409, `{"code":"`+code+`","message":"Text"}`) }

var appEndings = stub.Endings{
	"accepted r1 ref-1 paid 10.5":          {stub.OK(`{"refundId":"r1","amount":1050,"reference":"ref-1"}`)},
	"refused amount_exceeds_remaining":     {conflict("amount_too_large")},
	"refused insufficient_funds":           {conflict("amount_exceeds_available_funds")},
	"refused payment_not_found":            {conflict("payment_not_found")},
	"refused not_captured":                 {conflict("invalid_payment_state")},
	"refused window_expired":               {conflict("availability_duration_expired")},
	"refused declined_by_provider":         {stub.Says(400, `{"message":"Bad reference"}`)},
	"not_performed provider_misconfigured": {conflict("unauthorized_access")},
	"outcome_unknown":                      {conflict("processing_error"), conflict("idempotency_key_reused"), conflict("novel"), stub.OK(`{"refundId":"r1"}`)},
}

func TestAppRefundEndings(t *testing.T) {
	provider, server := stub.Account(t, NewApp, appAccount)
	call := stub.Call()
	call.Description = `Blå "sko" 👟`
	provider.Refund(t.Context(), call)
	assert.JSONEq(t, `{"idempotencyKey":"key-1","paymentId":"pay1","amount":1050,"reference":"ref-1","description":"Blå sko"}`, server.Requests()[0].Body)
	appEndings.Check(t, provider, server, appCreateRoute)
}

func TestAppReadTakesEveryPageAndFetchesWhatIsAwaited(t *testing.T) {
	provider, server := stub.Account(t, NewApp, appAccount)
	server.On(appPaymentRoute, stub.OK(appPayment), conflict("payment_not_found"))
	server.On(appListRoute, stub.OK(`{"nextPageNumber":2,"refunds":[{"refundId":"r1","amount":100,"reference":"a"}]}`), stub.OK(appLastPage))
	server.On("GET /v1/refunds/r3", stub.OK(`{"refundId":"r3","amount":300}`))
	server.On("GET /v1/refunds/r4", stub.Says(404, ""))

	snapshot, err := stub.Read(t, provider, "r2", "r3", "r4")
	require.NoError(t, err)
	assert.Equal(t, "DKK 50.00", snapshot.Money.String())
	assert.Equal(t, []string{"r1 a paid 1", "r2 paid DKK 2.00", "r3 paid 3"}, stub.DescribeAll(snapshot.Refunds))
	assert.Equal(t, "pageNumber=2&pageSize=1000&paymentId=pay1", server.Requests(appListRoute)[1].Query.Encode())

	_, err = stub.Read(t, provider)
	assert.ErrorIs(t, err, providers.ErrPaymentNotFound)
}

func vectorAccount(t testing.TB) providers.Provider {
	setup := stub.New(t).Setup(t, appAccount, "HMAC_KEY="+vectorKey)
	setup.WebhookURL = vectorURL
	return stub.Must(t, NewApp, setup)
}

func TestAppPublishedSignature(t *testing.T) {
	provider := vectorAccount(t)
	header := http.Header{"X-Mobilepay-Signature": {"HIcf0Ivp0HwjB2qVIwU1vIdf/60="}}
	for _, body := range []string{vectorBody, strings.ReplaceAll(vectorBody, ",", ",\n  ")} {
		assert.Equal(t, refund.EventOther, stub.Only(t)(provider.Webhook(header, []byte(body))).Kind)
	}
	_, err := provider.Webhook(header, []byte(strings.Replace(vectorBody, "test", "best", 1)))
	assert.ErrorIs(t, err, providers.ErrUnauthentic)
}

func FuzzAppReply(f *testing.F) {
	provider, server := stub.Account(f, NewApp, appAccount)
	appEndings.Fuzz(f, provider, server, appCreateRoute)
}

func FuzzAppRead(f *testing.F) {
	provider, server := stub.Account(f, NewApp, appAccount)
	stub.FuzzRead(f, provider, server, appPaymentRoute, appPayment, appListRoute, appLastPage)
}

func FuzzAppWebhook(f *testing.F) {
	provider := vectorAccount(f)
	stub.FuzzWebhook(f, func(body string) ([]refund.Event, error) {
		mac := hmac.New(sha1.New, []byte(vectorKey))
		mac.Write([]byte(vectorURL + body))
		return provider.Webhook(http.Header{"X-Mobilepay-Signature": {base64.StdEncoding.EncodeToString(mac.Sum(nil))}}, []byte(body))
	}, vectorBody)
}
