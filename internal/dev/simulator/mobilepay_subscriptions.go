package simulator

import (
	"cmp"
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
)

const (
	subscriptionsProviderID = "11111111-1111-4111-8111-111111111111"
	subscriptionsTokenPath  = "/merchant-authentication-openidconnect/connect/token"
	gatewayClientID         = "simulated-gateway-id"
	gatewayClientSecret     = "simulated-gateway-secret"
	callbackAPIKey          = "simulated-callback-key"
)

// subscriptions speaks MobilePay Subscriptions, which has no idempotency at all.
type subscriptions struct{ *Simulator }

func (m subscriptions) facade() bool { return m.opts.Subscriptions.Facade }

func (m subscriptions) describe() traits {
	t := traits{
		paymentID: newUUID, refundID: newUUID, agreementID: newUUID,
		currency: "DKK", decimals: twoDecimals, minimum: fromCents(10), window: 90 * day,
		declinesByWebhook: !m.facade(), paysAtOnce: m.facade(), tokenLifetime: 5 * time.Minute,
	}
	if m.facade() {
		t.window, t.overdraws = 365*day, !m.opts.Vipps.RefuseWithoutFunds
	}
	return t
}

func (m subscriptions) providerID() string { return cmp.Or(m.opts.ProviderID, subscriptionsProviderID) }

func (m subscriptions) settings(baseURL string) map[string]string {
	settings := map[string]string{
		"BASE_URL": baseURL + "/subscriptions", "PROVIDER_ID": m.providerID(), "TOKEN_URL": baseURL + subscriptionsTokenPath,
		"CLIENT_ID": clientID, "CLIENT_SECRET": clientSecret, "REFRESH_TOKEN": firstRefreshToken,
		"GATEWAY_CLIENT_ID": gatewayClientID, "GATEWAY_CLIENT_SECRET": gatewayClientSecret,
	}
	if m.opts.Subscriptions.APIKeyCallbacks {
		settings["WEBHOOK_API_KEY"] = callbackAPIKey
	} else {
		settings["WEBHOOK_USER"], settings["WEBHOOK_PASSWORD"] = webhookUser, webhookPassword
	}
	return settings
}

func (m subscriptions) routes() []route {
	const agreement = "/subscriptions/api/providers/{provider}/agreements/{agreement}"
	posts, reads := 0, 0
	if m.facade() {
		posts, reads = 5, 10
	}
	return []route{
		{pattern: "POST " + subscriptionsTokenPath, op: OpToken, handle: m.refresh},
		{pattern: "POST " + agreement + "/payments/{payment}/refunds", op: OpRefund, limit: posts, parse: m.parseRefund, handle: m.createRefund},
		{pattern: "GET " + agreement + "/payments/{payment}/refunds", op: OpList, limit: reads, handle: m.withPayment(m.listRefunds, bareNotFound)},
		{pattern: "GET " + agreement + "/paymentrequests/{payment}", op: OpRead, limit: reads, handle: m.withPayment(m.getRecurring, bareNotFound)},
		{pattern: "GET " + agreement + "/oneoffpayments/{payment}", op: OpRead, limit: reads, handle: m.withPayment(m.getOneOff, bareNotFound)},
	}
}

func bareNotFound(*call) *reply { return &reply{Status: http.StatusNotFound} }

func (m subscriptions) authenticate(c *call) *reply {
	gateway := c.Header.Get("X-Ibm-Client-Id") == gatewayClientID && c.Header.Get("X-Ibm-Client-Secret") == gatewayClientSecret
	if c.op == OpToken || gateway && m.acceptsToken(c.bearer()) && c.PathValue("provider") == m.providerID() {
		return nil
	}
	return &reply{Status: http.StatusUnauthorized}
}

