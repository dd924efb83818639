// Package mobilepay simulates MobilePay's App Payments and Subscriptions APIs.
package mobilepay

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const (
	appPaymentPointID = "33333333-3333-4333-8333-333333333333"
	appMerchantID     = "44444444-4444-4444-8444-444444444444"
	processingError   = "processing_error"
)

// appText is printable ASCII but for " and \, and the upper half of Latin-1.
var appText = regexp.MustCompile(`^[ !#-\[\]-~\x{A1}-\x{FF}]*$`)

// appPayments speaks MobilePay App Payments, where the reply is the verdict and no webhook follows.
type appPayments struct{ core.Account }

// NewApp returns the wire format of the App Payments API.
func NewApp(a core.Account) core.Wire { return appPayments{a} }

func (m appPayments) Describe() core.Traits {
	t := core.Traits{
		PaymentID: core.NewUUID, RefundID: core.NewUUID, Currency: "DKK", Decimals: core.TwoDecimals,
		Window: 90 * core.Day, PaysAtOnce: true, KeyLifetime: core.Day,
	}
	if m.Options.App.ProcessingErrorPays {
		t.PaysDespite = processingError
	}
	return t
}

func (appPayments) Settings(baseURL string) map[string]string {
	return map[string]string{"BASE_URL": baseURL, "API_KEY": core.APIKey}
}

func (m appPayments) Endpoints() []core.Endpoint {
	return []core.Endpoint{
		{Pattern: "GET /v1/payments/{payment}", Op: core.OpRead, Handle: m.WithPayment(m.getPayment, bareNotFound)},
		{Pattern: "POST /v1/refunds", Op: core.OpRefund, Parse: m.parseRefund, Handle: m.createRefund},
		{Pattern: "GET /v1/refunds/{refund}", Op: core.OpRead, Handle: m.getRefund},
		{Pattern: "GET /v1/refunds", Op: core.OpList, Handle: m.listRefunds, Parse: func(c *core.Call) *core.Reply {
			c.Order.PaymentID = c.URL.Query().Get("paymentId")
			return nil
		}},
	}
}

func appError(status int, code, message string) *core.Reply {
	body := core.Object{"message": message, "correlationId": core.NewUUID(), "origin": "MPY"}
	if code != "" {
		body["code"] = code
	}
	return core.JSONReply(status, body)
}

func (m appPayments) Authenticate(c *core.Call) *core.Reply {
	if !m.Accepts(c.Bearer(), core.APIKey) {
		return &core.Reply{Status: http.StatusUnauthorized}
	}
	return nil
}

func (appPayments) Unavailable(status int) *core.Reply {
	return appError(status, "", http.StatusText(status))
}

func (appPayments) Reject(status int, text string) *core.Reply { return appError(status, "", text) }

// KeyInProgress is undocumented. The catch-all is the unkindest guess: it asks
// for a new key while the first request may still pay.
func (appPayments) KeyInProgress() *core.Reply { return appConflict(processingError, "") }

func (appPayments) KeyReused(c *core.Call) *core.Reply {
	return appConflict("idempotency_key_reused", c.Order.Key+".")
}

func (appPayments) RefundWebhooks(*core.Refund, core.Change) []core.Message { return nil }

func (appPayments) Sign(*http.Request, []byte, core.Registration) {}

var (
	appCodes = map[core.Cause]string{
		core.CauseUnknownPayment: "payment_not_found", core.CauseNotCaptured: "invalid_payment_state",
		core.CauseTooMuch: "amount_too_large", core.CauseNothingLeft: "amount_too_large",
		core.CauseExpired: "availability_duration_expired", core.CauseNoFunds: "amount_exceeds_available_funds",
	}
	appMessages = map[string]string{
		processingError:                  "We were not able to process your request. Please change idempotency key and try again or contact our support.",
		"amount_too_large":               "Cannot refund more than the remaining amount of payment - ",
		"amount_exceeds_available_funds": "Refund amount exceeds available payment point funds.",
		"payment_not_found":              "Payment does not exist.",
		"invalid_payment_state":          "Payment has not been captured yet and cannot be refunded.",
		"idempotency_key_reused":         "Different request parameters already used for the same idempotencyKey - ",
		"unauthorized_access":            "Authorization error occurred.",
		"availability_duration_expired":  "It is no longer possible to refund this payment.",
	}
)

func appConflict(code, ending string) *core.Reply {
	return appError(http.StatusConflict, code, appMessages[code]+ending)
}

