package mollie

import (
	"errors"
	"net/http"
	"strings"

	"refundflow/providers"
)

// Both kinds of access token start so, and nothing shows which kind one is.
const tokenPrefix = "access_"

const tokenAdvice = "Mollie refuses the access token. An OAuth token expires after an hour, and Refundflow does not refresh it: " +
	"use an API key or an advanced access token."

// notPayments says what else an id can be, by its prefix. Shops often store
// these in the place of the payment's id.
var notPayments = map[string]string{
	"ord": "an order, and refunds through Mollie's Orders API are not supported",
	"odl": "an order line, and refunds through Mollie's Orders API are not supported",
	"pl":  "a payment link",
	"sub": "a subscription",
	"cpt": "a capture",
	"re":  "a refund",
	"chb": "a chargeback",
	"dsp": "a dispute",
}

// advice returns what to do about a reply whose own words do not say, or "".
func (a *api) advice(status int) string {
	if status == http.StatusUnauthorized && strings.HasPrefix(a.credential, tokenPrefix) {
		return tokenAdvice
	}
	return ""
}

// explain adds our advice to the failure of a call about a payment.
func (a *api) explain(err error, paymentID string) error {
	failure, ok := errors.AsType[*providers.ReplyError](err)
	if !ok {
		return err
	}
	failure.Advice = a.advice(failure.Status)
	prefix, _, _ := strings.Cut(paymentID, "_")
	if what, other := notPayments[prefix]; other && (errors.Is(err, providers.ErrPaymentNotFound) || errors.Is(err, providers.ErrRejected)) {
		failure.Kind = providers.ErrPaymentNotFound
		failure.Advice = paymentID + " is " + what + ". Give the id of its payment, which starts with tr_ and is shown in Mollie's Dashboard."
	}
	return err
}
