package providers

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/kelseyhightower/envconfig"
)

// Constructor makes the Provider for one account. It does no I/O, and its error
// names the setting that is wrong.
type Constructor func(Setup) (Provider, error)

// Setup is what a Constructor gets.
type Setup struct {
	// Account is the account's name in REFUND_ACCOUNTS.
	Account string
	// WebhookURL is where the provider reaches this account; empty if
	// REFUND_PUBLIC_URL is not set.
	WebhookURL string
	// Version is Refundflow's, for providers that ask which software calls them.
	Version string
	// Tokens is for credentials that change as they are used.
	Tokens TokenStore
	// Loaded, if set, is told the name of every variable that Load looks for.
	Loaded func(name string)
}

// TokenStore shares one value per account among all processes.
type TokenStore interface {
	// UpdateToken replaces the account's value, nil at first, with what update
	// returns. One update runs at a time across all processes.
	UpdateToken(ctx context.Context, account string, update func(stored []byte) ([]byte, error)) error
}

// Load fills an envconfig struct from the account's variables. Tag its fields
// with split_words: an envconfig tag would also match the unprefixed name.
func (s Setup) Load(settings any) error {
	var names strings.Builder
	if s.Loaded != nil && envconfig.Usagef(s.prefix(), settings, &names, `{{range .}}{{usage_key .}} {{end}}`) == nil {
		for name := range strings.FieldsSeq(names.String()) {
			s.Loaded(name)
		}
	}
	err := envconfig.Process(s.prefix(), settings)
	if bad, ok := errors.AsType[*envconfig.ParseError](err); ok {
		if strings.HasSuffix(bad.TypeName, "time.Duration") {
			return fmt.Errorf("%s: %w; give it in s, m or h, as in 90s, or 720h for 30 days", bad.KeyName, bad.Err)
		}
		return fmt.Errorf("%s: %w", bad.KeyName, bad.Err)
	}
	return err
}

// Setting returns the full name of one of the account's variables.
func (s Setup) Setting(name string) string { return s.prefix() + "_" + name }

// Without an account, the prefix is that of the general settings.
func (s Setup) prefix() string { return strings.TrimSuffix("REFUND_"+strings.ToUpper(s.Account), "_") }

// Require names each of the settings that is empty. It takes values by name
// because envconfig's own check passes a variable that is set to nothing.
func (s Setup) Require(values map[string]string) error {
	var missing []error
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if strings.TrimSpace(values[name]) == "" {
			missing = append(missing, fmt.Errorf("%s is required", s.Setting(name)))
		}
	}
	return errors.Join(missing...)
}

// RequireWebhookURL fails if the account has no public address. The reason
// completes "is required because".
func (s Setup) RequireWebhookURL(reason string) error {
	if s.WebhookURL == "" {
		return fmt.Errorf("REFUND_PUBLIC_URL is required for account %s because %s", s.Account, reason)
	}
	return nil
}

// KeysOverURL parses HMAC_KEY for a provider whose signature covers the
// webhook's URL, which must then be known.
func (s Setup) KeysOverURL(setting string) (Keys, error) {
	keys := ParseKeys(setting)
	if len(keys) == 0 {
		return nil, nil
	}
	return keys, s.RequireWebhookURL(s.Setting("HMAC_KEY") + " is set and the signature covers the webhook's URL")
}
