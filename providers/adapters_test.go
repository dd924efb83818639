package providers_test

import (
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/adyen"
	"refundflow/providers/internal/stub"
	"refundflow/providers/mobilepay"
	"refundflow/providers/mollie"
	"refundflow/providers/vipps"
)

// everySetting satisfies all seven adapters, which ignore what they do not use.
const everySetting = `BASE_URL={url} TOKEN_URL={url}/token API_KEY=secret-api-key MERCHANT_ACCOUNT=Shop ENVIRONMENT=test HMAC_KEY=00ff
	WEBHOOK_USER=u WEBHOOK_PASSWORD=p PROVIDER_ID=prov CLIENT_ID=id CLIENT_SECRET=s REFRESH_TOKEN=r
	SUBSCRIPTION_KEY=k MERCHANT_SERIAL_NUMBER=1 CURRENCY=EUR`

var adapters = map[string]struct {
	construct providers.Constructor
	path      string
	required  string
}{
	"mollie":    {mollie.New, "/payments/pay1/refunds", "API_KEY"},
	"mollie_v1": {mollie.NewV1, "/payments/pay1/refunds", "BASE_URL API_KEY"},
	"adyen":     {adyen.New, "/payments/pay1/refunds", "BASE_URL ENVIRONMENT API_KEY MERCHANT_ACCOUNT HMAC_KEY WEBHOOK_USER WEBHOOK_PASSWORD"},
	"mobilepay_subscriptions": {
		mobilepay.NewSubscriptions, "/api/providers/prov/agreements/agr1/payments/pay1/refunds",
		"BASE_URL PROVIDER_ID TOKEN_URL CLIENT_ID CLIENT_SECRET REFRESH_TOKEN WEBHOOK_PASSWORD",
	},
	"mobilepay_app":   {mobilepay.NewApp, "/v1/refunds", "BASE_URL API_KEY"},
	"vipps_epayment":  {vipps.NewEPayment, "/epayment/v1/payments/pay1/refund", "BASE_URL CLIENT_ID CLIENT_SECRET"},
	"vipps_recurring": {vipps.NewRecurring, "/recurring/v3/agreements/agr1/charges/pay1/refund", "SUBSCRIPTION_KEY MERCHANT_SERIAL_NUMBER"},
}

// subject is an adapter, its server and the route of its refund call.
type subject struct {
	providers.Provider
	server *stub.Server
	route  string
}

func eachAdapter(t *testing.T, test func(*testing.T, subject)) {
	for name, adapter := range adapters {
		t.Run(name, func(t *testing.T) {
			provider, server := stub.Account(t, adapter.construct, everySetting)
			for _, route := range []string{"POST /token", "POST /accesstoken/get"} {
				server.On(route, stub.OK(`{"access_token":"secret-api-key","expires_in":300}`))
			}
			test(t, subject{provider, server, "POST " + adapter.path})
		})
	}
}

func TestAMissingSettingIsNamed(t *testing.T) {
	for name, adapter := range adapters {
		for setting := range strings.FieldsSeq(adapter.required) {
			t.Run(name+"/"+setting, func(t *testing.T) {
				_, err := adapter.construct(stub.New(t).Setup(t, everySetting, setting+"="))
				assert.ErrorContains(t, err, "REFUND_SHOP_"+setting)
			})
		}
	}
}

func TestRepliesThatMeanTheSameEverywhere(t *testing.T) {
	const page = "<html>Error</html>"
	endings := stub.Endings{
		"not_performed provider_misconfigured": {stub.Says(401, page), stub.Says(403, `{}`), stub.Says(403, "")},
		"not_performed provider_unavailable":   {stub.Says(429, page)},
		"outcome_unknown": {
			stub.Drop, stub.OK(`{}`), stub.OK(page), stub.Says(201, `{}`), stub.Says(202, page), stub.Says(500, `{}`),
			stub.Says(400, page), stub.Says(403, page), stub.Says(404, page), stub.Says(422, `{}`), stub.Says(503, page),
		},
	}
	eachAdapter(t, func(t *testing.T, s subject) { endings.Check(t, s, s.server, s.route) })
}

func TestRetryAfterIsPassedOn(t *testing.T) {
	eachAdapter(t, func(t *testing.T, s subject) {
		s.server.On(s.route, stub.Says(429, "").With("Retry-After", "7"))
		assert.Equal(t, 7*time.Second, s.Refund(t.Context(), stub.Call()).RetryAfter)
	})
}

