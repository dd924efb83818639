// Package adyen simulates Adyen's Checkout and Management APIs.
package adyen

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const (
	merchant      = "SimulatedMerchant"
	hmacKey       = "00112233445566778899AABBCCDDEEFF00112233445566778899AABBCCDDEEFF"
	adyenBalances = "/balance-control/api/v2"
)

var (
	newPSPReference = core.RandomID("", core.Capitals, 16)
	pspReference    = regexp.MustCompile(`^[0-9A-Za-z]{16}$`)

	// Adyen's minor units are not ISO 4217's: CLP and ISK have two, CVE and IDR none.
	noDecimals    = strings.Fields("CVE DJF GNF IDR JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF")
	threeDecimals = strings.Fields("BHD IQD JOD KWD LYD OMR TND")
	refundReasons = []string{"", "FRAUD", "CUSTOMER REQUEST", "RETURN", "DUPLICATE", "OTHER"}

	// capturedAtOnce are methods without a separate capture, whatever the account's setting.
	capturedAtOnce = strings.Fields("ideal bcmc bcmc_mobile directEbanking eps blik swish mbway multibanco onlineBanking_PL pix alipay wechatpayWeb")
)

// checkout speaks Checkout API v72, where nothing can be read back and every verdict is a webhook.
type checkout struct{ core.Account }

// New returns the wire format of Adyen's Checkout and Management APIs.
func New(a core.Account) core.Wire { return checkout{a} }

func (a checkout) Describe() core.Traits {
	return core.Traits{
		PaymentID: newPSPReference, RefundID: newPSPReference,
		Currency: "EUR", Method: "visa", Decimals: adyenDecimals, Minimum: decimal.New(11, -3),
		DeclinesByWebhook: true, RenamesReversed: a.Options.Adyen.NewReversedReference,
		CapturedAtOnce: capturedAtOnce, Postpones: a.Options.Adyen.PostponeRefunds,
		AmendsAuthorizations: true, DisputeStages: slices.Sorted(maps.Keys(stages)), Blocking: core.BlocksEndpoint,
		KeyLifetime: 7 * core.Day, EchoesKey: true,
		HarmlessStatuses: []int{http.StatusInternalServerError, http.StatusServiceUnavailable},
	}
}

func adyenDecimals(currency string) int32 {
	switch {
	case slices.Contains(noDecimals, currency):
		return 0
	case slices.Contains(threeDecimals, currency):
		return 3
	}
	return 2
}

func toMoney(amount decimal.Decimal, currency string) core.MinorMoney {
	return core.MinorMoney{Currency: currency, Value: amount.Shift(adyenDecimals(currency)).IntPart()}
}

func (a checkout) Settings(baseURL string) map[string]string {
	settings := map[string]string{
		"BASE_URL": baseURL + "/v72", "API_KEY": core.APIKey, "MERCHANT_ACCOUNT": merchant, "HMAC_KEY": hmacKey,
		"WEBHOOK_USER": core.WebhookUser, "WEBHOOK_PASSWORD": core.WebhookPassword, "CAPTURE_MODE": "automatic", "ENVIRONMENT": "test",
	}
	if a.Options.Adyen.ManualCapture {
		settings["CAPTURE_MODE"] = "manual"
	}
	if a.Options.Adyen.BalanceCall {
		settings["BALANCE_URL"] = baseURL + adyenBalances
	}
	if a.Options.Reports.Download {
		settings["REPORT_URL"], settings["REPORT_API_KEY"], settings["REPORT_TIME_ZONE"] = baseURL, reportKey, accountZoneName
	}
	return settings
}

