package simulator

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

const (
	mollieAPIKey      = "test_simulatedsimulatedsimulated000"
	mollieAccessToken = "access_simulatedsimulatedsimulatedsimulated0000"
	mollieProfile     = "pfl_simulated"
	mollieTime        = "2006-01-02T15:04:05+00:00"
)

// mollie speaks Mollie's API v2. Every payment is in test mode.
type mollie struct{ *Simulator }

func (m mollie) describe() traits {
	return traits{
		paymentID: randomID("tr_", alphanumeric, 12), refundID: randomID("re_", alphanumeric, 12),
		captureID: randomID("cpt_", alphanumeric, 12), disputeID: randomID("chb_", alphanumeric, 12),
		currency: "EUR", method: "ideal", decimals: mollieDecimals,
		methodWindows: map[string]time.Duration{"creditcard": 365 * day, "paypal": 180 * day},
		unrefundable:  []string{"paysafecard", "giftcard", "voucher", "bitcoin"},
		allowance:     m.overRefund, ownPurses: []string{"paypal"},
		queues: true, guardsRepeats: true, ignoresChargebacks: !m.opts.Mollie.ChargebackLowersRemaining,
		queuesLate: m.opts.Mollie.QueueLate, guardIgnoresEnded: m.opts.Mollie.GuardIgnoresEnded,
		keyLifetime: time.Hour, harmlessStatuses: []int{http.StatusServiceUnavailable},
		contentType: "application/hal+json", replayMark: "Idempotent-Replayed",
	}
}

func mollieDecimals(currency string) int32 {
	if currency == "JPY" || currency == "ISK" {
		return 0
	}
	return 2
}

func (m mollie) overRefund(l *Ledger) decimal.Decimal {
	if m.opts.Mollie.OverRefund && l.Currency == "EUR" && l.Method != "creditcard" && l.Method != "paypal" {
		return decimal.NewFromInt(25)
	}
	return decimal.Zero
}

func (m mollie) settings(baseURL string) map[string]string {
	settings := map[string]string{"BASE_URL": baseURL + "/v2", "API_KEY": mollieAPIKey, "HMAC_KEY": webhookSecret}
	if m.opts.Mollie.BalanceCall {
		settings["ACCESS_TOKEN"], settings["TEST_MODE"] = mollieAccessToken, "true"
	}
	return m.swapCredential(settings)
}

func (m mollie) swapCredential(settings map[string]string) map[string]string {
	if m.opts.Mollie.AccessTokenOnly {
		delete(settings, "API_KEY")
		settings["ACCESS_TOKEN"], settings["TEST_MODE"] = mollieAccessToken, "true"
	}
	return settings
}

func (m mollie) routes() []route {
	const payment = "/v2/payments/{payment}"
	return []route{
		{pattern: "GET " + payment, op: OpRead, permission: paymentsRead, handle: m.ofPayment(m.getPayment)},
		{pattern: "GET " + payment + "/captures", op: OpList, permission: paymentsRead, handle: m.ofPayment(m.listCaptures)},
		{pattern: "GET " + payment + "/routes", op: OpList, permission: paymentsRead, handle: m.ofPayment(m.listRoutes)},
		{pattern: "GET " + payment + "/chargebacks", op: OpList, permission: paymentsRead, handle: m.ofPayment(m.listChargebacks)},
		{pattern: "GET " + payment + "/chargebacks/{chargeback}", op: OpRead, permission: paymentsRead, handle: m.ofPayment(m.getChargeback)},
		{pattern: "POST " + payment + "/refunds", op: OpRefund, permission: refundsWrite, parse: m.parseRefund, handle: m.createRefund},
		{pattern: "GET " + payment + "/refunds", op: OpList, permission: refundsRead, handle: m.ofPayment(m.listRefunds)},
		{pattern: "GET " + payment + "/refunds/{refund}", op: OpRead, permission: refundsRead, handle: m.ofPayment(m.getRefund)},
		{pattern: "DELETE " + payment + "/refunds/{refund}", op: OpCancel, permission: refundsWrite, handle: m.ofPayment(m.cancelRefund)},
		{pattern: "GET /v2/refunds", op: OpList, permission: refundsRead, handle: m.listAllRefunds},
		{pattern: "GET /v2/chargebacks", op: OpList, permission: paymentsRead, handle: m.listAllChargebacks},
		{pattern: "GET /v2/balances", op: OpBalance, permission: balancesRead, handle: m.listBalances},
		{pattern: "GET /v2/balances/{balance}", op: OpBalance, permission: balancesRead, handle: m.getBalance},
		{pattern: "GET /v2/permissions", op: OpToken, handle: m.listPermissions},
		{pattern: "POST /v2/webhooks", op: OpWebhooks, permission: webhooksWrite, handle: m.createWebhook},
		{pattern: "GET /v2/webhooks", op: OpWebhooks, permission: webhooksRead, handle: m.listWebhooks},
		{pattern: "DELETE /v2/webhooks/{webhook}", op: OpWebhooks, permission: webhooksWrite, handle: m.deleteWebhook},
	}
}