func TestHostileIDsCauseNoCall(t *testing.T) {
	ids := []string{"", ".", "..", "../x", "a/b", `a\b`, "a?b=c", "a#b", "%2e%2e", "a;b", "a b", "a\r\nX: y", "a\x00", "\xff", strings.Repeat("a", 256)}
	eachAdapter(t, func(t *testing.T, s subject) {
		for _, id := range ids {
			payments := []providers.Payment{{ID: id, AgreementID: "agr1"}}
			if s.Traits().NeedsAgreement && id != "" { // a charge can be read without its agreement
				payments = append(payments, providers.Payment{ID: "pay1", AgreementID: id})
			}
			for _, payment := range payments {
				assertUnaddressable(t, s.Provider, payment)
			}
		}
		assert.Empty(t, s.server.Requests())
	})
}

func assertUnaddressable(t *testing.T, provider providers.Provider, payment providers.Payment) {
	call := stub.Call()
	call.Payment = payment
	assert.Equal(t, "refused payment_not_found", stub.Ending(provider.Refund(t.Context(), call)), "%q", payment)
	if reader, ok := provider.(providers.Reader); ok {
		_, err := reader.Read(t.Context(), payment, nil)
		assert.ErrorIs(t, err, providers.ErrPaymentNotFound, "%q", payment)
	}
	if canceler, ok := provider.(providers.Canceler); ok {
		assert.Error(t, canceler.Cancel(t.Context(), payment, "re_1"), "%q", payment)
	}
}

func TestADroppedConnectionDoesNotReplayTheRefund(t *testing.T) {
	eachAdapter(t, func(t *testing.T, s subject) {
		s.server.On(s.route, stub.Says(500, "{}"), stub.Drop, stub.OK("{}"))
		s.Refund(t.Context(), stub.Call())
		assert.Equal(t, refund.Unknown, s.Refund(t.Context(), stub.Call()).Outcome)

		sent := s.server.Requests(s.route)
		require.Len(t, sent, 2)
		keyed := s.Traits().KeyLifetime > 0
		assert.Equal(t, keyed, sent[0].From == sent[1].From, "only a call with a key may reuse a connection")
		assert.Equal(t, keyed, strings.Contains(sent[1].Header.Get("Idempotency-Key")+sent[1].Body, "key-1"))
	})
}

func TestMoneyThatDoesNotFitIsNeverSent(t *testing.T) {
	eachAdapter(t, func(t *testing.T, s subject) {
		for money, want := range map[refund.Money]string{
			stub.Money("EUR", "0"):     "refused invalid_amount",
			stub.Money("EUR", "-1"):    "refused invalid_amount",
			stub.Money("EUR", "1.005"): "refused invalid_amount",
			stub.Money("XXX", "1"):     "refused currency_mismatch",
		} {
			call := stub.Call()
			call.Money = money
			assert.Equal(t, want, stub.Ending(s.Refund(t.Context(), call)))
		}
		call := stub.Call()
		call.Kind = "payout"
		assert.Equal(t, "refused not_refundable", stub.Ending(s.Refund(t.Context(), call)))
		assert.Empty(t, s.server.Requests())
	})
}

func TestCheckIsNotFooledByAProxyAndSendsNoRefund(t *testing.T) {
	eachAdapter(t, func(t *testing.T, s subject) {
		assert.Error(t, s.Check(t.Context()))
		requests := s.server.Requests()
		last := requests[len(requests)-1].Route
		assert.True(t, strings.HasPrefix(last, http.MethodGet) || last == "POST /paymentMethods", last)

		s.server.On(last, stub.Says(404, "<html>Not Found</html>"))
		assert.Error(t, s.Check(t.Context()))
		s.server.On(last, stub.Says(401, ""))
		assert.ErrorIs(t, s.Check(t.Context()), providers.ErrMisconfigured)
	})
}

func TestAQuotedCredentialIsBlanked(t *testing.T) {
	const text = `"bad secret-api-key\u0000"`
	body := `{"status":400,"title":` + text + `,"message":` + text + `,"errorCode":"1","StatusText":` + text + `}`
	eachAdapter(t, func(t *testing.T, s subject) {
		s.server.On(s.route, stub.Says(400, body))
		message := s.Refund(t.Context(), stub.Call()).Reason.ProviderMessage
		assert.Contains(t, []string{"bad [secret]", providers.ErrUnreadable.Error()}, message)
	})
}

