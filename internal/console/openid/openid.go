// Package openid asks an OpenID Connect provider who a person is, by the
// authorization code flow with PKCE. It keeps nothing between the two halves of a
// sign-in, so each may reach another server.
package openid

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"refundflow/internal/app"
	"refundflow/internal/config"
)

// ErrWrongState is an answer to a sign-in that this browser did not begin.
var ErrWrongState = errors.New("the state is not that of this browser's sign-in")

// Client is Refundflow as its provider knows it.
type Client struct {
	settings config.OIDC
	http     *http.Client
	provider atomic.Pointer[oidc.Provider]
}

// New does no I/O, so a provider that is down cannot stop the API from starting.
func New(settings config.OIDC) *Client {
	return &Client{settings: settings, http: &http.Client{Timeout: 10 * time.Second}}
}

// Attempt is the secret of one sign-in. The browser keeps it, and the state, the
// nonce and the PKCE verifier all follow from it.
type Attempt string

// NewAttempt returns a random attempt.
func NewAttempt() Attempt { return Attempt(rand.Text()) }

func (a Attempt) derive(purpose string) string {
	mac := hmac.New(sha256.New, []byte(a))
	mac.Write([]byte(purpose))
	return base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

func (c *Client) discover(ctx context.Context, returnTo string) (*oidc.Provider, *oauth2.Config, error) {
	provider := c.provider.Load()
	if provider == nil {
		var err error
		if provider, err = oidc.NewProvider(ctx, c.settings.Issuer); err != nil {
			return nil, nil, fmt.Errorf("REFUND_OIDC_ISSUER: %w", err)
		}
		c.provider.Store(provider)
	}
	var offered struct {
		Scopes []string `json:"scopes_supported"`
	}
	if err := provider.Claims(&offered); err != nil {
		return nil, nil, fmt.Errorf("REFUND_OIDC_ISSUER: %w", err)
	}
	// Some providers give the claim only with a scope of its name, and others refuse that scope.
	scopes := []string{oidc.ScopeOpenID, "email", "profile"}
	if claim := c.settings.RolesClaim; slices.Contains(offered.Scopes, claim) && !slices.Contains(scopes, claim) {
		scopes = append(scopes, claim)
	}
	return provider, &oauth2.Config{
		ClientID: c.settings.ClientID, ClientSecret: c.settings.ClientSecret, Endpoint: provider.Endpoint(), RedirectURL: returnTo, Scopes: scopes,
	}, nil
}

// Begin returns where to send the browser. The provider sends it on to returnTo.
func (c *Client) Begin(ctx context.Context, a Attempt, returnTo string) (string, error) {
	_, flow, err := c.discover(oidc.ClientContext(ctx, c.http), returnTo)
	if err != nil {
		return "", err
	}
	return flow.AuthCodeURL(a.derive("state"), oidc.Nonce(a.derive("nonce")), oauth2.S256ChallengeOption(a.derive("verifier"))), nil
}

// Finish checks the answer that the browser brought to returnTo.
func (c *Client) Finish(ctx context.Context, a Attempt, returnTo string, answer url.Values) (id app.Identity, err error) {
	if a == "" || !hmac.Equal([]byte(answer.Get("state")), []byte(a.derive("state"))) {
		return id, ErrWrongState
	}
	if answer.Has("error") {
		return id, fmt.Errorf("the provider answered %.60q", answer.Get("error"))
	}
	ctx = oidc.ClientContext(ctx, c.http)
	provider, flow, err := c.discover(ctx, returnTo)
	if err != nil {
		return id, err
	}
	tokens, err := flow.Exchange(ctx, answer.Get("code"), oauth2.VerifierOption(a.derive("verifier")))
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Its description may repeat the client's secret.
		return id, fmt.Errorf("the provider refused the code with status %d, %.60q", refused.Response.StatusCode, refused.ErrorCode)
	} else if err != nil {
		return id, err
	}
	raw, _ := tokens.Extra("id_token").(string)
	token, err := provider.Verifier(&oidc.Config{ClientID: c.settings.ClientID}).Verify(ctx, raw)
	if err != nil {
		return id, err
	}
	var all claims
	switch err := token.Claims(&all); {
	case err != nil:
		return id, err
	case token.Nonce != a.derive("nonce"):
		return id, errors.New("the token's nonce is not that of this sign-in")
	case token.Subject == "":
		return id, errors.New("the token has no subject")
	case all["azp"] != nil && all["azp"] != c.settings.ClientID:
		return id, errors.New("the token was issued to another client")
	}
	id = app.Identity{Subject: token.Subject, Email: all.verifiedEmail(), Groups: all.values(c.settings.RolesClaim)}
	if id.Email == "" || id.Groups == nil {
		c.completeFromUserInfo(ctx, provider, tokens, &id)
	}
	return id, nil
}

// completeFromUserInfo is for providers that keep their tokens small. If it fails,
// the person is refused for what is missing.
func (c *Client) completeFromUserInfo(ctx context.Context, provider *oidc.Provider, tokens *oauth2.Token, id *app.Identity) {
	var all claims
	info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil || info.Subject != id.Subject || info.Claims(&all) != nil {
		return
	}
	if id.Email == "" {
		id.Email = all.verifiedEmail()
	}
	if id.Groups == nil {
		id.Groups = all.values(c.settings.RolesClaim)
	}
}

type claims map[string]any

// verifiedEmail also takes xms_edov, which Microsoft Entra has for email_verified.
func (c claims) verifiedEmail() string {
	email, _ := c["email"].(string)
	for _, name := range []string{"email_verified", "xms_edov"} {
		if c[name] == true || c[name] == "true" {
			return email
		}
	}
	return ""
}

// values returns a claim's text or texts. A name such as realm_access.roles leads
// into an object, unless a claim has that very name.
func (c claims) values(name string) (all []string) {
	if name == "email" {
		return []string{c.verifiedEmail()}
	}
	switch value := c[name].(type) {
	case string:
		return []string{value}
	case []any:
		for _, item := range value {
			if text, ok := item.(string); ok {
				all = append(all, text)
			}
		}
	case nil:
		outer, rest, _ := strings.Cut(name, ".")
		if inner, ok := c[outer].(map[string]any); ok {
			return claims(inner).values(rest)
		}
	}
	return all
}