func (a checkout) Endpoints() []core.Endpoint {
	return append(a.managementRoutes(), []core.Endpoint{
		{Pattern: "POST /v72/payments/{payment}/cancels", Op: core.OpRefund, Parse: a.parseCancel, Handle: a.modify},
		{Pattern: "POST /v72/cancels", Op: core.OpRefund, Parse: a.parseTechnicalCancel, Handle: a.receive},
		{Pattern: "POST /v72/payments/{payment}/refunds", Op: core.OpRefund, Parse: a.parseRefund, Handle: a.modify},
		{Pattern: "POST /v72/payments/{payment}/reversals", Op: core.OpRefund, Parse: a.parseReversal, Handle: a.reverse},
		{Pattern: "POST /v72/refunds", Op: core.OpRefund, Parse: a.parseUnreferenced, Handle: a.receive},
		{Pattern: "POST /v72/paymentMethods", Op: core.OpRead, Handle: a.paymentMethods},
		{Pattern: "GET " + adyenBalances + "/balanceOverview/merchants/{merchant}/balances", Op: core.OpBalance, Handle: a.balances},
		{Pattern: "GET " + reportFolder + "{merchant}/{file}", Op: core.OpReport, Handle: a.download},
	}...)
}

func errorReply(status int, code, message string) *core.Reply {
	errorType := "validation"
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		errorType = "security"
	} else if status >= http.StatusInternalServerError {
		errorType = "internal"
	}
	id := newPSPReference()
	return core.JSONReply(status, core.Object{
		"status": status, "errorCode": code, "message": message, "errorType": errorType, "pspReference": id,
	}).WithHeader("pspReference", id).WithTraceID(id)
}

func invalid(code, message string) *core.Reply {
	return errorReply(http.StatusUnprocessableEntity, code, message)
}

func checkMerchant(account string) *core.Reply {
	if account != merchant {
		return errorReply(http.StatusForbidden, "901", "Invalid Merchant Account")
	}
	return nil
}

func (a checkout) Authenticate(c *core.Call) *core.Reply {
	key := core.APIKey
	if c.Op == core.OpReport {
		key = reportKey
	}
	if !a.Accepts(c.Header.Get("X-API-Key"), key) {
		return errorReply(http.StatusUnauthorized, "000", "HTTP Status Response - Unauthorized")
	}
	if c.Op == core.OpBalance && !a.Options.Adyen.BalanceCall {
		return errorReply(http.StatusForbidden, "010", "Not allowed")
	}
	return nil
}

func (checkout) Unavailable(status int) *core.Reply {
	switch status {
	case http.StatusTooManyRequests:
		return errorReply(status, "705", "Rate limited")
	case http.StatusServiceUnavailable:
		return errorReply(status, "703", "required resource temporarily unavailable").WithHeader("Transient-Error", "true")
	case http.StatusInternalServerError:
		return errorReply(status, "903", "Internal error")
	}
	return errorReply(status, "000", "HTTP Status Response - "+http.StatusText(status))
}

func (checkout) Reject(status int, text string) *core.Reply {
	if status == http.StatusForbidden {
		return errorReply(status, "010", text)
	}
	return errorReply(status, "000", text)
}

func (a checkout) KeyInProgress() *core.Reply {
	status := http.StatusConflict
	if a.Options.Adyen.InProgress422 {
		status = http.StatusUnprocessableEntity
	}
	return errorReply(status, "704", "request already processed or in progress")
}

func (checkout) KeyReused(*core.Call) *core.Reply { return nil }

// request has the fields that every modification takes.
type request struct {
	MerchantAccount string
	Reference       string
	ApplicationInfo json.RawMessage
}

// parse decodes the body into whole, of which in is a part.
func (in *request) parse(c *core.Call, whole any) *core.Reply {
	c.Order.Key = c.Header.Get("Idempotency-Key")
	if !c.Sends("application/json") {
		return errorReply(http.StatusUnsupportedMediaType, "000", "HTTP Status Response - Unsupported Media Type")
	}
	if err := core.DecodeStrict(c.Payload, whole); err != nil {
		return errorReply(http.StatusBadRequest, "702", "Structure of the request is invalid: "+err.Error())
	}
	c.Order.Reference = in.Reference
	switch {
	case len(c.Order.Key) > 64:
		return errorReply(http.StatusBadRequest, "702", "Idempotency-Key may not exceed 64 characters")
	case utf8.RuneCountInString(in.Reference) > 80:
		return invalid("198", "Reference may not exceed 79 characters")
	}
	return checkMerchant(in.MerchantAccount)
}

