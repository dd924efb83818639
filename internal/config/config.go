// Package config reads the settings of the worker and the API from the
// environment. Every error names the setting that is wrong.
package config

import (
	"cmp"
	"errors"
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
	ProgramKeys   string     `split_words:"true"`
	Sandbox       bool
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

	// given are the variables that are set, and known those that are read.
	given []string
	known map[string]bool
	// ofAccount has the last part of each name that an account reads.
	ofAccount map[string]string
}

// Load reads the settings, after replacing each NAME_FILE by NAME.
func Load() (*Settings, error) {
	// The CLI's settings often share an environment with these.
	known := map[string]bool{"REFUND_URL": true, "REFUND_API_KEY": true, "REFUND_TEMPORAL_UI_URL": true}
	s := &Settings{given: givenNames(), known: known, ofAccount: map[string]string{}}
	unread := readFiles()
	if err := (providers.Setup{Loaded: s.know}).Load(s); err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	if s.learnAccountNames() {
		s.checkNames(&errs)
	}
	for _, name := range s.given {
		if unread[name] != nil && s.reads(name) {
			return nil, unread[name]
		}
	}
	s.check(&errs)
	return s, joined(errs)
}

func (s *Settings) know(name string) { s.known[name] = true }

func (s *Settings) check(errs *refund.FieldErrors) {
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
	s.checkSignIn(errs)
}

func joined(errs refund.FieldErrors) error {
	var all []error
	for _, err := range errs {
		all = append(all, err)
	}
	slices.SortFunc(all, func(a, b error) int { return strings.Compare(a.Error(), b.Error()) })
	return errors.Join(all...)
}

// WorkflowsURL returns where the Temporal UI lists the workflows, or "" if
// REFUND_TEMPORAL_UI_URL does not say.
func WorkflowsURL() (address string) {
	if ui := os.Getenv("REFUND_TEMPORAL_UI_URL"); ui != "" {
		address, _ = url.JoinPath(ui, "namespaces", cmp.Or(os.Getenv("TEMPORAL_NAMESPACE"), "default"), "workflows")
	}
	return address
}