func (m subscriptions) refresh(c *call) *reply {
	form := c.form()
	refreshToken := form.Get("refresh_token")
	switch {
	case form.Get("grant_type") != "refresh_token":
		return jsonReply(http.StatusBadRequest, object{"error": "unsupported_grant_type"})
	case form.Get("client_id") != clientID || !m.accepts(form.Get("client_secret"), clientSecret):
		return jsonReply(http.StatusUnauthorized, object{"error": "invalid_client"})
	case !m.state.RefreshTokens[refreshToken]:
		return jsonReply(http.StatusBadRequest, object{"error": "invalid_grant"})
	case m.opts.Subscriptions.SingleUseRefreshTokens:
		delete(m.state.RefreshTokens, refreshToken)
		refreshToken = newToken()
		m.state.RefreshTokens[refreshToken] = true
	}
	token, seconds := m.issueToken()
	return jsonReply(http.StatusOK, object{
		"access_token": token, "token_type": "Bearer", "expires_in": seconds,
		"refresh_token": refreshToken, "id_token": "simulated-id-token",
	})
}

func (m subscriptions) trouble(status int) *reply {
	switch {
	case status != http.StatusInternalServerError:
		return jsonReply(status, object{"httpCode": strconv.Itoa(status), "httpMessage": http.StatusText(status)})
	case m.facade():
		return facadeError(status, 100, "Something went wrong while refunding charge")
	}
	return jsonReply(status, object{"errorText": "InternalServerError", "errorDetails": object{
		"message": "An error occurred", "errorType": "ServerError", "correlationId": newUUID(), "errorCode": nil,
	}})
}

func (subscriptions) reject(status int, text string) *reply {
	if status == http.StatusBadRequest {
		return inputError(text)
	}
	return jsonReply(status, object{"httpCode": strconv.Itoa(status), "httpMessage": http.StatusText(status), "moreInformation": text})
}

func inputError(message string) *reply {
	return jsonReply(http.StatusBadRequest, object{"error": "BadRequest", "error_description": object{
		"message": message, "error_type": "InputError", "correlation_id": newUUID(),
	}})
}

func facadeError(status, code int, text string) *reply {
	return jsonReply(status, object{"StatusCode": code, "StatusText": text})
}

// parseRefund ignores what it does not know, so a misspelt amount refunds everything.
func (m subscriptions) parseRefund(c *call) *reply {
	var in struct {
		Amount      json.RawMessage `json:"amount"`
		CallbackURL string          `json:"status_callback_url"`
		ExternalID  string          `json:"external_id"`
	}
	if !c.sends("application/json") || json.Unmarshal(c.body, &in) != nil {
		return inputError("The body must be a JSON object")
	}
	c.order.Reference, c.order.CallbackURL = in.ExternalID, in.CallbackURL
	if text := string(in.Amount); text != "" && text != "null" {
		var ok bool
		if c.order.Amount, ok = parseAmount(text); !ok || c.order.Amount.LessThan(m.minimum()) {
			return inputError("amount must be a number of at least " + m.minimum().StringFixed(2))
		}
	}
	if !isWebURL(in.CallbackURL) && !m.facade() {
		return inputError("status_callback_url must be a URL")
	}
	return nil
}

func majorUnits(amount decimal.Decimal) json.Number {
	return json.Number(amount.StringFixed(max(2, -amount.Exponent())))
}

func (m subscriptions) createRefund(c *call) *reply {
	m.defaultToFullAmount(c)
	r, status := m.book(c), http.StatusAccepted
	if r.Refused {
		return m.facadeRefusal(c, r.Cause)
	}
	if m.facade() {
		status = http.StatusOK
	}
	return jsonReply(status, object{
		"id": r.ID, "amount": majorUnits(c.echo(r.Amount)),
		"status_callback_url": orNull(r.CallbackURL), "external_id": orNull(r.Reference),
	})
}

func (m subscriptions) facadeRefusal(c *call, cause Cause) *reply {
	switch cause {
	case CauseUnknownPayment:
		return bareNotFound(c)
	case CauseExpired:
		return facadeError(http.StatusBadRequest, 101, "Cannot refund a charge older than 365 days")
	case CauseNotRefundable:
		return facadeError(http.StatusBadRequest, 102, "Cannot modify an agreement which is not active")
	case CauseTooMuch, CauseNothingLeft, CauseBadAmount:
		return facadeError(http.StatusBadRequest, 104, "Invalid amount, you cannot refund more than the remaining value on this charge/payment")
	}
	return facadeError(http.StatusBadRequest, 103, "Invalid status")
}

