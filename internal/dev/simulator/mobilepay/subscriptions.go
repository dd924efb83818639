package mobilepay

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const (
	subscriptionsProviderID = "11111111-1111-4111-8111-111111111111"
	subscriptionsTokenPath  = "/merchant-authentication-openidconnect/connect/token"
	gatewayClientID         = "simulated-gateway-id"
	gatewayClientSecret     = "simulated-gateway-secret"
	callbackAPIKey          = "simulated-callback-key"
)

// subscriptions speaks MobilePay Subscriptions, which has no idempotency at all.
type subscriptions struct{ core.Account }

// NewSubscriptions returns the wire format of the Subscriptions API.
func NewSubscriptions(a core.Account) core.Wire { return subscriptions{a} }

func (m subscriptions) facade() bool { return m.Options.Subscriptions.Facade }

func (m subscriptions) Describe() core.Traits {
	t := core.Traits{
		PaymentID: core.NewUUID, RefundID: core.NewUUID, AgreementID: core.NewUUID,
		Currency: "DKK", Decimals: core.TwoDecimals, Minimum: core.FromCents(10), Window: 90 * core.Day,
		DeclinesByWebhook: !m.facade(), PaysAtOnce: m.facade(), TokenLifetime: 5 * time.Minute,
	}
	if m.facade() {
		t.Window, t.Overdraws = 365*core.Day, !m.Options.Vipps.RefuseWithoutFunds
	}
	return t
}

func (m subscriptions) providerID() string {
	return cmp.Or(m.Options.ProviderID, subscriptionsProviderID)
}

func (m subscriptions) Settings(baseURL string) map[string]string {
	settings := map[string]string{
		"BASE_URL": baseURL + "/subscriptions", "PROVIDER_ID": m.providerID(), "TOKEN_URL": baseURL + subscriptionsTokenPath,
		"CLIENT_ID": core.ClientID, "CLIENT_SECRET": core.ClientSecret, "REFRESH_TOKEN": core.FirstRefreshToken,
		"GATEWAY_CLIENT_ID": gatewayClientID, "GATEWAY_CLIENT_SECRET": gatewayClientSecret,
	}
	if m.Options.Subscriptions.APIKeyCallbacks {
		settings["WEBHOOK_API_KEY"] = callbackAPIKey
	} else {
		settings["WEBHOOK_USER"], settings["WEBHOOK_PASSWORD"] = core.WebhookUser, core.WebhookPassword
	}
	return settings
}

func (m subscriptions) Endpoints() []core.Endpoint {
	const agreement = "/subscriptions/api/providers/{provider}/agreements/{agreement}"
	posts, reads := 0, 0
	if m.facade() {
		posts, reads = 5, 10
	}
	return []core.Endpoint{
		{Pattern: "POST " + subscriptionsTokenPath, Op: core.OpToken, Handle: m.refresh},
		{Pattern: "POST " + agreement + "/payments/{payment}/refunds", Op: core.OpRefund, Limit: posts, Parse: m.parseRefund, Handle: m.createRefund},
		{Pattern: "GET " + agreement + "/payments/{payment}/refunds", Op: core.OpList, Limit: reads, Handle: m.WithPayment(m.listRefunds, bareNotFound)},
		{Pattern: "GET " + agreement + "/paymentrequests/{payment}", Op: core.OpRead, Limit: reads, Handle: m.WithPayment(m.getRecurring, bareNotFound)},
		{Pattern: "GET " + agreement + "/oneoffpayments/{payment}", Op: core.OpRead, Limit: reads, Handle: m.WithPayment(m.getOneOff, bareNotFound)},
	}
}

func bareNotFound(*core.Call) *core.Reply { return &core.Reply{Status: http.StatusNotFound} }

func (m subscriptions) Authenticate(c *core.Call) *core.Reply {
	gateway := c.Header.Get("X-Ibm-Client-Id") == gatewayClientID && c.Header.Get("X-Ibm-Client-Secret") == gatewayClientSecret
	if c.Op == core.OpToken || gateway && m.AcceptsToken(c.Bearer()) && c.PathValue("provider") == m.providerID() {
		return nil
	}
	return &core.Reply{Status: http.StatusUnauthorized}
}

