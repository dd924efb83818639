// Package mollie adapts Mollie's API v2, and the retired v1.
package mollie

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const (
	liveURL = "https://api.mollie.com/v2"
	// Mollie forgets a key after an hour.
	keyLifetime = 55 * time.Minute
	// maxDescription is the lower of the two limits that Mollie publishes.
	maxDescription = 140
	pageSize       = "250"
)

// commonSettings are those of both versions.
type commonSettings struct {
	BaseURL     string `split_words:"true"`
	APIKey      string `split_words:"true"`
	AccessToken string `split_words:"true"`
	TestMode    bool   `split_words:"true"`
	OverRefund  bool   `split_words:"true"`
}

// v2 is an account at the current API.
type v2 struct {
	api
	// balances has the access token, or is nil: an API key reads no balance.
	balances    *api
	webhookKeys providers.Keys
	// profile narrows a token's lists of the whole account. A key has its own.
	profile    string
	noDisputes bool
}

// New returns an account at Mollie's API v2.
func New(setup providers.Setup) (providers.Provider, error) {
	var s commonSettings
	var own struct {
		HMACKey    string `split_words:"true"`
		ProfileID  string `split_words:"true"`
		NoDisputes bool   `split_words:"true"`
	}
	if err := errors.Join(setup.Load(&s), setup.Load(&own)); err != nil {
		return nil, err
	}
	if err := s.validate(setup); err != nil {
		return nil, err
	}
	client, err := setup.Client("BASE_URL", cmp.Or(s.BaseURL, liveURL))
	if err != nil {
		return nil, err
	}
	account := &v2{api: s.connect(client, v2Dialect{}), webhookKeys: providers.ParseKeys(own.HMACKey), noDisputes: own.NoDisputes}
	if s.usesToken() {
		account.profile = own.ProfileID
	}
	if account.profile != "" {
		account.identity = account.identity.Marked("PROFILE_ID", "mollie profile", account.profile, fmt.Sprint(account.testMode))
	}
	if s.AccessToken != "" {
		account.balances = &api{client: client, dialect: v2Dialect{}, credential: s.AccessToken, testMode: s.TestMode}
	}
	account.traits = refund.Traits{
		KeyLifetime: keyLifetime,
		// A key is only recognised under the credential that first sent it.
		KeyScope:    providers.Fingerprint(client.Base(), account.credential, fmt.Sprint(account.testMode)),
		Decimals:    refund.Decimals,
		OverRefund:  overRefund(s.OverRefund),
		OwnQueue:    true,
		Details:     refund.DetailSupport{Routing: true, NeedsDescription: true},
		BalanceCall: account.balances != nil,
	}
	return account, nil
}

// connect uses the API key if there is one. A key's prefix sets its mode, and
// Mollie refuses testmode beside it; a token needs it, whichever setting holds it.
func (s commonSettings) connect(client *providers.Client, d dialect) api {
	a := api{client: client, dialect: d, credential: cmp.Or(s.APIKey, s.AccessToken), testMode: s.usesToken() && s.TestMode}
	mode, setting := providers.Live, "API_KEY"
	if a.testMode || strings.HasPrefix(a.credential, "test_") {
		mode = providers.Test
	}
	if s.APIKey == "" {
		setting = "ACCESS_TOKEN"
	}
	// A credential reaches the same payments at both versions, and a token those of every profile.
	a.identity = client.Identity(a.credential, mode).Marked(setting, "mollie", strings.TrimSpace(a.credential), fmt.Sprint(a.testMode))
	return a
}

func (a api) Identity() providers.Identity { return a.identity }

func (s commonSettings) usesToken() bool {
	return s.APIKey == "" || strings.HasPrefix(s.APIKey, tokenPrefix)
}

func (s commonSettings) validate(setup providers.Setup) error {
	if s.APIKey == "" && s.AccessToken == "" {
		return fmt.Errorf("%s or %s is required", setup.Setting("API_KEY"), setup.Setting("ACCESS_TOKEN"))
	}
	if s.TestMode && strings.HasPrefix(s.APIKey, "live_") {
		return fmt.Errorf("%s is true, but %s is a live key and would move real money",
			setup.Setting("TEST_MODE"), setup.Setting("API_KEY"))
	}
	return nil
}

// overRefund is the margin that Mollie's support can grant an account.
func overRefund(granted bool) refund.Money {
	if !granted {
		return refund.Money{}
	}
	return refund.Money{Amount: decimal.NewFromInt(25), Currency: "EUR"}
}
