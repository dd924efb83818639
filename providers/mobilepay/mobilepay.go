// Package mobilepay adapts MobilePay's Subscriptions and App Payments APIs. As
// far as is known both are retired; package vipps has their successors.
package mobilepay

import (
	"net/http"
	"time"

	"refundflow/providers"
)

const (
	day          = 24 * time.Hour
	refundPeriod = 90 * day
	testHost     = "api.sandbox.mobilepay.dk"
	// nobody is a well-formed id of nothing, for trying credentials.
	nobody = "00000000-0000-4000-8000-000000000000"
)

// missing reports a 404 from MobilePay, which gives it no body, and not a proxy's.
func missing(reply providers.Reply) bool {
	return reply.Status == http.StatusNotFound && reply.FromAPI()
}
