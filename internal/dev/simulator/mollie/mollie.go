// Package mollie simulates Mollie's APIs v2 and v1.
package mollie

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const (
	apiKey        = "test_simulatedsimulatedsimulated000"
	accessToken   = "access_simulatedsimulatedsimulatedsimulated0000"
	mollieProfile = "pfl_simulated"
	mollieTime    = "2006-01-02T15:04:05+00:00"
)

// apiV2 speaks Mollie's API v2. Every payment is in test mode.
type apiV2 struct{ core.Account }

// NewV2 returns the wire format of Mollie's API v2.
func NewV2(a core.Account) core.Wire { return apiV2{a} }

func (m apiV2) Describe() core.Traits {
	return core.Traits{
		PaymentID: core.RandomID("tr_", core.Alphanumeric, 12), RefundID: core.RandomID("re_", core.Alphanumeric, 12),
		CaptureID: core.RandomID("cpt_", core.Alphanumeric, 12), DisputeID: core.RandomID("chb_", core.Alphanumeric, 12),
		Currency: "EUR", Method: "ideal", Decimals: mollieDecimals,
		MethodWindows: map[string]time.Duration{"creditcard": 365 * core.Day, "paypal": 180 * core.Day},
		Unrefundable:  []string{"paysafecard", "giftcard", "voucher", "bitcoin"},
		Allowance:     m.overRefund, OwnBalances: []string{"paypal"},
		Queues: true, GuardsRepeats: true, IgnoresChargebacks: !m.Options.Mollie.ChargebackLowersRemaining,
		QueuesLate: m.Options.Mollie.QueueLate, GuardIgnoresEnded: m.Options.Mollie.GuardIgnoresEnded,
		DisputeStages: slices.Sorted(maps.Keys(disputeStages)), Scopes: []string{disputesRead},
		KeyLifetime: time.Hour, HarmlessStatuses: []int{http.StatusServiceUnavailable},
		ContentType: "application/hal+json", ReplayMark: "Idempotent-Replayed",
	}
}

func mollieDecimals(currency string) int32 {
	if currency == "JPY" || currency == "ISK" {
		return 0
	}
	return 2
}

func (m apiV2) overRefund(l *core.Ledger) decimal.Decimal {
	if m.Options.Mollie.OverRefund && l.Currency == "EUR" && l.Method != "creditcard" && l.Method != "paypal" {
		return decimal.NewFromInt(25)
	}
	return decimal.Zero
}

func (m apiV2) Settings(baseURL string) map[string]string {
	settings := map[string]string{"BASE_URL": baseURL + "/v2", "API_KEY": apiKey, "HMAC_KEY": core.WebhookSecret}
	if m.Options.Mollie.BalanceCall {
		settings["ACCESS_TOKEN"], settings["TEST_MODE"] = accessToken, "true"
	}
	if m.Options.Mollie.RequireProfile {
		settings["PROFILE_ID"] = mollieProfile
	}
	return m.swapCredential(settings)
}

func (m apiV2) swapCredential(settings map[string]string) map[string]string {
	if m.Options.Mollie.AccessTokenOnly {
		delete(settings, "API_KEY")
		settings["ACCESS_TOKEN"], settings["TEST_MODE"] = accessToken, "true"
	}
	return settings
}

