package mobilepay

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"net/url"

	"refundflow/providers"
)

// grant is the merchant's consent as of its latest refresh.
type grant struct {
	Access  providers.Token `json:"access"`
	Refresh string          `json:"refresh"`
	// Serial counts refreshes, to tell the newer of two grants.
	Serial int64 `json:"serial"`
}

// grants keeps one grant going among all processes. A refresh token may work
// only once and cannot be issued again, so the newest must never be lost.
type grants struct {
	account  string
	store    providers.TokenStore
	seal     seal
	endpoint *providers.Client
	settings subscriptionsSettings
	// latest outlives a failure to store it. Renewals run one at a time.
	latest grant
	// owned is set once the store has held a grant from these settings.
	owned bool
}

func newGrants(setup providers.Setup, s subscriptionsSettings) (*grants, error) {
	endpoint, endpointErr := setup.Client("TOKEN_URL", s.TokenURL)
	seal, sealErr := newSeal(s.ClientSecret, s.RefreshToken)
	missing := setup.Require(map[string]string{"CLIENT_ID": s.ClientID, "CLIENT_SECRET": s.ClientSecret, "REFRESH_TOKEN": s.RefreshToken})
	return &grants{
		account: setup.Account, store: setup.Tokens, seal: seal, endpoint: endpoint, settings: s,
		latest: grant{Refresh: s.RefreshToken},
	}, errors.Join(endpointErr, sealErr, missing)
}

// renew returns the shared access token, refreshing it unless another process
// already has.
func (g *grants) renew(ctx context.Context, rejected string) (providers.Token, error) {
	if g.store == nil {
		return providers.Token{}, errors.New("there is no store for the refresh token")
	}
	var refreshErr error
	storeErr := g.store.UpdateToken(ctx, g.account, func(stored []byte) ([]byte, error) {
		shared, readable := g.seal.open(stored)
		superseded := g.owned && !readable && len(stored) > 0
		if readable && shared.Serial >= g.latest.Serial {
			g.latest = shared
		}
		if !g.latest.Access.Usable(rejected) {
			refreshErr = g.refresh(ctx)
		}
		// Neither settings that never worked, nor the old ones of a process that a
		// deploy has yet to replace, may displace the stored grant.
		switch {
		case g.latest.Serial == 0:
			return nil, refreshErr
		case superseded:
			return stored, nil
		}
		return g.seal.close(g.latest)
	})
	g.owned = g.owned || storeErr == nil
	return g.latest.Access, cmp.Or(refreshErr, storeErr)
}

func (g *grants) refresh(ctx context.Context) error {
	reply, err := g.endpoint.Do(ctx, providers.Request{
		Method: http.MethodPost,
		Form: url.Values{
			"grant_type": {"refresh_token"}, "refresh_token": {g.latest.Refresh},
			"client_id": {g.settings.ClientID}, "client_secret": {g.settings.ClientSecret},
		},
		FreshConnection: true,
	})
	if err != nil {
		return err
	}
	var wire struct {
		AccessToken  string           `json:"access_token"`
		RefreshToken string           `json:"refresh_token"`
		ExpiresIn    providers.Scalar `json:"expires_in"`
	}
	if err := reply.DecodeToken(&wire); err != nil || wire.AccessToken+wire.RefreshToken == "" {
		return cmp.Or(err, providers.ErrUnreadable)
	}
	g.latest = grant{
		Access:  providers.NewToken(wire.AccessToken, wire.ExpiresIn),
		Refresh: cmp.Or(wire.RefreshToken, g.latest.Refresh),
		Serial:  g.latest.Serial + 1,
	}
	return nil
}