func mollieError(status int, detail, field string) *reply {
	body := object{
		"status": status, "title": http.StatusText(status), "detail": detail,
		"_links": object{"documentation": object{"href": "https://docs.mollie.com/overview/handling-errors", "type": "text/html"}},
	}
	if status == http.StatusUnauthorized {
		body["title"] = "Unauthorized Request"
	}
	if field != "" {
		body["field"] = field
	}
	return jsonReply(status, body)
}

func (mollie) reject(status int, text string) *reply { return mollieError(status, text, "") }

func (mollie) trouble(status int) *reply {
	if status == http.StatusTooManyRequests {
		return mollieError(status, "You have exceeded the rate limit. Please slow down your requests.", "")
	}
	return mollieError(status, "The request could not be processed", "")
}

func (mollie) keyInProgress() *reply {
	return mollieError(http.StatusConflict, "Another request with this Idempotency-Key is already being processed.", "")
}

func (mollie) keyReused(*call) *reply {
	return mollieError(http.StatusBadRequest, "This Idempotency-Key has already been used.", "")
}

type mollieMoney struct {
	Currency string `json:"currency"`
	Value    string `json:"value"`
}

func mollieAmount(amount decimal.Decimal, currency string) mollieMoney {
	return mollieMoney{currency, amount.StringFixed(mollieDecimals(currency))}
}

func (mollie) parseRefund(c *call) *reply {
	var in struct {
		Amount           *mollieMoney
		Description      string
		Metadata         json.RawMessage
		Testmode         *bool
		ReverseRouting   bool
		RoutingReversals []mollieReversal
	}
	c.order.Key, c.keyScope = c.Header.Get("Idempotency-Key"), c.bearer()
	if !c.sends("application/json") {
		return mollieError(http.StatusUnsupportedMediaType, "The body must be JSON", "")
	}
	if err := decodeStrict(c.body, &in); err != nil {
		return mollieError(http.StatusUnprocessableEntity, "The body is invalid: "+err.Error(), "")
	}
	c.order.Description, c.order.Metadata, c.testMode = in.Description, string(in.Metadata), in.Testmode
	if in.Amount == nil {
		return mollieError(http.StatusUnprocessableEntity, "The 'amount' field is missing", "amount")
	}
	amount, ok := parseAmount(in.Amount.Value)
	c.order.Amount, c.order.Currency = amount, in.Amount.Currency
	switch {
	case !currencyCode.MatchString(in.Amount.Currency):
		return mollieError(http.StatusUnprocessableEntity, "The currency is invalid", "amount.currency")
	case !ok || mollieAmount(amount, in.Amount.Currency) != *in.Amount:
		return mollieRefusal(CauseBadAmount, "", "").v2()
	case in.Description == "":
		return mollieError(http.StatusUnprocessableEntity, "The 'description' field is missing", "description")
	case utf8.RuneCountInString(in.Description) > 255:
		return mollieError(http.StatusUnprocessableEntity, "The description is too long", "description")
	case len(in.Metadata) > 1024:
		return mollieError(http.StatusUnprocessableEntity, "The metadata is too large", "metadata")
	}
	return parseMollieRouting(c, in.ReverseRouting, in.RoutingReversals)
}

