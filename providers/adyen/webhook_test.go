package adyen

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

var basicAuth = http.Header{"Authorization": {"Basic dTpw"}}

func notice(code, success, reason string) item {
	return item{
		EventCode: code, Success: providers.Scalar(success), Reason: reason, EventDate: "2026-03-01T09:15:00+01:00",
		PSPReference: "PSP", OriginalReference: "ORIG", MerchantAccountCode: "Shop", MerchantReference: "ref-1",
		Amount: amount{Currency: "EUR", Value: "2500"},
	}
}

func delivery(it item) []byte {
	mac := hmac.New(sha256.New, []byte{0x00, 0xff})
	mac.Write([]byte(it.signedText()))
	it.AdditionalData.HMACSignature = base64.StdEncoding.EncodeToString(mac.Sum(nil))
	encoded, _ := json.Marshal(it)
	return wrapped(string(encoded))
}

func wrapped(itemJSON string) []byte {
	return []byte(`{"live":"false","notificationItems":[{"NotificationRequestItem":` + itemJSON + `}]}`)
}

func receiver(t *testing.T, settings ...string) func(item) refund.Event {
	provider, _ := stub.Account(t, New, append([]string{configured}, settings...)...)
	return func(it item) refund.Event { return stub.Only(t)(provider.Webhook(basicAuth, delivery(it))) }
}

func TestPublishedSignatures(t *testing.T) {
	for _, v := range []struct{ key, psp, original, account, reference, value, code, signature string }{
		{
			"44782DEF547AAA06C910C43932B1EB0C71FC68D9D0C057550C48EC2ACF6BA056", "7914073381342284", "", "TestMerchant",
			"TestPayment-1407325143704", "1130", "AUTHORISATION", "coqCmt/IZ4E3CzPvMY8zTjQVL5hYJUiBRg8UU+iCWo0=",
		},
		{
			"DFB1EB5485895CFA84146406857104ABB4CBCABDC8AAF103A624C8F6A3EAAB00", "pspReference", "originalReference", "merchantAccount",
			"reference", "1000", "EVENT", "ipnxGCaUZ4l8TUW75a71/ghd2Fe5ffvX0pV4TLTntIc=",
		},
		{
			"74F490DD33F7327BAECC88B2947C011FC02D014A473AAA33A8EC93E4DC069174", "ZVWN7D3WSMK2WN82", "", "AntoniStroinski",
			`\:/\/slashes are fun`, "1000", "AUTHORISATION", "CZErGCNQaSsxbaQfZaJlakqo7KPP+mIa8a+wx3yNs9A=",
		},
	} {
		provider, _ := stub.Account(t, New, configured, "HMAC_KEY="+v.key)
		deliver := func(header http.Header, value string) ([]refund.Event, error) {
			return provider.Webhook(header, wrapped(fmt.Sprintf(`{"pspReference":%q,"originalReference":%q,"merchantAccountCode":%q,
				"merchantReference":%q,"amount":{"value":%s,"currency":"EUR"},"eventCode":%q,"success":"true","additionalData":{"hmacSignature":%q}}`,
				v.psp, v.original, v.account, v.reference, value, v.code, v.signature)))
		}
		assert.False(t, stub.Only(t)(deliver(basicAuth, v.value)).Unsigned)
		changed := stub.Only(t)(deliver(basicAuth, v.value+"0"))
		assert.Equal(t, []any{refund.EventStray, true}, []any{changed.Kind, changed.Unsigned})
		_, err := deliver(nil, v.value)
		assert.ErrorIs(t, err, providers.ErrUnauthentic)
	}
}

func TestRefundEvents(t *testing.T) {
	receive := receiver(t, "UNREFERENCED_MAX=EUR:500")
	for it, want := range map[item]string{
		notice("REFUND", "true", ""):                                           "ORIG: PSP ref-1 confirmed EUR 25.00",
		notice("CANCEL_OR_REFUND", "true", ""):                                 "ORIG: PSP ref-1 confirmed EUR 25.00",
		notice("REFUND_WITH_DATA", "true", ""):                                 ": ORIG ref-1 confirmed EUR 25.00",
		notice("REFUND_WITH_DATA", "false", "Closed: "+testIBAN):               ": ORIG ref-1 declined EUR 25.00 declined_by_provider",
		notice("REFUND_FAILED", "true", "Failed for "+testIBAN):                "ORIG: PSP ref-1 retrying EUR 25.00 failed_at_provider",
		notice("REFUND_FAILED", "true", "This capture cannot be re-captured."): "ORIG: PSP ref-1 failed EUR 25.00 failed_at_provider",
		notice("REFUNDED_REVERSED", "true", testIBAN):                          "ORIG: PSP ref-1 failed EUR 25.00 reversed",
	} {
		event := receive(it)
		assert.Equal(t, refund.EventRefund, event.Kind)
		assert.Equal(t, want, event.PaymentID+": "+stub.Describe(event.Report))
		assert.Equal(t, "2026-03-01 08:15:00 +0000 UTC", event.Report.At.String())
		assert.NotContains(t, fmt.Sprint(event), testIBAN)
	}
}