// Each shape is one that a provider, its gateway or its token endpoint documents.
func TestAFailedCallKeepsTheProvidersWordsAndTraceID(t *testing.T) {
	for _, reply := range []stub.Reply{
		stub.Says(403, `{"status":403,"title":"Forbidden","detail":"No such role"}`).With("X-Request-Id", "T1"),
		stub.Says(401, `{"status":401,"errorCode":"000","message":"No such role","errorType":"security","pspReference":"T1"}`),
		stub.Says(500, `{"type":"https://httpstatuses.io/500","title":"Error","detail":"No such role","traceId":"T1"}`),
		stub.Says(429, `{"title":"No such role","contextId":"T1"}`),
		stub.Says(500, `{"errorText":"ServerError","errorDetails":{"message":"No such role","correlationId":"T1"}}`),
		stub.Says(500, `{"error":"InternalServerError","error_description":{"message":"No such role","correlation_id":"T1"}}`),
		stub.Says(401, `{"responseInfo":{"responseCode":401},"result":{"message":"No such role"}}`).With("Request-Id", "T1"),
		stub.Says(503, "No such role\n").With("CorrelationId", "T1"),
	} {
		eachAdapter(t, func(t *testing.T, s subject) {
			s.server.Otherwise(reply)
			result := s.Refund(t.Context(), stub.Call())
			assert.Equal(t, "T1", result.TraceID, reply.Body)
			reasons := []refund.Reason{result.Reason, providers.Quote(s.Check(t.Context()))}
			if canceler, ok := s.Provider.(providers.Canceler); ok {
				reasons = append(reasons, providers.Quote(canceler.Cancel(t.Context(), stub.Payment, "re_1")))
			}
			for _, reason := range reasons {
				assert.Equal(t, "No such role", reason.ProviderMessage, reply.Body)
				assert.Equal(t, "T1", reason.ProviderTraceID, reply.Body)
			}
		})
	}
}

func TestAReadFailsForGoodByItsStatus(t *testing.T) {
	const words = `{"message":"Words"}`
	eachAdapter(t, func(t *testing.T, s subject) {
		if _, readable := s.Provider.(providers.Reader); !readable {
			return
		}
		for want, replies := range map[error][]stub.Reply{
			providers.ErrRejected:      {stub.Says(400, words), stub.Says(410, words), stub.Says(422, words)},
			providers.ErrMisconfigured: {stub.Says(403, words), stub.Says(405, words), stub.Says(415, words), stub.Says(301, "")},
			nil:                        {stub.Says(400, "<html>"), stub.Says(410, "<html>"), stub.Says(408, words), stub.Says(500, words)},
		} {
			for _, reply := range replies {
				s.server.Otherwise(reply)
				_, err := stub.Read(t, s.Provider)
				failure, ok := errors.AsType[*providers.ReplyError](err)
				require.True(t, ok, "%+v", reply)
				assert.Equal(t, want, failure.Kind, "%+v", reply)
			}
		}
	})
}

func TestAWrongVersionOfMolliesAPIIsNoMissingPayment(t *testing.T) {
	provider, server := stub.Account(t, mollie.New, everySetting)
	server.Otherwise(stub.Says(404, `{"status":404,"title":"Not Found","detail":"Invalid API version"}`))
	err := provider.Check(t.Context())
	assert.ErrorIs(t, err, providers.ErrMisconfigured)
	assert.ErrorContains(t, err, "Invalid API version")
}

func TestAReadThatMollieRefusesOverASettingDeclinesNoRefund(t *testing.T) {
	provider, server := stub.Account(t, mollie.New, everySetting)
	for _, field := range []string{"testmode", "profileId"} {
		server.Otherwise(stub.Says(422, `{"status":422,"title":"Unprocessable Entity","detail":"Not allowed here","field":"`+field+`"}`))
		_, err := stub.Read(t, provider)
		assert.ErrorIs(t, err, providers.ErrMisconfigured, field)
	}
}

func TestARefusedTokenIsQuotedWithoutItsSecret(t *testing.T) {
	for _, construct := range []providers.Constructor{mobilepay.NewSubscriptions, vipps.NewEPayment} {
		provider, server := stub.Account(t, construct, everySetting, "CLIENT_SECRET=a+long/secret")
		server.Otherwise(stub.Says(400, `{"error":"invalid_client","error_description":"a\u002Blong\/secret has expired","trace_id":"T1"}`))
		assert.Equal(t, refund.Reason{
			Code: refund.ProviderMisconfigured, ProviderCode: "invalid_client", ProviderMessage: "[secret] has expired", ProviderTraceID: "T1",
		}, provider.Refund(t.Context(), stub.Call()).Reason)
	}
}
