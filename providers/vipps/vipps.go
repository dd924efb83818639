// Package vipps adapts Vipps MobilePay's ePayment and Recurring APIs.
//
// Neither gives a refund an id in its reply or takes a reference. The
// idempotency key, which their logs echo, is the only link to our refund.
package vipps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/google/uuid"

	"refundflow/internal/refund"
	"refundflow/providers"
)

const (
	// keyLifetime is short because Vipps does not say how long it keeps a key.
	keyLifetime  = 15 * time.Minute
	refundPeriod = 365 * 24 * time.Hour
	// longestSystemName is Vipps' limit on each header that names the caller.
	longestSystemName = 30
)

type settings struct {
	BaseURL              string `split_words:"true"`
	ClientID             string `split_words:"true"`
	ClientSecret         string `split_words:"true"`
	SubscriptionKey      string `split_words:"true"`
	MerchantSerialNumber string `split_words:"true"`
	HMACKey              string `split_words:"true"`
}

// salesUnit is what both APIs share: credentials, tokens and webhooks.
type salesUnit struct {
	settings
	version     string
	client      providers.TokenClient
	webhookURL  *url.URL
	webhookKeys providers.Keys
}

func newSalesUnit(setup providers.Setup) (*salesUnit, error) {
	u := &salesUnit{version: cmp.Or(providers.Fit(setup.Version, longestSystemName), "unknown")}
	if err := setup.Load(&u.settings); err != nil {
		return nil, err
	}
	var clientErr, keysErr, urlErr error
	u.client.Renew = u.newToken
	u.client.Client, clientErr = setup.Client("BASE_URL", u.BaseURL)
	u.webhookKeys, keysErr = setup.KeysOverURL(u.HMACKey)
	if u.webhookURL, urlErr = url.Parse(setup.WebhookURL); urlErr != nil {
		urlErr = errors.New("REFUND_PUBLIC_URL must be a URL")
	}
	return u, errors.Join(clientErr, keysErr, urlErr, setup.Require(map[string]string{
		"CLIENT_ID": u.ClientID, "CLIENT_SECRET": u.ClientSecret,
		"SUBSCRIPTION_KEY": u.SubscriptionKey, "MERCHANT_SERIAL_NUMBER": u.MerchantSerialNumber,
	}))
}

func (u *salesUnit) Traits() refund.Traits {
	return refund.Traits{
		KeyLifetime: keyLifetime,
		KeyScope:    providers.Fingerprint(u.client.Client.Base(), u.MerchantSerialNumber, u.ClientID),
		KeyOnly:     true,
		Decimals:    refund.Decimals,
		Reversals:   true,
		MaxAge:      refundPeriod,
	}
}

// identity is the sales unit's at one API. The two have different payments.
func (u *salesUnit) identity(api string) providers.Identity {
	mode := u.client.Client.TestAt(testHost)
	return u.client.Client.Identity(u.ClientSecret, mode).Marked("MERCHANT_SERIAL_NUMBER", api, fmt.Sprint(mode), strings.TrimSpace(u.MerchantSerialNumber))
}

// identified adds the headers that Vipps wants on every call.
func (u *salesUnit) identified(request providers.Request) providers.Request {
	request.Header = providers.Headers(map[string]string{
		"Idempotency-Key":             request.Header.Get("Idempotency-Key"),
		"Merchant-Serial-Number":      u.MerchantSerialNumber,
		"Vipps-System-Name":           "Refundflow",
		"Vipps-System-Version":        u.version,
		"Vipps-System-Plugin-Name":    "Refundflow",
		"Vipps-System-Plugin-Version": u.version,
	})
	request.Credentials = http.Header{"Ocp-Apim-Subscription-Key": {u.SubscriptionKey}}
	return request
}

// newToken needs no store, since several tokens can be valid at once.
func (u *salesUnit) newToken(ctx context.Context, _ string) (providers.Token, error) {
	request := u.identified(providers.Post(nil, "accesstoken", "get"))
	request.Credentials.Set("client_id", u.ClientID)
	request.Credentials.Set("client_secret", u.ClientSecret)
	reply, err := u.client.Client.Do(ctx, request)
	if err != nil {
		return providers.Token{}, err
	}
	var wire struct {
		Token    string           `json:"access_token"`
		Lifetime providers.Scalar `json:"expires_in"`
	}
	err = reply.DecodeToken(&wire)
	return providers.NewToken(wire.Token, wire.Lifetime), err
}

// get reads a payment, or something that belongs to one, into v.
func (u *salesUnit) get(ctx context.Context, v any, path ...string) error {
	reply, err := u.client.Do(ctx, u.identified(providers.Get(path...)))
	if err != nil {
		return err
	}
	return decode(reply, v)
}

// blank is a request with nothing but a key, whose lack would be the first complaint.
func blank(path []string) providers.Request {
	return providers.Post(struct{}{}, path...).WithKey(uuid.NewString())
}

// create asks for a refund or a release. verdict reads a 2xx, and is empty for a strange one.
func (u *salesUnit) create(ctx context.Context, request providers.Request, verdict func(providers.Reply) refund.Verdict) refund.Result {
	reply, err := u.client.Do(ctx, u.identified(request))
	return providers.Settle(reply, err, func(reply providers.Reply) refund.Result {
		return interpret(reply, verdict(reply))
	})
}
