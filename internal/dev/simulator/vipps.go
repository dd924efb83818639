package simulator

import (
	"cmp"
	"crypto/sha256"
	"encoding/base64"
	"net/http"
	"strconv"
	"time"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

const (
	vippsSubscriptionKey = "simulated-subscription-key"
	vippsSerialNumber    = "123456"
	vippsRefundLimit     = 5
)

var vippsSystemHeaders = []string{
	"Vipps-System-Name", "Vipps-System-Version", "Vipps-System-Plugin-Name", "Vipps-System-Plugin-Version",
}

// vipps is what ePayment and Recurring have in common: tokens, the gateway and webhook signatures.
type vipps struct{ *Simulator }

func (v vipps) describe() traits {
	return traits{
		refundID: newUUID, currency: "DKK", method: "WALLET", decimals: twoDecimals, window: 365 * day,
		paysAtOnce: true, overdraws: !v.opts.Vipps.RefuseWithoutFunds,
		keyLifetime: day, keyErrors: ErrorsStick, tokenLifetime: time.Hour,
		failsAfterYes: v.opts.Vipps.FailsAfterYes, callerHeaders: vippsSystemHeaders, blocking: blocksPayment,
	}
}

func (vipps) settings(baseURL string) map[string]string {
	return map[string]string{
		"BASE_URL": baseURL, "CLIENT_ID": clientID, "CLIENT_SECRET": clientSecret, "HMAC_KEY": webhookSecret,
		"SUBSCRIPTION_KEY": vippsSubscriptionKey, "MERCHANT_SERIAL_NUMBER": vippsSerialNumber,
	}
}

func vippsGatewayError(status int, message string) *reply {
	return jsonReply(status, object{
		"responseInfo": object{"responseCode": status, "responseMessage": http.StatusText(status)},
		"result":       object{"message": message},
	})
}

func (v vipps) authenticate(c *call) *reply {
	problem := ""
	switch {
	case c.Header.Get("Ocp-Apim-Subscription-Key") != vippsSubscriptionKey:
		problem = "The subscription key is missing or invalid."
	case c.Header.Get("Merchant-Serial-Number") != vippsSerialNumber:
		problem = "The merchant serial number is missing or invalid."
	case c.op != OpToken && !v.acceptsToken(c.bearer()):
		problem = "The access token is missing, invalid or expired."
	case c.op == OpToken && (c.Header.Get("client_id") != clientID || !v.accepts(c.Header.Get("client_secret"), clientSecret)):
		problem = "The client id or secret is invalid."
	default:
		return checkVippsSystem(c)
	}
	return vippsGatewayError(http.StatusUnauthorized, problem)
}

func checkVippsSystem(c *call) *reply {
	for _, name := range vippsSystemHeaders {
		if utf8.RuneCountInString(c.Header.Get(name)) > 30 {
			return ePaymentInvalid(name, "The header takes up to 30 characters.")
		}
	}
	return nil
}

func (v vipps) tokenRoute() route {
	return route{pattern: "POST /accesstoken/get", op: OpToken, handle: func(*call) *reply {
		token, seconds := v.issueToken()
		now, text := v.now().Unix(), func(n int64) string { return strconv.FormatInt(n, 10) }
		return jsonReply(http.StatusOK, object{
			"token_type": "Bearer", "access_token": token, "expires_in": text(seconds), "ext_expires_in": text(seconds),
			"expires_on": text(now + seconds), "not_before": text(now), "resource": "00000002-0000-0000-c000-000000000000",
		})
	}}
}

// logged lists the refunds that a payment's event log or history has by now, refused ones too.
func (v vipps) logged(l *Ledger) []*Refund {
	var refunds []*Refund
	for _, r := range v.refundsOf[l.ID] {
		if r.Type != Release && r.shown() != Pending && !v.lagging(r) {
			refunds = append(refunds, r)
		}
	}
	return refunds
}

// keyOf is the idempotency key of the request behind an event, if one was.
func (v vipps) keyOf(e Event) string {
	if r := v.refundByID[e.RefundID]; r != nil {
		return r.Key
	}
	return ""
}

// loggedTotal is the refunded total that reads show, which lags as the log does.
func (v vipps) loggedTotal(l *Ledger) decimal.Decimal {
	return sumRefunds(v.logged(l), (*Refund).Live)
}

func (v vipps) sign(req *http.Request, body []byte, to Registration) {
	if to.ID != "" {
		req.Header.Set("Webhook-Id", to.ID)
	}
	signVipps(req, body, cmp.Or(to.Secret, webhookSecret), v.lockedNow())
}

// lockedNow reads the clock from outside the lock, under which Options.Now is promised to run.
func (v vipps) lockedNow() time.Time {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.now()
}

func signVipps(req *http.Request, body []byte, secret string, at time.Time) {
	sum := sha256.Sum256(body)
	hash, date := base64.StdEncoding.EncodeToString(sum[:]), at.UTC().Format(http.TimeFormat)
	signed := "POST\n" + req.URL.RequestURI() + "\n" + date + ";" + req.URL.Host + ";" + hash
	signature := base64.StdEncoding.EncodeToString(hmacSHA256([]byte(secret), []byte(signed)))
	req.Header.Set("X-Ms-Date", date)
	req.Header.Set("X-Ms-Content-Sha256", hash)
	req.Header.Set("Authorization", "HMAC-SHA256 SignedHeaders=x-ms-date;host;x-ms-content-sha256&Signature="+signature)
}
