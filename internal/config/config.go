// Package config reads the settings of the worker and the API from the
// environment. Every error names the setting that is wrong.
package config

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Settings are the REFUND_ variables that belong to no account.
// docs/settings.md describes each.
type Settings struct {
	DatabaseURL   string     `split_words:"true"`
	Listen        string     `default:"127.0.0.1:8080"`
	MetricsListen string     `split_words:"true"`
	PublicURL     string     `split_words:"true"`
	APIKeys       string     `split_words:"true"`
	EncryptionKey []string   `split_words:"true"`
	LogLevel      slog.Level `split_words:"true"`
	Accounts      []string
	Concurrency   int `default:"32"`
	RequestRate   int `split_words:"true" default:"5000"`

	CallbackURL            string   `split_words:"true"`
	CallbackSecret         []string `split_words:"true"`
	CallbackAllowPrivate   bool     `split_words:"true"`
	MobilepayAuthorization string   `split_words:"true"`

	DeclineWindow   time.Duration `split_words:"true" default:"3h"`
	PollInterval    time.Duration `split_words:"true" default:"1m"`
	ProviderTimeout time.Duration `split_words:"true" default:"30s"`
	UnknownDeadline time.Duration `split_words:"true" default:"24h"`
	QueueDeadline   time.Duration `split_words:"true" default:"720h"`
	// EraseAfter is zero for never.
	EraseAfter time.Duration `split_words:"true"`

	ReconcileInterval time.Duration `split_words:"true" default:"24h"`
	ReconcileLookback time.Duration `split_words:"true" default:"2160h"`

	OIDC            OIDC
	SessionLifetime time.Duration  `split_words:"true" default:"12h"`
	TrustedProxies  []netip.Prefix `split_words:"true"`
	DemoSignIn      bool           `split_words:"true"`

	known map[string]bool
}

// Load reads the settings, after replacing each NAME_FILE by NAME.
func Load() (*Settings, error) {
	if err := ReadSecretFiles(); err != nil {
		return nil, err
	}
	// The CLI's settings often share an environment with these.
	s := &Settings{known: map[string]bool{"REFUND_URL": true, "REFUND_API_KEY": true, "REFUND_TEMPORAL_UI_URL": true}}
	if err := (providers.Setup{Loaded: s.know}).Load(s); err != nil {
		return nil, err
	}
	return s, s.check()
}

func (s *Settings) know(name string) { s.known[name] = true }

func (s *Settings) check() error {
	var errs refund.FieldErrors
	if s.DatabaseURL == "" {
		errs.Add("REFUND_DATABASE_URL", "is required, as in postgres://user:password@host:5432/refundflow")
	}
	if len(s.Accounts) == 0 {
		errs.Add("REFUND_ACCOUNTS", "is required, as in mollie,adyen,shop_dk:vipps_epayment")
	}
	for name, url := range map[string]string{"REFUND_PUBLIC_URL": s.PublicURL, "REFUND_CALLBACK_URL": s.CallbackURL} {
		if url != "" {
			errs.URL(name, url)
		}
	}
	for name, d := range map[string]time.Duration{
		"REFUND_POLL_INTERVAL": s.PollInterval, "REFUND_PROVIDER_TIMEOUT": s.ProviderTimeout,
		"REFUND_UNKNOWN_DEADLINE": s.UnknownDeadline, "REFUND_QUEUE_DEADLINE": s.QueueDeadline,
		"REFUND_RECONCILE_LOOKBACK": s.ReconcileLookback,
	} {
		if d <= 0 {
			errs.Add(name, "must be above zero")
		}
	}
	if s.ReconcileInterval != 0 && s.ReconcileInterval < time.Second {
		errs.Add("REFUND_RECONCILE_INTERVAL", "must be at least 1s, or 0s for no schedule")
	}
	if s.DeclineWindow < 0 {
		errs.Add("REFUND_DECLINE_WINDOW", "must not be negative")
	}
	if s.EraseAfter < 0 {
		errs.Add("REFUND_ERASE_AFTER", "must not be negative; leave it out to erase nothing")
	}
	if s.Concurrency < 1 || s.Concurrency > 10000 {
		errs.Add("REFUND_CONCURRENCY", "must be from 1 to 10000")
	}
	if s.RequestRate < 1 || s.RequestRate > 1_000_000 {
		errs.Add("REFUND_REQUEST_RATE", "must be from 1 to 1000000")
	}
	s.checkSignIn(&errs)
	return joined(errs)
}

func joined(errs refund.FieldErrors) error {
	var all []error
	for _, err := range errs {
		all = append(all, err)
	}
	slices.SortFunc(all, func(a, b error) int { return strings.Compare(a.Error(), b.Error()) })
	return errors.Join(all...)
}

// Unknown returns the REFUND_ variables that nothing has read: most likely
// misspelt ones. Call it after OpenAccounts.
func (s *Settings) Unknown() []string {
	var names []string
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "REFUND_") && !s.known[name] {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// ReadSecretFiles replaces each variable NAME_FILE by NAME, with the file's text
// as its value, and drops empty ones, which container tools set for "unset".
func ReadSecretFiles() error {
	for _, pair := range os.Environ() {
		name, path, _ := strings.Cut(pair, "=")
		if !strings.HasPrefix(name, "REFUND_") && name != "TEMPORAL_API_KEY_FILE" {
			continue
		}
		target, isFile := strings.CutSuffix(name, "_FILE")
		if path == "" && os.Getenv(name) == "" || isFile {
			_ = os.Unsetenv(name)
		}
		if path == "" || !isFile {
			continue
		}
		if os.Getenv(target) != "" {
			return fmt.Errorf("%s and %s are both set; keep one", target, name)
		}
		text, err := os.ReadFile(path)
		if err == nil {
			err = os.Setenv(target, strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff")))
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// WorkflowsURL returns where the Temporal UI lists the workflows, or "" if
// REFUND_TEMPORAL_UI_URL does not say.
func WorkflowsURL() (address string) {
	if ui := os.Getenv("REFUND_TEMPORAL_UI_URL"); ui != "" {
		address, _ = url.JoinPath(ui, "namespaces", cmp.Or(os.Getenv("TEMPORAL_NAMESPACE"), "default"), "workflows")
	}
	return address
}
