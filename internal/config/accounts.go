package config

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/telemetry"
	"refundflow/providers"
)

// Account is one set of credentials at one provider, and its rules.
type Account struct {
	Name         string
	ProviderName string
	Provider     providers.Provider
	Policy       refund.Policy
	// WebhookURL is where the provider reaches the account; empty without a public URL.
	WebhookURL string
	// CallGap is the least time between two requests to the provider; zero for none.
	CallGap time.Duration
	// Yields marks the account as background work uses it, such as looks and
	// rechecks. That takes what refunds on their way out leave of the rate limit.
	Yields bool
	// Patience is set on a copy for optional calls, which give each request only this long.
	Patience time.Duration
	// MobilePayID selects the account at the MobilePay-compatible route.
	MobilePayID string
}

// Accounts are the accounts by name.
type Accounts map[string]*Account

// Names returns the accounts' names in order.
func (all Accounts) Names() []string { return slices.Sorted(maps.Keys(all)) }

// accountSettings are the variables that every account has, whatever its provider.
type accountSettings struct {
	DeclineWindow   *time.Duration `split_words:"true"`
	ApprovalAbove   refund.Limits  `split_words:"true"`
	UnreferencedMax refund.Limits  `split_words:"true"`
	RawCard         bool           `split_words:"true"`
	RateLimit       rate           `split_words:"true"`
	KeyLifetime     *time.Duration `split_words:"true"`
	MaxAge          *time.Duration `split_words:"true"`
	MinAmount       string         `split_words:"true"`
	ProviderID      string         `split_words:"true"`
}

var accountName = regexp.MustCompile(`^[a-z][a-z0-9_]{0,39}$`)

// OpenAccounts makes the accounts that REFUND_ACCOUNTS lists. It does no I/O.
func (s *Settings) OpenAccounts(tokens providers.TokenStore) (Accounts, error) {
	all := Accounts{}
	for _, item := range s.Accounts {
		name, provider := splitAccount(item)
		switch {
		case !accountName.MatchString(name):
			return nil, fmt.Errorf("REFUND_ACCOUNTS: %q must be lower-case letters, digits and _", name)
		case all[name] != nil:
			return nil, fmt.Errorf("REFUND_ACCOUNTS: %s is listed twice", name)
		case constructors[provider] == nil:
			return nil, fmt.Errorf("REFUND_ACCOUNTS: %q is not a provider; write %s:PROVIDER with one of %s",
				provider, name, strings.Join(slices.Sorted(maps.Keys(constructors)), ", "))
		}
		account, err := s.openAccount(name, provider, tokens)
		if err != nil {
			return nil, err
		}
		if twin := all.ByMobilePayID(account.MobilePayID); twin != nil {
			return nil, fmt.Errorf("REFUND_%s_PROVIDER_ID is also that of account %s", strings.ToUpper(name), twin.Name)
		}
		if err := all.refuseSecondName(account); err != nil {
			return nil, err
		}
		all[name] = account
	}
	return all, nil
}

func splitAccount(item string) (name, provider string) {
	name, provider, named := strings.Cut(strings.TrimSpace(item), ":")
	if !named {
		provider = name
	}
	return name, provider
}

// refuseSecondName fails if the account is one of the others at its provider. Each
// name has its own ledgers, so a payment could be refunded in full under both.
func (all Accounts) refuseSecondName(account *Account) error {
	for _, mark := range account.Provider.Identity().Marks {
		for _, name := range all.Names() {
			if slices.ContainsFunc(all[name].Provider.Identity().Marks, func(m providers.Mark) bool { return m.Fingerprint == mark.Fingerprint }) {
				return fmt.Errorf("REFUND_ACCOUNTS: %s and %s are one account at the provider, as %s shows, so a payment could be refunded under both; "+
					"keep one name, or correct that setting", name, account.Name, providers.Setup{Account: account.Name}.Setting(mark.Setting))
			}
		}
	}
	return nil
}

