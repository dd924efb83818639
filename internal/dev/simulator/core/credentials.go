package core

import (
	"cmp"
	"maps"
	"time"
)

// Credentials that several kinds hand out. None opens anything real.
const (
	APIKey            = "simulated-api-key"
	ClientID          = "simulated-client-id"
	ClientSecret      = "simulated-client-secret"
	FirstRefreshToken = "simulated-refresh-token"
	WebhookUser       = "simulator"
	WebhookPassword   = "simulated-webhook-password"
	WebhookSecret     = "simulated-webhook-secret"
)

// NewToken returns a random token or secret.
var NewToken = RandomID("simulated-token-", Alphanumeric, 24)

// ExpireTokens ends every access token now, whatever expiry was promised.
func (s *Simulator) ExpireTokens() {
	defer s.lock()()
	clear(s.state.Tokens)
}

// RevokeCredentials answers 401 to everything until RestoreCredentials.
func (s *Simulator) RevokeCredentials() {
	defer s.lock()()
	s.state.Revoked = true
}

// RestoreCredentials undoes RevokeCredentials.
func (s *Simulator) RestoreCredentials() {
	defer s.lock()()
	s.state.Revoked = false
}

func (s *Simulator) accepts(given, secret string) bool { return !s.state.Revoked && given == secret }

func (s *Simulator) acceptsToken(token string) bool {
	return !s.state.Revoked && s.now().Before(s.state.Tokens[token])
}

// issueToken returns a new access token and its lifetime in whole seconds, at least one.
func (s *Simulator) issueToken() (token string, seconds int64) {
	now, lifetime := s.now(), cmp.Or(s.opts.TokenLifetime, s.traits.TokenLifetime)
	maps.DeleteFunc(s.state.Tokens, func(_ string, expiry time.Time) bool { return expiry.Before(now) })
	token = NewToken()
	s.state.Tokens[token] = now.Add(lifetime)
	return token, max(1, int64(lifetime/time.Second))
}