func (m apiV2) Endpoints() []core.Endpoint {
	const payment = "/v2/payments/{payment}"
	return []core.Endpoint{
		{Pattern: "GET " + payment, Op: core.OpRead, Permission: paymentsRead, Handle: m.ofPayment(m.getPayment)},
		{Pattern: "GET " + payment + "/captures", Op: core.OpList, Permission: paymentsRead, Handle: m.ofPayment(m.listCaptures)},
		{Pattern: "GET " + payment + "/routes", Op: core.OpList, Permission: paymentsRead, Handle: m.ofPayment(m.listRoutes)},
		{Pattern: "GET " + payment + "/chargebacks", Op: core.OpList, Permission: paymentsRead, Handle: m.ofPayment(m.listChargebacks)},
		{Pattern: "GET " + payment + "/chargebacks/{chargeback}", Op: core.OpRead, Permission: paymentsRead, Handle: m.ofPayment(m.getChargeback)},
		{Pattern: "POST " + payment + "/refunds", Op: core.OpRefund, Permission: refundsWrite, Parse: m.parseRefund, Handle: m.createRefund},
		{Pattern: "GET " + payment + "/refunds", Op: core.OpList, Permission: refundsRead, Handle: m.ofPayment(m.listRefunds)},
		{Pattern: "GET " + payment + "/refunds/{refund}", Op: core.OpRead, Permission: refundsRead, Handle: m.ofPayment(m.getRefund)},
		{Pattern: "DELETE " + payment + "/refunds/{refund}", Op: core.OpCancel, Permission: refundsWrite, Handle: m.ofPayment(m.cancelRefund)},
		{Pattern: "GET /v2/refunds", Op: core.OpList, Permission: refundsRead, Handle: m.listAllRefunds},
		{Pattern: "GET /v2/chargebacks", Op: core.OpList, Permission: paymentsRead, Handle: m.listAllChargebacks},
		{Pattern: "GET /v2/balances", Op: core.OpBalance, Permission: balancesRead, Handle: m.listBalances},
		{Pattern: "GET /v2/balances/{balance}", Op: core.OpBalance, Permission: balancesRead, Handle: m.getBalance},
		{Pattern: "GET /v2/balances/primary/transactions", Op: core.OpReport, Permission: balancesRead, Handle: m.listTransactions},
		{Pattern: "GET /v2/permissions", Op: core.OpToken, Handle: m.listPermissions},
		{Pattern: "POST /v2/webhooks", Op: core.OpWebhooks, Permission: webhooksWrite, Handle: m.createWebhook},
		{Pattern: "GET /v2/webhooks", Op: core.OpWebhooks, Permission: webhooksRead, Handle: m.listWebhooks},
		{Pattern: "PATCH /v2/webhooks/{webhook}", Op: core.OpWebhooks, Permission: webhooksWrite, Handle: m.ofWebhook(m.updateWebhook)},
		{Pattern: "DELETE /v2/webhooks/{webhook}", Op: core.OpWebhooks, Permission: webhooksWrite, Handle: m.ofWebhook(m.deleteWebhook)},
	}
}

func errorReply(status int, detail, field string) *core.Reply {
	body := core.Object{
		"status": status, "title": http.StatusText(status), "detail": detail,
		"_links": core.Object{"documentation": core.Object{"href": "https://docs.mollie.com/overview/handling-errors", "type": "text/html"}},
	}
	if status == http.StatusUnauthorized {
		body["title"] = "Unauthorized Request"
	}
	if field != "" {
		body["field"] = field
	}
	return core.JSONReply(status, body)
}

func (apiV2) Reject(status int, text string) *core.Reply { return errorReply(status, text, "") }

func (apiV2) Unavailable(status int) *core.Reply {
	if status == http.StatusTooManyRequests {
		return errorReply(status, "You have exceeded the rate limit. Please slow down your requests.", "")
	}
	return errorReply(status, "The request could not be processed", "")
}

func (apiV2) KeyInProgress() *core.Reply {
	return errorReply(http.StatusConflict, "Another request with this Idempotency-Key is already being processed.", "")
}

func (apiV2) KeyReused(*core.Call) *core.Reply {
	return errorReply(http.StatusBadRequest, "This Idempotency-Key has already been used.", "")
}

type money struct {
	Currency string `json:"currency"`
	Value    string `json:"value"`
}

func toMoney(amount decimal.Decimal, currency string) money {
	return money{currency, amount.StringFixed(mollieDecimals(currency))}
}

func (m apiV2) parseRefund(c *core.Call) *core.Reply {
	var in struct {
		Amount           *money
		Description      string
		Metadata         json.RawMessage
		Testmode         *bool
		ReverseRouting   bool
		RoutingReversals []mollieReversal
	}
	c.Order.Key, c.KeyScope = c.Header.Get("Idempotency-Key"), c.Bearer()
	if !c.Sends("application/json") {
		return errorReply(http.StatusUnsupportedMediaType, "The body must be JSON", "")
	}
	if err := core.DecodeStrict(c.Payload, &in); err != nil {
		return errorReply(http.StatusUnprocessableEntity, "The body is invalid: "+err.Error(), "")
	}
	c.Order.Description, c.Order.Metadata, c.TestMode = in.Description, string(in.Metadata), in.Testmode
	if in.Amount == nil {
		return errorReply(http.StatusUnprocessableEntity, "The 'amount' field is missing", "amount")
	}
	amount, ok := core.ParseAmount(in.Amount.Value)
	c.Order.Amount, c.Order.Currency = amount, in.Amount.Currency
	switch {
	case !core.CurrencyCode.MatchString(in.Amount.Currency):
		return errorReply(http.StatusUnprocessableEntity, "The currency is invalid", "amount.currency")
	case !ok || toMoney(amount, in.Amount.Currency) != *in.Amount:
		return refusal(core.CauseBadAmount, "", "").v2()
	case in.Description == "" && m.Options.Mollie.RequireDescription:
		return errorReply(http.StatusUnprocessableEntity, "The 'description' field is missing", "description")
	case utf8.RuneCountInString(in.Description) > 255:
		return errorReply(http.StatusUnprocessableEntity, "The description is too long", "description")
	case len(in.Metadata) > 1024:
		return errorReply(http.StatusUnprocessableEntity, "The metadata is too large", "metadata")
	}
	return parseRouting(c, in.ReverseRouting, in.RoutingReversals)
}