func (m subscriptions) refresh(c *core.Call) *core.Reply {
	form := c.FormValues()
	refreshToken := form.Get("refresh_token")
	switch {
	case form.Get("grant_type") != "refresh_token":
		return core.JSONReply(http.StatusBadRequest, core.Object{"error": "unsupported_grant_type"})
	case form.Get("client_id") != core.ClientID || !m.Accepts(form.Get("client_secret"), core.ClientSecret):
		return core.JSONReply(http.StatusUnauthorized, core.Object{"error": "invalid_client"})
	case !m.Records().RefreshTokens[refreshToken]:
		return core.JSONReply(http.StatusBadRequest, core.Object{"error": "invalid_grant"})
	case m.Options.Subscriptions.SingleUseRefreshTokens:
		delete(m.Records().RefreshTokens, refreshToken)
		refreshToken = core.NewToken()
		m.Records().RefreshTokens[refreshToken] = true
	}
	token, seconds := m.IssueToken()
	return core.JSONReply(http.StatusOK, core.Object{
		"access_token": token, "token_type": "Bearer", "expires_in": seconds,
		"refresh_token": refreshToken, "id_token": "simulated-id-token",
	})
}

func (m subscriptions) Unavailable(status int) *core.Reply {
	switch {
	case status != http.StatusInternalServerError:
		return core.JSONReply(status, core.Object{"httpCode": strconv.Itoa(status), "httpMessage": http.StatusText(status)})
	case m.facade():
		return facadeError(status, 100, "Something went wrong while refunding charge")
	}
	return core.JSONReply(status, core.Object{"errorText": "InternalServerError", "errorDetails": core.Object{
		"message": "An error occurred", "errorType": "ServerError", "correlationId": core.NewUUID(), "errorCode": nil,
	}})
}

func (subscriptions) Reject(status int, text string) *core.Reply {
	if status == http.StatusBadRequest {
		return inputError(text)
	}
	return core.JSONReply(status, core.Object{"httpCode": strconv.Itoa(status), "httpMessage": http.StatusText(status), "moreInformation": text})
}

func inputError(message string) *core.Reply {
	return core.JSONReply(http.StatusBadRequest, core.Object{"error": "BadRequest", "error_description": core.Object{
		"message": message, "error_type": "InputError", "correlation_id": core.NewUUID(),
	}})
}

func facadeError(status, code int, text string) *core.Reply {
	return core.JSONReply(status, core.Object{"StatusCode": code, "StatusText": text})
}

// parseRefund ignores what it does not know, so a misspelt amount refunds everything.
func (m subscriptions) parseRefund(c *core.Call) *core.Reply {
	var in struct {
		Amount      json.RawMessage `json:"amount"`
		CallbackURL string          `json:"status_callback_url"`
		ExternalID  string          `json:"external_id"`
	}
	if !c.Sends("application/json") || json.Unmarshal(c.Payload, &in) != nil {
		return inputError("The body must be a JSON object")
	}
	c.Order.Reference, c.Order.CallbackURL = in.ExternalID, in.CallbackURL
	if text := string(in.Amount); text != "" && text != "null" {
		var ok bool
		if c.Order.Amount, ok = core.ParseAmount(text); !ok || c.Order.Amount.LessThan(m.Minimum()) {
			return inputError("amount must be a number of at least " + m.Minimum().StringFixed(2))
		}
	}
	if !core.IsWebURL(in.CallbackURL) && !m.facade() {
		return inputError("status_callback_url must be a URL")
	}
	return nil
}

func majorUnits(amount decimal.Decimal) json.Number {
	return json.Number(amount.StringFixed(max(2, -amount.Exponent())))
}

func (m subscriptions) createRefund(c *core.Call) *core.Reply {
	m.DefaultToFullAmount(c)
	r, status := m.Book(c), http.StatusAccepted
	if r.Refused {
		return m.facadeRefusal(c, r.Cause)
	}
	if m.facade() {
		status = http.StatusOK
	}
	return core.JSONReply(status, core.Object{
		"id": r.ID, "amount": majorUnits(c.EchoAmount(r.Amount)),
		"status_callback_url": core.OrNull(r.CallbackURL), "external_id": core.OrNull(r.Reference),
	})
}

func (m subscriptions) facadeRefusal(c *core.Call, cause core.Cause) *core.Reply {
	switch cause {
	case core.CauseUnknownPayment:
		return bareNotFound(c)
	case core.CauseExpired:
		return facadeError(http.StatusBadRequest, 101, "Cannot refund a charge older than 365 days")
	case core.CauseNotRefundable:
		return facadeError(http.StatusBadRequest, 102, "Cannot modify an agreement which is not active")
	case core.CauseTooMuch, core.CauseNothingLeft, core.CauseBadAmount:
		return facadeError(http.StatusBadRequest, 104, "Invalid amount, you cannot refund more than the remaining value on this charge/payment")
	}
	return facadeError(http.StatusBadRequest, 103, "Invalid status")
}

func subscriptionsStatus(state core.State) string {
	return cmp.Or(map[core.State]string{core.Pending: "Requested", core.Paid: "Issued"}[state], "Declined")
}