func (appPayments) parseRefund(c *core.Call) *core.Reply {
	var in struct {
		IdempotencyKey, PaymentID, Reference, Description string
		Amount                                            int64
	}
	if !c.Sends("application/json") || json.Unmarshal(c.Payload, &in) != nil {
		return appError(http.StatusBadRequest, "", "The body must be a JSON object with an integer amount.")
	}
	c.Order = core.Refund{
		Key: in.IdempotencyKey, PaymentID: in.PaymentID, Amount: core.FromCents(in.Amount),
		Reference: in.Reference, Description: in.Description,
	}
	switch {
	case !core.UUIDFormat.MatchString(in.IdempotencyKey):
		return appError(http.StatusBadRequest, "", "idempotencyKey must be a UUID.")
	case in.PaymentID == "", in.Reference == "", in.Amount < 1:
		return appError(http.StatusBadRequest, "", "paymentId, reference and an amount of at least 1 are required.")
	case utf8.RuneCountInString(in.Reference) > 64, utf8.RuneCountInString(in.Description) > 200:
		return appError(http.StatusBadRequest, "", "reference takes up to 64 characters and description up to 200.")
	case !appText.MatchString(in.Reference + in.Description):
		return appError(http.StatusBadRequest, "", "reference or description has a character that is not allowed.")
	}
	return nil
}

func (m appPayments) createRefund(c *core.Call) *core.Reply {
	r, remaining := m.Book(c), decimal.Zero
	if l := m.Payment(c); l != nil {
		remaining = decimal.Max(m.Remaining(l), remaining)
	}
	if r.Refused || r.Reason != "" {
		code := cmp.Or(appCodes[r.Cause], r.Reason, processingError)
		if code == appCodes[core.CauseTooMuch] {
			return appConflict(code, remaining.Shift(2).String()+".")
		}
		return appConflict(code, "")
	}
	body := appRefund(r)
	body["amount"], body["remainingAmount"] = core.Cents(c.EchoAmount(r.Amount)), core.Cents(remaining)
	return core.JSONReply(http.StatusOK, body)
}

func appRefund(r *core.Refund) core.Object {
	return core.Object{
		"refundId": r.ID, "paymentId": r.PaymentID, "amount": core.Cents(r.Amount),
		"description": core.OrNull(r.Description), "reference": r.Reference, "createdOn": core.Timestamp(r.BookedAt),
	}
}

func (m appPayments) getRefund(c *core.Call) *core.Reply {
	r := m.RefundByID(c.PathValue("refund"))
	if r == nil || !r.MoneyOut {
		return bareNotFound(c)
	}
	body := appRefund(r)
	body["paymentPointId"], body["merchantId"], body["isoCurrencyCode"] = appPaymentPointID, appMerchantID, r.Currency
	return core.JSONReply(http.StatusOK, body)
}

func (m appPayments) listRefunds(c *core.Call) *core.Reply {
	number, numberOK := core.QueryInt(c, "pageNumber", 1)
	size, sizeOK := core.QueryInt(c, "pageSize", 100)
	since, sinceOK := queryTime(c, "createdAfter", time.Time{})
	until, untilOK := queryTime(c, "createdBefore", m.Now().Add(core.Day))
	if !numberOK || !sizeOK || !sinceOK || !untilOK || size < 1 || size > 1000 {
		return appError(http.StatusBadRequest, "", "pageSize must be from 1 to 1000, pageNumber a number and the dates ISO 8601.")
	}
	number, size = max(number, 1), m.PageSize(size)
	refunds := m.Records().Refunds
	if c.Order.PaymentID != "" {
		refunds = m.RefundsOf(c.Order.PaymentID)
	}
	items, skip := []core.Object{}, (number-1)*size
	body := core.Object{"pageSize": size, "nextPageNumber": nil}
	for _, r := range refunds {
		if !r.MoneyOut || m.IsUnlisted(r) || r.BookedAt.Before(since) || r.BookedAt.After(until) {
			continue
		}
		if len(items) == size {
			body["nextPageNumber"] = number + 1
			break
		}
		if skip--; skip < 0 {
			items = append(items, appRefund(r))
		}
	}
	body["refunds"] = items
	return core.JSONReply(http.StatusOK, body)
}

func queryTime(c *core.Call, name string, fallback time.Time) (time.Time, bool) {
	if !c.URL.Query().Has(name) {
		return fallback, true
	}
	t, err := time.Parse(time.RFC3339, c.URL.Query().Get(name))
	return t, err == nil
}

var appEndings = map[core.EventKind]string{
	core.PaymentCanceled: "cancelledByMerchant", core.PaymentExpired: "cancelledBySystem", core.PaymentFailed: "cancelledByUser",
}

func (appPayments) getPayment(_ *core.Call, l *core.Ledger) *core.Reply {
	state := "reserved"
	switch {
	case l.Captured.IsPositive():
		state = "captured"
	case l.Ended != "":
		state = appEndings[l.Ended]
	case l.Unpaid != "":
		state = "initiated"
	}
	return core.JSONReply(http.StatusOK, core.Object{
		"paymentId": l.ID, "amount": core.Cents(l.Amount), "state": state, "isoCurrencyCode": l.Currency,
		"reference": l.Reference, "description": l.Reference, "redirectUri": "https://shop.example/return",
		"paymentPointId": appPaymentPointID, "paymentPointName": "Simulated shop", "merchantId": appMerchantID,
		"initiatedOn": core.Timestamp(l.CreatedAt), "lastUpdatedOn": core.Timestamp(l.CreatedAt),
	})
}
