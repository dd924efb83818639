package config

import (
	"refundflow/providers"
	"refundflow/providers/adyen"
	"refundflow/providers/mobilepay"
	"refundflow/providers/mollie"
	"refundflow/providers/vipps"
)

// constructors is the one place where providers are registered.
var constructors = map[string]providers.Constructor{
	"adyen":                   adyen.New,
	"mobilepay_app":           mobilepay.NewApp,
	"mobilepay_subscriptions": mobilepay.NewSubscriptions,
	"mollie":                  mollie.New,
	"mollie_v1":               mollie.NewV1,
	"vipps_epayment":          vipps.NewEPayment,
	"vipps_recurring":         vipps.NewRecurring,
}