func (m subscriptions) listRefunds(_ *core.Call, l *core.Ledger) *core.Reply {
	opts := m.Options.Subscriptions
	externalID, transactionID := "externalId", "paymentTransactionId"
	if opts.SnakeCaseList {
		externalID, transactionID = "external_id", "payment_transaction_id"
	}
	hidden := map[string]bool{"Requested": opts.ListHidesRequested, "Declined": opts.ListHidesDeclined}
	items := []core.Object{}
	for _, r := range m.RefundsOf(l.ID) {
		status := cmp.Or(r.WireStatus, subscriptionsStatus(r.ShownState()))
		if r.Refused || hidden[status] || m.IsUnlisted(r) {
			continue
		}
		item := core.Object{"id": r.ID, "amount": majorUnits(r.Amount), "currency": r.Currency, "status": status, transactionID: l.ID}
		if !opts.ListOmitsExternalID {
			item[externalID] = core.OrNull(r.Reference)
		}
		items = append(items, item)
	}
	return core.JSONReply(http.StatusOK, items)
}

func subscriptionsEnding(l *core.Ledger) string {
	switch {
	case l.Ended == core.PaymentCanceled:
		return "Cancelled"
	case !l.OneOff:
		return "Failed"
	case l.Ended == core.PaymentExpired:
		return "Expired"
	}
	return "Rejected"
}

func subscriptionsPayment(l *core.Ledger, uncaptured, captured string) core.Object {
	body := core.Object{
		"id": l.ID, "agreement_id": l.AgreementID, "amount": majorUnits(l.Amount), "status": uncaptured,
		"external_id": l.Reference, "description": l.Reference, "payment_transaction_id": nil,
	}
	switch {
	case l.Captured.IsPositive():
		body["status"], body["payment_transaction_id"] = captured, l.ID
	case l.Ended != "":
		body["status"] = subscriptionsEnding(l)
	case l.Unpaid != "" && l.OneOff:
		body["status"] = "Requested"
	}
	return body
}

func (subscriptions) getRecurring(c *core.Call, l *core.Ledger) *core.Reply {
	if l.OneOff {
		return bareNotFound(c)
	}
	body := subscriptionsPayment(l, "Pending", "Executed")
	body["due_date"], body["grace_period_days"] = l.CreatedAt.UTC().Format(time.DateOnly), 1
	return core.JSONReply(http.StatusOK, body)
}

func (subscriptions) getOneOff(c *core.Call, l *core.Ledger) *core.Reply {
	if !l.OneOff {
		return bareNotFound(c)
	}
	body := subscriptionsPayment(l, "Reserved", "Captured")
	body["currency"], body["expiration_timeout_minutes"] = l.Currency, 1440
	return core.JSONReply(http.StatusOK, body)
}

var (
	subscriptionsCodes = map[core.Cause]int{
		core.CauseNothingLeft: 60001, core.CauseTooMuch: 60002, core.CauseUnknownPayment: 60003, core.CauseNotCaptured: 60004,
		core.CauseNotRefundable: 60004, core.CauseExpired: 60006, core.CauseInstant: 60007, core.CauseNoFunds: 60008,
	}
	subscriptionsTexts = map[int]string{
		60001: "Payment is fully refunded.",
		60002: "The total sum of previous Refunds cannot exceed the original payment amount.",
		60003: "Payment was not found.",
		60004: "Payment cannot be refunded.",
		60005: "Refund was declined by system.",
		60006: "Cannot refund payments that are older than 90 days.",
		60007: "Cannot refund instantly transferred payments.",
		60008: "No money in account.",
	}
)

func (m subscriptions) RefundWebhooks(r *core.Refund, change core.Change) []core.Message {
	if m.facade() || r.Outside || change.State == core.Pending || change.State == core.Canceled {
		return nil
	}
	code := 0
	if change.State != core.Paid {
		asked, _ := strconv.Atoi(r.Reason) // anything but a number gives the catch-all
		code = cmp.Or(subscriptionsCodes[r.Cause], asked, 60005)
	}
	return []core.Message{{Body: core.EncodeJSON(core.Object{
		"refund_id": r.ID, "agreement_id": r.AgreementID, "payment_id": r.PaymentID,
		"amount": majorUnits(r.Amount).String(), "currency": r.Currency, "external_id": core.OrNull(r.Reference),
		"status": subscriptionsStatus(change.State), "status_code": code, "status_text": core.OrNull(subscriptionsTexts[code]),
	})}}
}

func (m subscriptions) Sign(req *http.Request, _ []byte, _ core.Registration) {
	if m.Options.Subscriptions.APIKeyCallbacks {
		req.Header.Set("Authorization", callbackAPIKey)
	} else {
		req.SetBasicAuth(core.WebhookUser, core.WebhookPassword)
	}
}
