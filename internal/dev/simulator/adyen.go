package simulator

import (
	"cmp"
	"encoding/json"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

const (
	adyenMerchant = "SimulatedMerchant"
	adyenHMACKey  = "00112233445566778899AABBCCDDEEFF00112233445566778899AABBCCDDEEFF"
	adyenBalances = "/balance-control/api/v2"
)

var (
	newPSPReference = randomID("", capitals, 16)
	pspReference    = regexp.MustCompile(`^[0-9A-Za-z]{16}$`)

	// Adyen's minor units are not ISO 4217's: CLP and ISK have two, CVE and IDR none.
	adyenNoDecimals    = strings.Fields("CVE DJF GNF IDR JPY KMF KRW PYG RWF UGX VND VUV XAF XOF XPF")
	adyenThreeDecimals = strings.Fields("BHD IQD JOD KWD LYD OMR TND")
	adyenRefundReasons = []string{"", "FRAUD", "CUSTOMER REQUEST", "RETURN", "DUPLICATE", "OTHER"}

	// adyenCapturedAtOnce are methods without a separate capture, whatever the account's setting.
	adyenCapturedAtOnce = strings.Fields("ideal bcmc bcmc_mobile directEbanking eps blik swish mbway multibanco onlineBanking_PL pix alipay wechatpayWeb")
)

// adyen speaks Checkout API v72, where nothing can be read back and every verdict is a webhook.
type adyen struct{ *Simulator }

func (a adyen) describe() traits {
	return traits{
		paymentID: newPSPReference, refundID: newPSPReference,
		currency: "EUR", method: "visa", decimals: adyenDecimals, minimum: decimal.New(11, -3),
		declinesByWebhook: true, renamesReversed: a.opts.Adyen.NewReversedReference,
		capturedAtOnce: adyenCapturedAtOnce, postpones: a.opts.Adyen.PostponeRefunds,
		amendsAuthorizations: true, stagesDisputes: true, blocking: blocksEndpoint,
		keyLifetime: 7 * day, echoesKey: true,
		harmlessStatuses: []int{http.StatusInternalServerError, http.StatusServiceUnavailable},
	}
}

func adyenDecimals(currency string) int32 {
	switch {
	case slices.Contains(adyenNoDecimals, currency):
		return 0
	case slices.Contains(adyenThreeDecimals, currency):
		return 3
	}
	return 2
}

func adyenAmount(amount decimal.Decimal, currency string) minorMoney {
	return minorMoney{currency, amount.Shift(adyenDecimals(currency)).IntPart()}
}

func (a adyen) settings(baseURL string) map[string]string {
	settings := map[string]string{
		"BASE_URL": baseURL + "/v72", "API_KEY": apiKey, "MERCHANT_ACCOUNT": adyenMerchant, "HMAC_KEY": adyenHMACKey,
		"WEBHOOK_USER": webhookUser, "WEBHOOK_PASSWORD": webhookPassword, "CAPTURE_MODE": "automatic",
	}
	if a.opts.Adyen.ManualCapture {
		settings["CAPTURE_MODE"] = "manual"
	}
	if a.opts.Adyen.BalanceCall {
		settings["BALANCE_URL"] = baseURL + adyenBalances
	}
	return settings
}

func (a adyen) routes() []route {
	return append(a.managementRoutes(), []route{
		{pattern: "POST /v72/payments/{payment}/cancels", op: OpRefund, parse: a.parseCancel, handle: a.modify},
		{pattern: "POST /v72/cancels", op: OpRefund, parse: a.parseTechnicalCancel, handle: a.receive},
		{pattern: "POST /v72/payments/{payment}/refunds", op: OpRefund, parse: a.parseRefund, handle: a.modify},
		{pattern: "POST /v72/payments/{payment}/reversals", op: OpRefund, parse: a.parseReversal, handle: a.reverse},
		{pattern: "POST /v72/refunds", op: OpRefund, parse: a.parseUnreferenced, handle: a.receive},
		{pattern: "POST /v72/paymentMethods", op: OpRead, handle: a.paymentMethods},
		{pattern: "GET " + adyenBalances + "/balanceOverview/merchants/{merchant}/balances", op: OpBalance, handle: a.balances},
	}...)
}

func adyenError(status int, code, message string) *reply {
	errorType := "validation"
	if status == http.StatusUnauthorized || status == http.StatusForbidden {
		errorType = "security"
	} else if status >= http.StatusInternalServerError {
		errorType = "internal"
	}
	id := newPSPReference()
	return jsonReply(status, object{
		"status": status, "errorCode": code, "message": message, "errorType": errorType, "pspReference": id,
	}).with("pspReference", id).traced(id)
}

func adyenInvalid(code, message string) *reply {
	return adyenError(http.StatusUnprocessableEntity, code, message)
}

func checkMerchant(account string) *reply {
	if account != adyenMerchant {
		return adyenError(http.StatusForbidden, "901", "Invalid Merchant Account")
	}
	return nil
}

func (a adyen) authenticate(c *call) *reply {
	if !a.accepts(c.Header.Get("X-API-Key"), apiKey) {
		return adyenError(http.StatusUnauthorized, "000", "HTTP Status Response - Unauthorized")
	}
	if c.op == OpBalance && !a.opts.Adyen.BalanceCall {
		return adyenError(http.StatusForbidden, "010", "Not allowed")
	}
	return nil
}

func (adyen) trouble(status int) *reply {
	switch status {
	case http.StatusTooManyRequests:
		return adyenError(status, "705", "Rate limited")
	case http.StatusServiceUnavailable:
		return adyenError(status, "703", "required resource temporarily unavailable").with("Transient-Error", "true")
	case http.StatusInternalServerError:
		return adyenError(status, "903", "Internal error")
	}
	return adyenError(status, "000", "HTTP Status Response - "+http.StatusText(status))
}

func (adyen) reject(status int, text string) *reply {
	if status == http.StatusForbidden {
		return adyenError(status, "010", text)
	}
	return adyenError(status, "000", text)
}

func (a adyen) keyInProgress() *reply {
	status := http.StatusConflict
	if a.opts.Adyen.InProgress422 {
		status = http.StatusUnprocessableEntity
	}
	return adyenError(status, "704", "request already processed or in progress")
}

func (adyen) keyReused(*call) *reply { return nil }

// adyenRequest has the fields that every modification takes.
type adyenRequest struct {
	MerchantAccount string
	Reference       string
	ApplicationInfo json.RawMessage
}

// parse decodes the body into whole, of which in is a part.
func (in *adyenRequest) parse(c *call, whole any) *reply {
	c.order.Key = c.Header.Get("Idempotency-Key")
	if !c.sends("application/json") {
		return adyenError(http.StatusUnsupportedMediaType, "000", "HTTP Status Response - Unsupported Media Type")
	}
	if err := decodeStrict(c.body, whole); err != nil {
		return adyenError(http.StatusBadRequest, "702", "Structure of the request is invalid: "+err.Error())
	}
	c.order.Reference = in.Reference
	switch {
	case len(c.order.Key) > 64:
		return adyenError(http.StatusBadRequest, "702", "Idempotency-Key may not exceed 64 characters")
	case utf8.RuneCountInString(in.Reference) > 80:
		return adyenInvalid("198", "Reference may not exceed 79 characters")
	}
	return checkMerchant(in.MerchantAccount)
}

func parseAdyenAmount(c *call, amount *minorMoney) *reply {
	switch {
	case amount == nil:
		return adyenInvalid("100", "Required object 'amount' is not provided.")
	case !currencyCode.MatchString(amount.Currency):
		return adyenInvalid("138", "Field 'currency' is not valid")
	case amount.Value <= 0, amount.Value >= 1e15:
		return adyenInvalid("137", "Field 'amount' is not valid")
	}
	c.order.Amount, c.order.Currency = decimal.New(amount.Value, -adyenDecimals(amount.Currency)), amount.Currency
	return nil
}

func (a adyen) parseRefund(c *call) *reply {
	var in struct {
		adyenRequest
		adyenDetails
		Amount               *minorMoney
		MerchantRefundReason string
		EnhancedSchemeData   json.RawMessage
	}
	if rep := in.parse(c, &in); rep != nil {
		return rep
	}
	if !slices.Contains(adyenRefundReasons, in.MerchantRefundReason) {
		return adyenError(http.StatusBadRequest, "702", "Invalid value for merchantRefundReason")
	}
	c.order.Description = in.MerchantRefundReason
	if rep := parseAdyenAmount(c, in.Amount); rep != nil {
		return rep
	}
	return a.parseDetails(c, in.adyenDetails)
}

func (a adyen) modify(c *call) *reply {
	rejects := a.opts.Adyen.UnknownPayment == UnknownRejected || !pspReference.MatchString(c.order.PaymentID)
	if a.payment(c) == nil && rejects {
		return adyenInvalid("167", "Original pspReference required for this operation")
	}
	return a.receive(c)
}

// receive answers 201 whatever the verdict will be.
func (a adyen) receive(c *call) *reply {
	book := a.book
	if c.order.Type == Release {
		book = a.bookRelease
	}
	r := book(c)
	body := object{"merchantAccount": adyenMerchant, "pspReference": r.ID, "status": "received"}
	if r.Reference != "" {
		body["reference"] = r.Reference
	}
	if r.Via == adyenTechnicalCancel {
		body["paymentReference"] = r.Description
	} else if r.Type != Unreferenced {
		body["paymentPspReference"] = r.PaymentID
	}
	if r.Type == Referenced || r.Type == Unreferenced {
		body["amount"] = adyenAmount(c.echo(r.Amount), r.Currency)
		echoAdyenDetails(c, body)
	}
	return jsonReply(http.StatusCreated, body)
}

func (adyen) paymentMethods(c *call) *reply {
	var in adyenRequest
	if err := json.Unmarshal(c.body, &in); err != nil {
		return adyenError(http.StatusBadRequest, "702", "Structure of the request is invalid")
	}
	methods := []object{{"type": "scheme", "name": "Cards", "brands": []string{"visa", "mc"}}}
	return cmp.Or(checkMerchant(in.MerchantAccount), jsonReply(http.StatusOK, object{"paymentMethods": methods}))
}

func (a adyen) balances(c *call) *reply {
	currency := c.URL.Query().Get("currency")
	if !currencyCode.MatchString(currency) {
		return adyenInvalid("138", "Field 'currency' is not valid")
	}
	funds, none := adyenAmount(a.balance(currency), currency), minorMoney{Currency: currency}
	body := object{
		"merchantAccount": adyenMerchant, "availableFund": funds, "pendingBalance": funds,
		"nextPayout": none, "reserve": none, "deposit": none,
	}
	if a.opts.Adyen.WrappedBalance {
		body = object{"merchantBalancesOverview": []object{body}}
	}
	return cmp.Or(checkMerchant(c.PathValue("merchant")), jsonReply(http.StatusOK, body))
}