func parseAmount(c *core.Call, amount *core.MinorMoney) *core.Reply {
	switch {
	case amount == nil:
		return invalid("100", "Required object 'amount' is not provided.")
	case !core.CurrencyCode.MatchString(amount.Currency):
		return invalid("138", "Field 'currency' is not valid")
	case amount.Value <= 0, amount.Value >= 1e15:
		return invalid("137", "Field 'amount' is not valid")
	}
	c.Order.Amount, c.Order.Currency = decimal.New(amount.Value, -adyenDecimals(amount.Currency)), amount.Currency
	return nil
}

func (a checkout) parseRefund(c *core.Call) *core.Reply {
	var in struct {
		request
		details
		Amount               *core.MinorMoney
		MerchantRefundReason string
		EnhancedSchemeData   json.RawMessage
	}
	if rep := in.parse(c, &in); rep != nil {
		return rep
	}
	if !slices.Contains(refundReasons, in.MerchantRefundReason) {
		return errorReply(http.StatusBadRequest, "702", "Invalid value for merchantRefundReason")
	}
	c.Order.Description = in.MerchantRefundReason
	if rep := parseAmount(c, in.Amount); rep != nil {
		return rep
	}
	return a.parseDetails(c, in.details)
}

func (a checkout) modify(c *core.Call) *core.Reply {
	rejects := a.Options.Adyen.UnknownPayment == core.UnknownRejected || !pspReference.MatchString(c.Order.PaymentID)
	if a.Payment(c) == nil && rejects {
		return invalid("167", "Original pspReference required for this operation")
	}
	return a.receive(c)
}

// receive answers 201 whatever the verdict will be.
func (a checkout) receive(c *core.Call) *core.Reply {
	book := a.Book
	if c.Order.Type == core.Release {
		book = a.BookRelease
	}
	r := book(c)
	body := core.Object{"merchantAccount": merchant, "pspReference": r.ID, "status": "received"}
	if r.Reference != "" {
		body["reference"] = r.Reference
	}
	if r.Via == technicalCancel {
		body["paymentReference"] = r.Description
	} else if r.Type != core.Unreferenced {
		body["paymentPspReference"] = r.PaymentID
	}
	if r.Type == core.Referenced || r.Type == core.Unreferenced {
		body["amount"] = toMoney(c.EchoAmount(r.Amount), r.Currency)
		echoDetails(c, body)
	}
	return core.JSONReply(http.StatusCreated, body)
}

func (checkout) paymentMethods(c *core.Call) *core.Reply {
	var in request
	if err := json.Unmarshal(c.Payload, &in); err != nil {
		return errorReply(http.StatusBadRequest, "702", "Structure of the request is invalid")
	}
	methods := []core.Object{{"type": "scheme", "name": "Cards", "brands": []string{"visa", "mc"}}}
	return cmp.Or(checkMerchant(in.MerchantAccount), core.JSONReply(http.StatusOK, core.Object{"paymentMethods": methods}))
}

func (a checkout) balances(c *core.Call) *core.Reply {
	currency := c.URL.Query().Get("currency")
	if !core.CurrencyCode.MatchString(currency) {
		return invalid("138", "Field 'currency' is not valid")
	}
	funds, none := toMoney(a.Balance(currency), currency), core.MinorMoney{Currency: currency}
	body := core.Object{
		"merchantAccount": merchant, "availableFund": funds, "pendingBalance": funds,
		"nextPayout": none, "reserve": none, "deposit": none,
	}
	if a.Options.Adyen.WrappedBalance {
		body = core.Object{"merchantBalancesOverview": []core.Object{body}}
	}
	return cmp.Or(checkMerchant(c.PathValue("merchant")), core.JSONReply(http.StatusOK, body))
}