func subscriptionsStatus(state State) string {
	return cmp.Or(map[State]string{Pending: "Requested", Paid: "Issued"}[state], "Declined")
}

func (m subscriptions) listRefunds(_ *call, l *Ledger) *reply {
	opts := m.opts.Subscriptions
	externalID, transactionID := "externalId", "paymentTransactionId"
	if opts.SnakeCaseList {
		externalID, transactionID = "external_id", "payment_transaction_id"
	}
	hidden := map[string]bool{"Requested": opts.ListHidesRequested, "Declined": opts.ListHidesDeclined}
	items := []object{}
	for _, r := range m.refundsOf[l.ID] {
		status := cmp.Or(r.WireStatus, subscriptionsStatus(r.shown()))
		if r.Refused || hidden[status] || m.lagging(r) {
			continue
		}
		item := object{"id": r.ID, "amount": majorUnits(r.Amount), "currency": r.Currency, "status": status, transactionID: l.ID}
		if !opts.ListOmitsExternalID {
			item[externalID] = orNull(r.Reference)
		}
		items = append(items, item)
	}
	return jsonReply(http.StatusOK, items)
}

func subscriptionsEnding(l *Ledger) string {
	switch {
	case l.Ended == PaymentCanceled:
		return "Cancelled"
	case !l.OneOff:
		return "Failed"
	case l.Ended == PaymentExpired:
		return "Expired"
	}
	return "Rejected"
}

func subscriptionsPayment(l *Ledger, uncaptured, captured string) object {
	body := object{
		"id": l.ID, "agreement_id": l.AgreementID, "amount": majorUnits(l.Amount), "status": uncaptured,
		"external_id": l.Reference, "description": l.Reference, "payment_transaction_id": nil,
	}
	if l.Captured.IsPositive() {
		body["status"], body["payment_transaction_id"] = captured, l.ID
	} else if l.Ended != "" {
		body["status"] = subscriptionsEnding(l)
	} else if l.Unpaid != "" && l.OneOff {
		body["status"] = "Requested"
	}
	return body
}

func (subscriptions) getRecurring(c *call, l *Ledger) *reply {
	if l.OneOff {
		return bareNotFound(c)
	}
	body := subscriptionsPayment(l, "Pending", "Executed")
	body["due_date"], body["grace_period_days"] = l.CreatedAt.UTC().Format(time.DateOnly), 1
	return jsonReply(http.StatusOK, body)
}

func (subscriptions) getOneOff(c *call, l *Ledger) *reply {
	if !l.OneOff {
		return bareNotFound(c)
	}
	body := subscriptionsPayment(l, "Reserved", "Captured")
	body["currency"], body["expiration_timeout_minutes"] = l.Currency, 1440
	return jsonReply(http.StatusOK, body)
}

var (
	subscriptionsCodes = map[Cause]int{
		CauseNothingLeft: 60001, CauseTooMuch: 60002, CauseUnknownPayment: 60003, CauseNotCaptured: 60004,
		CauseNotRefundable: 60004, CauseExpired: 60006, CauseInstant: 60007, CauseNoFunds: 60008,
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

func (m subscriptions) refundWebhooks(r *Refund, change Change) []message {
	if m.facade() || r.Outside || change.State == Pending || change.State == Canceled {
		return nil
	}
	code := 0
	if change.State != Paid {
		asked, _ := strconv.Atoi(r.Reason) // anything but a number gives the catch-all
		code = cmp.Or(subscriptionsCodes[r.Cause], asked, 60005)
	}
	return []message{{body: encode(object{
		"refund_id": r.ID, "agreement_id": r.AgreementID, "payment_id": r.PaymentID,
		"amount": majorUnits(r.Amount).String(), "currency": r.Currency, "external_id": orNull(r.Reference),
		"status": subscriptionsStatus(change.State), "status_code": code, "status_text": orNull(subscriptionsTexts[code]),
	})}}
}

func (m subscriptions) sign(req *http.Request, _ []byte, _ Registration) {
	if m.opts.Subscriptions.APIKeyCallbacks {
		req.Header.Set("Authorization", callbackAPIKey)
	} else {
		req.SetBasicAuth(webhookUser, webhookPassword)
	}
}