func (m mollie) createRefund(c *call) *reply {
	if l := m.payment(c); l != nil && c.order.ReverseRouting {
		c.order.RoutingReversals = slices.Clone(l.Routes)
	}
	r := m.book(c)
	if r.Refused {
		return mollieRefusal(r.Cause, r.Reason, r.PaymentID).v2()
	}
	body := m.refundObject(r, mollieStatus(r))
	body["amount"] = mollieAmount(c.echo(r.Amount), r.Currency)
	return jsonReply(http.StatusCreated, body)
}

// mollieProblem is an error that both versions give, each in its own envelope.
type mollieProblem struct {
	status        int
	detail, field string
}

func (p mollieProblem) v2() *reply { return mollieError(p.status, p.detail, p.field) }

var mollieProblems = map[Cause]mollieProblem{
	CauseNotCaptured: {422, "The payment is already refunded or has not been paid for yet", ""},
	CauseNothingLeft: {422, "The payment is already refunded or has not been paid for yet", ""},
	CauseTooMuch:     {422, "The specified amount cannot be refunded", "amount.value"},
	CauseBadAmount:   {422, "The amount contains an invalid value", "amount.value"},
	CauseCurrency:    {422, "The currency does not match that of the payment", "amount.currency"},
	CauseExpired:     {422, "The refund period for this payment has expired", ""},
	CauseNoFunds:     {422, "The PayPal balance is insufficient for this refund", ""},
	CauseRouting:     {422, "The routes of this payment cannot be reversed as requested", "routingReversals"},
	CauseDuplicate:   {409, "A duplicate refund has been detected", ""},
}

func mollieRefusal(cause Cause, reason, paymentID string) mollieProblem {
	if cause == CauseUnknownPayment {
		return mollieProblem{http.StatusNotFound, "No payment exists with token " + paymentID + ".", ""}
	}
	fallback := mollieProblem{http.StatusUnprocessableEntity, cmp.Or(reason, "This payment cannot be refunded"), ""}
	return cmp.Or(mollieProblems[cause], fallback)
}

func mollieNoEntity(id string) mollieProblem {
	return mollieProblem{http.StatusNotFound, "No entity exists with token '" + id + "'", ""}
}

var mollieStatuses = map[State]string{
	Queued: "queued", Pending: "pending", Paid: "refunded", Canceled: "canceled",
	Declined: "failed", Failed: "failed", Reversed: "failed",
}

func mollieStatus(r *Refund) string {
	if r.State == Paid && r.shown() == Pending {
		return cmp.Or(r.WireStatus, "processing")
	}
	return cmp.Or(r.WireStatus, mollieStatuses[r.State])
}

// findRefund returns the refund in the path, unless Mollie would deny that it exists.
func (m mollie) findRefund(c *call) *Refund {
	r := m.refundByID[c.PathValue("refund")]
	if r == nil || r.Refused || r.PaymentID != c.order.PaymentID || r.State == Canceled && m.opts.Mollie.CanceledReadsNotFound {
		return nil
	}
	if c.op == OpRead && spend(&r.HiddenReads) {
		return nil
	}
	return r
}

func (m mollie) listed(r *Refund) bool {
	return !r.Refused && !m.lagging(r) && (r.State != Canceled || !m.opts.Mollie.CanceledUnlisted)
}

func (m mollie) cancelRefund(c *call, _ *Ledger) *reply { return m.cancel(c, mollieProblem.v2) }

func (m mollie) cancel(c *call, refuse func(mollieProblem) *reply) *reply {
	r := m.findRefund(c)
	if r == nil {
		return refuse(mollieNoEntity(c.PathValue("refund")))
	}
	status := mollieStatus(r)
	if !slices.Contains([]State{Queued, Pending}, r.State) || status != "queued" && status != "pending" {
		return refuse(mollieProblem{http.StatusUnprocessableEntity, "A refund that is " + status + " cannot be canceled", ""})
	}
	m.move(r, Change{State: Canceled})
	return &reply{Status: http.StatusNoContent}
}
