package adyen

import (
	"net"
	"net/url"
	"strings"
)

const (
	liveEnvironment = "live"
	testEnvironment = "test"
)

// environment is the one whose webhooks the account books. It is empty behind a
// gateway whose address does not tell, and then both are booked.
func (a *account) environment() string {
	base, err := url.Parse(a.BaseURL)
	if a.Environment != "" || err != nil {
		return a.Environment
	}
	switch host := strings.ToLower(base.Hostname()); {
	case strings.HasSuffix(host, "-test.adyen.com"):
		return testEnvironment
	case strings.HasSuffix(host, ".adyenpayments.com"), strings.HasSuffix(host, "-live.adyen.com"), strings.Contains(base.Path, "/checkout/"):
		return liveEnvironment
	case !strings.Contains(host, "."), net.ParseIP(host).IsLoopback():
		return testEnvironment // a simulator
	}
	return ""
}
