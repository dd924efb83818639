// Package vipps simulates the ePayment and Recurring APIs of Vipps MobilePay.
package vipps

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

const (
	subscriptionKey = "simulated-subscription-key"
	serialNumber    = "123456"
	refundLimit     = 5
)

var systemHeaders = []string{
	"Vipps-System-Name", "Vipps-System-Version", "Vipps-System-Plugin-Name", "Vipps-System-Plugin-Version",
}

// gateway is what ePayment and Recurring have in common: tokens, the gateway and webhook signatures.
type gateway struct{ core.Account }

func (v gateway) Describe() core.Traits {
	return core.Traits{
		RefundID: core.NewUUID, Currency: "DKK", Method: "WALLET", Decimals: core.TwoDecimals, Window: 365 * core.Day,
		PaysAtOnce: true, Overdraws: !v.Options.Vipps.RefuseWithoutFunds,
		KeyLifetime: core.Day, KeyErrors: core.ErrorsStick, TokenLifetime: time.Hour,
		FailsAfterYes: v.Options.Vipps.FailsAfterYes, CallerHeaders: systemHeaders, Blocking: core.BlocksPayment,
	}
}

func (gateway) Settings(baseURL string) map[string]string {
	return map[string]string{
		"BASE_URL": baseURL, "CLIENT_ID": core.ClientID, "CLIENT_SECRET": core.ClientSecret, "HMAC_KEY": core.WebhookSecret,
		"SUBSCRIPTION_KEY": subscriptionKey, "MERCHANT_SERIAL_NUMBER": serialNumber,
	}
}

func gatewayError(status int, message string) *core.Reply {
	return core.JSONReply(status, core.Object{
		"responseInfo": core.Object{"responseCode": status, "responseMessage": http.StatusText(status)},
		"result":       core.Object{"message": message},
	})
}

func (v gateway) Authenticate(c *core.Call) *core.Reply {
	problem := ""
	switch {
	case c.Header.Get("Ocp-Apim-Subscription-Key") != subscriptionKey:
		problem = "The subscription key is missing or invalid."
	case c.Header.Get("Merchant-Serial-Number") != serialNumber:
		problem = "The merchant serial number is missing or invalid."
	case c.Op != core.OpToken && !v.AcceptsToken(c.Bearer()):
		problem = "The access token is missing, invalid or expired."
	case c.Op == core.OpToken && (c.Header.Get("client_id") != core.ClientID || !v.Accepts(c.Header.Get("client_secret"), core.ClientSecret)):
		problem = "The client id or secret is invalid."
	default:
		return checkSystem(c)
	}
	return gatewayError(http.StatusUnauthorized, problem)
}

func checkSystem(c *core.Call) *core.Reply {
	for _, name := range systemHeaders {
		if utf8.RuneCountInString(c.Header.Get(name)) > 30 {
			return ePaymentInvalid(name, "The header takes up to 30 characters.")
		}
	}
	return nil
}

func (v gateway) tokenRoute() core.Endpoint {
	return core.Endpoint{Pattern: "POST /accesstoken/get", Op: core.OpToken, Handle: func(*core.Call) *core.Reply {
		token, seconds := v.IssueToken()
		now, text := v.Now().Unix(), func(n int64) string { return strconv.FormatInt(n, 10) }
		return core.JSONReply(http.StatusOK, core.Object{
			"token_type": "Bearer", "access_token": token, "expires_in": text(seconds), "ext_expires_in": text(seconds),
			"expires_on": text(now + seconds), "not_before": text(now), "resource": "00000002-0000-0000-c000-000000000000",
		})
	}}
}

// logged lists the refunds that a payment's event log or history has by now, refused ones too.
func (v gateway) logged(l *core.Ledger) []*core.Refund {
	var refunds []*core.Refund
	for _, r := range v.RefundsOf(l.ID) {
		if r.Type != core.Release && r.ShownState() != core.Pending && !v.IsUnlisted(r) {
			refunds = append(refunds, r)
		}
	}
	return refunds
}

// keyOf is the idempotency key of the request behind an event, if one was.
func (v gateway) keyOf(e core.Event) string {
	if r := v.RefundByID(e.RefundID); r != nil {
		return r.Key
	}
	return ""
}

// loggedTotal is the refunded total that reads show, which lags as the log does.
func (v gateway) loggedTotal(l *core.Ledger) decimal.Decimal {
	return core.SumRefunds(v.logged(l), (*core.Refund).Live)
}

func (v gateway) Sign(req *http.Request, body []byte, to core.Registration) {
	if to.ID != "" {
		req.Header.Set("Webhook-Id", to.ID)
	}
	signRequest(req, body, cmp.Or(to.Secret, core.WebhookSecret), v.LockedNow())
}

func signRequest(req *http.Request, body []byte, secret string, at time.Time) {
	sum := sha256.Sum256(body)
	hash, date := base64.StdEncoding.EncodeToString(sum[:]), at.UTC().Format(http.TimeFormat)
	signed := "POST\n" + req.URL.RequestURI() + "\n" + date + ";" + req.URL.Host + ";" + hash
	signature := base64.StdEncoding.EncodeToString(core.HMACSHA256([]byte(secret), []byte(signed)))
	req.Header.Set("X-Ms-Date", date)
	req.Header.Set("X-Ms-Content-Sha256", hash)
	req.Header.Set("Authorization", "HMAC-SHA256 SignedHeaders=x-ms-date;host;x-ms-content-sha256&Signature="+signature)
}
