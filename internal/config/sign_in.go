package config

import (
	"net/netip"
	"net/url"
	"time"

	"refundflow/internal/refund"
)

// OIDC are the settings for signing in to the console by OpenID Connect.
type OIDC struct {
	Issuer       string
	ClientID     string `split_words:"true"`
	ClientSecret string `split_words:"true"`
	RedirectURL  string `split_words:"true"`
	Roles        string
	RolesClaim   string `split_words:"true" default:"groups"`
	Names        string
}

func (s *Settings) checkSignIn(errs *refund.FieldErrors) {
	if s.SessionLifetime < time.Second {
		errs.Add("REFUND_SESSION_LIFETIME", "must be at least 1s")
	}
	if s.OIDC == (OIDC{RolesClaim: s.OIDC.RolesClaim}) {
		return
	}
	for name, value := range map[string]string{"ISSUER": s.OIDC.Issuer, "CLIENT_ID": s.OIDC.ClientID, "ROLES": s.OIDC.Roles} {
		if value == "" {
			errs.Add("REFUND_OIDC_"+name, "is required for signing in by OpenID Connect")
		}
	}
	if s.OIDC.RedirectURL != "" {
		errs.URL("REFUND_OIDC_REDIRECT_URL", s.OIDC.RedirectURL)
	}
	if s.OIDC.Issuer != "" && !safeIssuer(s.OIDC.Issuer) {
		errs.Add("REFUND_OIDC_ISSUER", "must be an https URL, or an http URL on this machine")
	}
}

// safeIssuer holds if nobody on the network can replace the keys that tokens are checked with.
func safeIssuer(issuer string) bool {
	u, err := url.Parse(issuer)
	if err != nil || u.Host == "" {
		return false
	}
	address, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" || u.Scheme == "http" && (address.IsLoopback() || u.Hostname() == "localhost")
}