func (s *Settings) openAccount(name, providerName string, tokens providers.TokenStore) (*Account, error) {
	setup := providers.Setup{Account: name, Tokens: tokens, Version: telemetry.Version()}
	if s.PublicURL != "" {
		setup.WebhookURL = strings.TrimRight(s.PublicURL, "/") + "/webhooks/" + name
	}
	var own accountSettings
	if err := setup.Load(&own); err != nil {
		return nil, err
	}
	provider, err := constructors[providerName](setup)
	if err != nil {
		return nil, err
	}
	policy := refund.Policy{
		Traits: provider.Traits(), DeclineWindow: s.DeclineWindow, PollInterval: s.PollInterval,
		ProviderTimeout: s.ProviderTimeout, UnknownDeadline: s.UnknownDeadline, QueueDeadline: s.QueueDeadline,
		ApprovalAbove: own.ApprovalAbove, UnreferencedMax: own.UnreferencedMax, RawCard: own.RawCard,
	}
	_, policy.Readable = provider.(providers.Reader)
	_, policy.Listable = provider.(providers.RefundLister)
	_, policy.Cancelable = provider.(providers.Canceler)
	errs := own.adjust(&policy, setup)
	if policy.UnreferencedMax != nil && len(s.EncryptionKey) == 0 {
		errs.Add("REFUND_ENCRYPTION_KEY", "is required with %s; make one with: openssl rand -base64 32", setup.Setting("UNREFERENCED_MAX"))
	}
	account := &Account{
		Name: name, ProviderName: providerName, Provider: provider, Policy: policy, WebhookURL: setup.WebhookURL,
		CallGap: time.Duration(own.RateLimit), MobilePayID: strings.ToLower(own.ProviderID),
	}
	s.checkPublished(account, &errs)
	return account, joined(errs)
}

// adjust applies the settings that replace a default of the policy.
func (own accountSettings) adjust(p *refund.Policy, setup providers.Setup) (errs refund.FieldErrors) {
	replace := func(name string, given, value *time.Duration) {
		if given == nil {
			return
		}
		if *value = *given; *given < 0 {
			errs.Add(setup.Setting(name), "must not be negative")
		}
	}
	promised := p.KeyLifetime
	replace("DECLINE_WINDOW", own.DeclineWindow, &p.DeclineWindow)
	replace("MAX_AGE", own.MaxAge, &p.MaxAge)
	replace("KEY_LIFETIME", own.KeyLifetime, &p.KeyLifetime)
	p.KeyLifetime = min(p.KeyLifetime, promised)
	if own.MinAmount != "" {
		var err error
		if p.Minimum, err = refund.ParseAmount(own.MinAmount); err != nil {
			errs.Add(setup.Setting("MIN_AMOUNT"), "%s", err)
		}
	}
	if p.UnreferencedMax != nil && !p.Unreferenced {
		errs.Add(setup.Setting("UNREFERENCED_MAX"), "is set, but this provider has no unreferenced refunds")
	}
	return errs
}

// At returns the account of that name if it is at that provider, or nil. A name
// that has moved to another provider knows nothing of the old one's refunds.
func (all Accounts) At(provider, name string) *Account {
	if a := all[name]; a != nil && a.ProviderName == provider {
		return a
	}
	return nil
}

// ByMobilePayID returns the account that has a MobilePay provider id, or nil.
func (all Accounts) ByMobilePayID(id string) *Account {
	for _, a := range all {
		if id != "" && strings.EqualFold(a.MobilePayID, id) {
			return a
		}
	}
	return nil
}

// Choose returns the account that a request means, or notes why there is none.
func (all Accounts) Choose(provider, name string, errs *refund.FieldErrors) *Account {
	if name != "" {
		a := all[name]
		if a == nil {
			errs.Add("account", "must be one of %s", strings.Join(all.Names(), ", "))
		} else if provider != "" && provider != a.ProviderName {
			errs.Add("provider", "must be %s for this account, or left out", a.ProviderName)
		}
		return a
	}
	var at, known []string
	for _, name := range all.Names() {
		if known = append(known, all[name].ProviderName); all[name].ProviderName == provider {
			at = append(at, name)
		}
	}
	switch len(at) {
	case 1:
		return all[at[0]]
	case 0:
		slices.Sort(known)
		errs.Add("provider", "must be one of %s", strings.Join(slices.Compact(known), ", "))
	default:
		errs.Add("account", "is required, since %s has several: %s", provider, strings.Join(at, ", "))
	}
	return nil
}

// rate is the gap between calls that a limit such as 10/s or 300/m allows.
type rate time.Duration

func (r *rate) Decode(text string) error {
	count, unit, _ := strings.Cut(text, "/")
	n, err := strconv.Atoi(count)
	per, known := map[string]time.Duration{"": time.Second, "s": time.Second, "m": time.Minute, "h": time.Hour}[unit]
	if err != nil || n < 1 || n > 1_000_000 || !known {
		return errors.New("write 1 to 1000000 calls per second, minute or hour, as 10/s or 300/m")
	}
	*r = rate(per / time.Duration(n))
	return nil
}