func (m apiV2) createRefund(c *core.Call) *core.Reply {
	if l := m.Payment(c); l != nil && c.Order.ReverseRouting {
		c.Order.RoutingReversals = slices.Clone(l.Routes)
	}
	r := m.Book(c)
	if r.Refused {
		return refusal(r.Cause, r.Reason, r.PaymentID).v2()
	}
	body := m.refundObject(r, refundStatus(r))
	body["amount"] = toMoney(c.EchoAmount(r.Amount), r.Currency)
	return core.JSONReply(http.StatusCreated, body)
}

// apiProblem is an error that both versions give, each in its own envelope.
type apiProblem struct {
	status        int
	detail, field string
}

func (p apiProblem) v2() *core.Reply { return errorReply(p.status, p.detail, p.field) }

var problems = map[core.Cause]apiProblem{
	core.CauseNotCaptured: {422, "The payment is already refunded or has not been paid for yet", ""},
	core.CauseNothingLeft: {422, "The payment is already refunded or has not been paid for yet", ""},
	core.CauseTooMuch:     {422, "The specified amount cannot be refunded", "amount.value"},
	core.CauseBadAmount:   {422, "The amount contains an invalid value", "amount.value"},
	core.CauseCurrency:    {422, "The currency does not match that of the payment", "amount.currency"},
	core.CauseExpired:     {422, "The refund period for this payment has expired", ""},
	core.CauseNoFunds:     {422, "The PayPal balance is insufficient for this refund", ""},
	core.CauseRouting:     {422, "The routes of this payment cannot be reversed as requested", "routingReversals"},
	core.CauseDuplicate:   {409, "A duplicate refund has been detected", ""},
}

func refusal(cause core.Cause, reason, paymentID string) apiProblem {
	if cause == core.CauseUnknownPayment {
		return apiProblem{http.StatusNotFound, "No payment exists with token " + paymentID + ".", ""}
	}
	fallback := apiProblem{http.StatusUnprocessableEntity, cmp.Or(reason, "This payment cannot be refunded"), ""}
	return cmp.Or(problems[cause], fallback)
}

func noEntity(id string) apiProblem {
	return apiProblem{http.StatusNotFound, "No entity exists with token '" + id + "'", ""}
}

var statuses = map[core.State]string{
	core.Queued: "queued", core.Pending: "pending", core.Paid: "refunded", core.Canceled: "canceled",
	core.Declined: "failed", core.Failed: "failed", core.Reversed: "failed",
}

func refundStatus(r *core.Refund) string {
	if r.State == core.Paid && r.ShownState() == core.Pending {
		return cmp.Or(r.WireStatus, "processing")
	}
	return cmp.Or(r.WireStatus, statuses[r.State])
}

// findRefund returns the refund in the path, unless Mollie would deny that it exists.
func (m apiV2) findRefund(c *core.Call) *core.Refund {
	r := m.RefundByID(c.PathValue("refund"))
	if r == nil || r.Refused || r.PaymentID != c.Order.PaymentID || r.State == core.Canceled && m.Options.Mollie.CanceledReadsNotFound {
		return nil
	}
	if c.Op == core.OpRead && core.CountDown(&r.HiddenReads) {
		return nil
	}
	return r
}

func (m apiV2) listed(r *core.Refund) bool {
	return !r.Refused && !m.IsUnlisted(r) && (r.State != core.Canceled || !m.Options.Mollie.CanceledUnlisted)
}

func (m apiV2) cancelRefund(c *core.Call, _ *core.Ledger) *core.Reply {
	return m.cancel(c, apiProblem.v2)
}

func (m apiV2) cancel(c *core.Call, refuse func(apiProblem) *core.Reply) *core.Reply {
	r := m.findRefund(c)
	if r == nil {
		return refuse(noEntity(c.PathValue("refund")))
	}
	status := refundStatus(r)
	if !slices.Contains([]core.State{core.Queued, core.Pending}, r.State) || status != "queued" && status != "pending" {
		return refuse(apiProblem{http.StatusUnprocessableEntity, "A refund that is " + status + " cannot be canceled", ""})
	}
	m.Move(r, core.Change{State: core.Canceled})
	return &core.Reply{Status: http.StatusNoContent}
}
