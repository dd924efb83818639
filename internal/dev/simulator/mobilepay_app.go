package simulator

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

const (
	appPaymentPointID = "33333333-3333-4333-8333-333333333333"
	appMerchantID     = "44444444-4444-4444-8444-444444444444"
	processingError   = "processing_error"
)

// appText is printable ASCII but for " and \, and the upper half of Latin-1.
var appText = regexp.MustCompile(`^[ !#-\[\]-~\x{A1}-\x{FF}]*$`)

// appPayments speaks MobilePay App Payments, where the reply is the verdict and no webhook follows.
type appPayments struct{ *Simulator }

func (m appPayments) describe() traits {
	t := traits{
		paymentID: newUUID, refundID: newUUID, currency: "DKK", decimals: twoDecimals,
		window: 90 * day, paysAtOnce: true, keyLifetime: day,
	}
	if m.opts.App.ProcessingErrorPays {
		t.paysDespite = processingError
	}
	return t
}

func (appPayments) settings(baseURL string) map[string]string {
	return map[string]string{"BASE_URL": baseURL, "API_KEY": apiKey}
}

func (m appPayments) routes() []route {
	return []route{
		{pattern: "GET /v1/payments/{payment}", op: OpRead, handle: m.withPayment(m.getPayment, bareNotFound)},
		{pattern: "POST /v1/refunds", op: OpRefund, parse: m.parseRefund, handle: m.createRefund},
		{pattern: "GET /v1/refunds/{refund}", op: OpRead, handle: m.getRefund},
		{pattern: "GET /v1/refunds", op: OpList, handle: m.listRefunds, parse: func(c *call) *reply {
			c.order.PaymentID = c.URL.Query().Get("paymentId")
			return nil
		}},
	}
}

func appError(status int, code, message string) *reply {
	body := object{"message": message, "correlationId": newUUID(), "origin": "MPY"}
	if code != "" {
		body["code"] = code
	}
	return jsonReply(status, body)
}

func (m appPayments) authenticate(c *call) *reply {
	if !m.accepts(c.bearer(), apiKey) {
		return &reply{Status: http.StatusUnauthorized}
	}
	return nil
}

func (appPayments) trouble(status int) *reply { return appError(status, "", http.StatusText(status)) }

func (appPayments) reject(status int, text string) *reply { return appError(status, "", text) }

// keyInProgress is undocumented. The catch-all is the unkindest guess: it asks
// for a new key while the first request may still pay.
func (appPayments) keyInProgress() *reply { return appConflict(processingError, "") }

func (appPayments) keyReused(c *call) *reply {
	return appConflict("idempotency_key_reused", c.order.Key+".")
}

func (appPayments) refundWebhooks(*Refund, Change) []message { return nil }

func (appPayments) sign(*http.Request, []byte, Registration) {}

var (
	appCodes = map[Cause]string{
		CauseUnknownPayment: "payment_not_found", CauseNotCaptured: "invalid_payment_state",
		CauseTooMuch: "amount_too_large", CauseNothingLeft: "amount_too_large",
		CauseExpired: "availability_duration_expired", CauseNoFunds: "amount_exceeds_available_funds",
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

func appConflict(code, ending string) *reply {
	return appError(http.StatusConflict, code, appMessages[code]+ending)
}

func (appPayments) parseRefund(c *call) *reply {
	var in struct {
		IdempotencyKey, PaymentID, Reference, Description string
		Amount                                            int64
	}
	if !c.sends("application/json") || json.Unmarshal(c.body, &in) != nil {
		return appError(http.StatusBadRequest, "", "The body must be a JSON object with an integer amount.")
	}
	c.order = Refund{
		Key: in.IdempotencyKey, PaymentID: in.PaymentID, Amount: fromCents(in.Amount),
		Reference: in.Reference, Description: in.Description,
	}
	switch {
	case !uuidFormat.MatchString(in.IdempotencyKey):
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

func (m appPayments) createRefund(c *call) *reply {
	r, remaining := m.book(c), decimal.Zero
	if l := m.payment(c); l != nil {
		remaining = decimal.Max(m.remaining(l), remaining)
	}
	if r.Refused || r.Reason != "" {
		code := cmp.Or(appCodes[r.Cause], r.Reason, processingError)
		if code == appCodes[CauseTooMuch] {
			return appConflict(code, remaining.Shift(2).String()+".")
		}
		return appConflict(code, "")
	}
	body := appRefund(r)
	body["amount"], body["remainingAmount"] = cents(c.echo(r.Amount)), cents(remaining)
	return jsonReply(http.StatusOK, body)
}

func appRefund(r *Refund) object {
	return object{
		"refundId": r.ID, "paymentId": r.PaymentID, "amount": cents(r.Amount),
		"description": orNull(r.Description), "reference": r.Reference, "createdOn": timestamp(r.BookedAt),
	}
}

func (m appPayments) getRefund(c *call) *reply {
	r := m.refundByID[c.PathValue("refund")]
	if r == nil || !r.MoneyOut {
		return bareNotFound(c)
	}
	body := appRefund(r)
	body["paymentPointId"], body["merchantId"], body["isoCurrencyCode"] = appPaymentPointID, appMerchantID, r.Currency
	return jsonReply(http.StatusOK, body)
}

func (m appPayments) listRefunds(c *call) *reply {
	number, numberOK := queryInt(c, "pageNumber", 1)
	size, sizeOK := queryInt(c, "pageSize", 100)
	since, sinceOK := queryTime(c, "createdAfter", time.Time{})
	until, untilOK := queryTime(c, "createdBefore", m.now().Add(day))
	if !numberOK || !sizeOK || !sinceOK || !untilOK || size < 1 || size > 1000 {
		return appError(http.StatusBadRequest, "", "pageSize must be from 1 to 1000, pageNumber a number and the dates ISO 8601.")
	}
	number, size = max(number, 1), m.pageSize(size)
	refunds := m.state.Refunds
	if c.order.PaymentID != "" {
		refunds = m.refundsOf[c.order.PaymentID]
	}
	items, skip := []object{}, (number-1)*size
	body := object{"pageSize": size, "nextPageNumber": nil}
	for _, r := range refunds {
		if !r.MoneyOut || m.lagging(r) || r.BookedAt.Before(since) || r.BookedAt.After(until) {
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
	return jsonReply(http.StatusOK, body)
}

func queryTime(c *call, name string, fallback time.Time) (time.Time, bool) {
	if !c.URL.Query().Has(name) {
		return fallback, true
	}
	t, err := time.Parse(time.RFC3339, c.URL.Query().Get(name))
	return t, err == nil
}

var appEndings = map[EventKind]string{
	PaymentCanceled: "cancelledByMerchant", PaymentExpired: "cancelledBySystem", PaymentFailed: "cancelledByUser",
}

func (appPayments) getPayment(_ *call, l *Ledger) *reply {
	state := "reserved"
	switch {
	case l.Captured.IsPositive():
		state = "captured"
	case l.Ended != "":
		state = appEndings[l.Ended]
	case l.Unpaid != "":
		state = "initiated"
	}
	return jsonReply(http.StatusOK, object{
		"paymentId": l.ID, "amount": cents(l.Amount), "state": state, "isoCurrencyCode": l.Currency,
		"reference": l.Reference, "description": l.Reference, "redirectUri": "https://shop.example/return",
		"paymentPointId": appPaymentPointID, "paymentPointName": "Simulated shop", "merchantId": appMerchantID,
		"initiatedOn": timestamp(l.CreatedAt), "lastUpdatedOn": timestamp(l.CreatedAt),
	})
}
