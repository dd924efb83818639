package adyen

import (
	"fmt"
	"strings"

	"refundflow/providers"
)

const (
	liveEnvironment = "live"
	testEnvironment = "test"
)

// environmentOf returns the environment that one of Adyen's own hosts is in, or "".
func environmentOf(host string) string {
	switch {
	case strings.HasSuffix(host, "-test.adyen.com"):
		return testEnvironment
	case strings.HasSuffix(host, ".adyenpayments.com"), strings.HasSuffix(host, "-live.adyen.com"):
		return liveEnvironment
	}
	return ""
}

// settleEnvironment never guesses: webhooks of the other environment are not
// booked, so a wrong guess would hide chargebacks.
func (a *account) settleEnvironment(setup providers.Setup) error {
	name, shown := setup.Setting("ENVIRONMENT"), environmentOf(a.checkout.Host())
	switch {
	case a.Environment == "" && shown == "":
		return fmt.Errorf("%s is required because %s is not one of Adyen's own; set it to live or test", name, setup.Setting("BASE_URL"))
	case a.Environment == "":
		a.Environment = shown
	case a.Environment != liveEnvironment && a.Environment != testEnvironment:
		return fmt.Errorf("%s must be live or test", name)
	case shown != "" && shown != a.Environment:
		return fmt.Errorf("%s is %s, but %s is in Adyen's %s environment; correct one of them", name, a.Environment, setup.Setting("BASE_URL"), shown)
	}
	return nil
}

// Identity takes only Adyen's own URL as proof of a test account, since
// ENVIRONMENT can be left over from a trial.
func (a *account) Identity() providers.Identity {
	mode := providers.Unstated
	if a.Environment == liveEnvironment {
		mode = providers.Live
	} else if environmentOf(a.checkout.Host()) == testEnvironment {
		mode = providers.Test
	}
	identity := a.checkout.Identity(a.APIKey, mode)
	identity.Harmless = identity.Harmless && mode != providers.Live
	return identity.Marked("MERCHANT_ACCOUNT", "adyen", a.Environment, strings.ToLower(strings.TrimSpace(a.MerchantAccount)))
}