func TestFreeTextIsKeptUnlessItCouldQuoteADestination(t *testing.T) {
	ordinary, unreferenced := receiver(t), receiver(t, "UNREFERENCED_MAX=EUR:500")
	refused := notice("REFUND_FAILED", "true", "Refund Failed")
	refused.AdditionalData.RefusalReason = "Acquirer Error"
	for it, want := range map[item][2]string{
		refused: {"Refund Failed (Acquirer Error)", "Acquirer Error"},
		notice("REFUND_FAILED", "true", "Card\x00closed\n"):                    {"Card closed", ""},
		notice("REFUND_FAILED", "true", "This capture cannot be re-captured."): {"This capture cannot be re-captured.", finalFailure},
		notice("REFUNDED_REVERSED", "true", "Account closed"):                  {"Account closed", ""},
	} {
		assert.Equal(t, want, [2]string{ordinary(it).Report.Reason.ProviderMessage, unreferenced(it).Report.Reason.ProviderMessage})
	}
}

func TestEveryListedReasonHasItsCode(t *testing.T) {
	receive := receiver(t)
	const tooHigh, noBalance = ", new requested refund amount too high", ", no balance available for new requested refund"
	for code, reasons := range map[refund.Code][]string{
		refund.AmountExceedsRemaining: {"Requested refund amount too high", "Already partially refunded" + tooHigh, "Insufficient balance on payment"},
		refund.Disputed: {
			"Already partially disputed" + tooHigh, "Partially refunded and partially disputed" + noBalance, "Already fully disputed" + noBalance,
		},
		refund.AlreadyRefunded:    {"Already fully refunded" + noBalance},
		refund.InsufficientFunds:  {"Insufficient in-process funds on account for refunding this payment"},
		refund.NotCaptured:        {"Transaction hasn't been captured, refund not possible"},
		refund.WindowExpired:      {"The maximum period for this operation has expired"},
		refund.InvalidAmount:      {"Amount too low to be accepted by Card Network"},
		refund.CurrencyMismatch:   {"Modification in different currency than authorisation"},
		refund.IssuerDeclined:     {"Authorisation for refund failed with response code 46 : Closed account"},
		refund.DeclinedByProvider: {"Something new"},
	} {
		for _, reason := range reasons {
			want := refund.Reason{Code: code, ProviderCode: "REFUND", ProviderMessage: reason}
			assert.Equal(t, want, receive(notice("REFUND", "false", reason)).Report.Reason)
		}
	}
}

func TestEventIdentityAndOwnership(t *testing.T) {
	receive := receiver(t)
	first := notice("REFUND", "true", "")
	later, foreign := first, first
	later.EventDate, foreign.MerchantAccountCode = "2026-03-09T09:15:00.123Z", "Other"
	assert.Equal(t, receive(first).ID, receive(first).ID)
	assert.NotEqual(t, receive(first).ID, receive(later).ID)
	assert.Equal(t, refund.EventStray, receive(foreign).Kind)
}

func TestUnusableAmountsAreNotBooked(t *testing.T) {
	provider, _ := stub.Account(t, New, configured)
	for value := range strings.FieldsSeq("-1 1.5 1e999999999") {
		it := notice("REFUND", "true", "")
		it.Amount.Value = providers.Scalar(value)
		event := stub.Only(t)(provider.Webhook(basicAuth, delivery(it)))
		assert.Equal(t, refund.EventStray, event.Kind, value)
		assert.Contains(t, event.Why, "amount.value")
	}
}

func TestABrokenItemDoesNotCostItsNeighbour(t *testing.T) {
	provider, _ := stub.Account(t, New, configured)
	body := strings.Replace(string(delivery(notice("REFUND", "true", ""))), "[", `[{"NotificationRequestItem":{"amount":7}},`, 1)

	events, err := provider.Webhook(basicAuth, []byte(body))

	require.NoError(t, err)
	assert.Equal(t, []refund.EventKind{refund.EventStray, refund.EventRefund}, []refund.EventKind{events[0].Kind, events[1].Kind})
}

func FuzzWebhook(f *testing.F) {
	provider, _ := stub.Account(f, New, configured)
	refused, _ := json.Marshal(notice("REFUND", "false", "Requested refund amount too high"))
	stub.FuzzWebhook(f, func(body string) ([]refund.Event, error) {
		if it := (item{}); json.Unmarshal([]byte(body), &it) == nil {
			return provider.Webhook(basicAuth, delivery(it))
		}
		return provider.Webhook(basicAuth, []byte(body))
	}, string(refused))
}
