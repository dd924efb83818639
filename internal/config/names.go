package config

import (
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/agnivade/levenshtein"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// temporalNames are the variables that Temporal's client reads.
var temporalNames = strings.Fields(`TEMPORAL_ADDRESS TEMPORAL_API_KEY TEMPORAL_API_KEY_FILE TEMPORAL_CLIENT_AUTHORITY
	TEMPORAL_CODEC_AUTH TEMPORAL_CODEC_ENDPOINT TEMPORAL_CONFIG_FILE TEMPORAL_NAMESPACE TEMPORAL_PROFILE TEMPORAL_TLS
	TEMPORAL_TLS_CLIENT_CERT_DATA TEMPORAL_TLS_CLIENT_CERT_PATH TEMPORAL_TLS_CLIENT_KEY_DATA TEMPORAL_TLS_CLIENT_KEY_PATH
	TEMPORAL_TLS_DISABLE_HOST_VERIFICATION TEMPORAL_TLS_SERVER_CA_CERT_DATA TEMPORAL_TLS_SERVER_CA_CERT_PATH TEMPORAL_TLS_SERVER_NAME`)

// serviceLink matches the NAME=value pairs that Kubernetes sets for every service.
var serviceLink = regexp.MustCompile(`^\w+_(SERVICE_HOST=|SERVICE_PORT(_\w+)?=\d|PORT=(tcp|udp|sctp)://|PORT_\d+_(TCP|UDP|SCTP)(_PROTO|_PORT|_ADDR)?=)`)

// givenNames returns the variables that someone may have meant as settings.
func givenNames() (names []string) {
	for _, pair := range os.Environ() {
		if name, value, _ := strings.Cut(pair, "="); value != "" && !serviceLink.MatchString(pair) {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// learnAccountNames notes which variables each account reads. It reports false if
// the list of accounts is wrong, which OpenAccounts explains.
func (s *Settings) learnAccountNames() bool {
	for _, item := range s.Accounts {
		name, provider := splitAccount(item)
		if !accountName.MatchString(name) || constructors[provider] == nil {
			return false
		}
		prefix := providers.Setup{Account: name}.Setting("")
		setup := providers.Setup{Account: name, Loaded: func(variable string) {
			s.know(variable)
			s.ofAccount[variable] = strings.TrimPrefix(variable, prefix)
		}}
		// Only the names matter here. OpenAccounts judges the values.
		_ = setup.Load(&accountSettings{})
		_, _ = constructors[provider](setup)
	}
	return true
}

func (s *Settings) reads(name string) bool {
	return s.known[name] || s.known[strings.TrimSuffix(name, "_FILE")] || slices.Contains(temporalNames, name)
}

// checkNames refuses what was meant as a setting and is none, since the limit or
// the secret in it would silently not apply.
func (s *Settings) checkNames(errs *refund.FieldErrors) {
	for _, name := range s.given {
		if s.reads(name) {
			continue
		}
		if mend := s.mendFor(name); mend != "" {
			errs.Add(name, "is not a setting; %s", mend)
		}
	}
}

// mendFor returns "" for a variable that is some other program's.
func (s *Settings) mendFor(name string) string {
	plain := strings.Join(words(strings.TrimSuffix(strings.ToUpper(name), "_FILE")), "_")
	first, rest, _ := strings.Cut(plain, "_")
	ours := near(first, "REFUND") || near(first, "REFUNDFLOW")
	if !ours && strings.HasPrefix(first, "REFUND") { // the first underscore is missing
		ours, rest = true, strings.TrimPrefix(plain, "REFUND")
	}
	owned, leftOver := first == "REFUND" && s.hasSettingsPrefix(plain), s.removedAccountSize(name)
	if !owned && leftOver > 1 {
		return ""
	}
	var meant []string
	for _, setting := range temporalNames {
		if tail := strings.TrimPrefix(setting, "TEMPORAL_"); near(first, "TEMPORAL") && near(rest, tail) || ours && near(rest, setting) {
			meant = append(meant, setting)
		}
	}
	for setting := range s.known {
		tail := strings.TrimPrefix(setting, "REFUND_")
		// Without our prefix, a provider's own settings may well be the shop's.
		if ours && (near(rest, tail) || leftOver == 0 && reworded(rest, tail)) || plain == tail && slices.Contains(sharedNames(), s.ofAccount[setting]) {
			meant = append(meant, setting)
		}
	}
	if len(meant) == 0 && ours && (owned || leftOver == 0) {
		if meant = s.accountSettingsEnding(rest); len(meant) > 1 && !owned {
			return didYouMean(meant...)
		}
	}
	switch {
	case len(meant) > 0:
		return didYouMean(nearest("REFUND_"+rest, meant))
	case owned:
		return "docs/settings.md and docs/providers.md list the names. Rename it, or unset it"
	}
	return ""
}

func didYouMean(settings ...string) string {
	return fmt.Sprintf("did you mean %s? Rename it, or unset it", strings.Join(slices.Sorted(slices.Values(settings)), " or "))
}

// sharedNames are the settings that every account has.
func sharedNames() (names []string) {
	_ = providers.Setup{Loaded: func(name string) { names = append(names, strings.TrimPrefix(name, "REFUND_")) }}.Load(&accountSettings{})
	return names
}

func (s *Settings) hasSettingsPrefix(name string) bool {
	return strings.HasPrefix(name, "REFUND_OIDC_") || slices.ContainsFunc(s.Accounts, func(item string) bool {
		account, _ := splitAccount(item)
		return strings.HasPrefix(name, providers.Setup{Account: account}.Setting(""))
	})
}

// removedAccountSize returns how many variables are left of the removed account that
// one belongs to, or 0. Such an account has a credential, which no listed one lacks.
func (s *Settings) removedAccountSize(name string) (size int) {
	unread := s.Unknown()
	for _, credential := range unread {
		match := credentialName.FindStringSubmatch(credential)
		if match == nil || !strings.HasPrefix(name, match[1]) || slices.ContainsFunc(slices.Collect(maps.Keys(s.known)), func(setting string) bool {
			return os.Getenv(setting) == "" && near(match[1]+match[2], setting)
		}) {
			continue
		}
		size = max(size, len(slices.DeleteFunc(slices.Clone(unread), func(other string) bool { return !strings.HasPrefix(other, match[1]) })))
	}
	return size
}

var credentialName = regexp.MustCompile(`^(REFUND_\w+_)(API_KEY|ACCESS_TOKEN|CLIENT_SECRET)(_FILE)?$`)

// accountSettingsEnding returns the accounts' settings that a name ends in, whatever
// stands in the place of the account.
func (s *Settings) accountSettingsEnding(name string) (settings []string) {
	typed := words(name)
	for setting, own := range s.ofAccount {
		if last := typed[max(0, len(typed)-len(words(own))):]; near(strings.Join(last, "_"), own) {
			settings = append(settings, setting)
		}
	}
	return settings
}

func words(name string) []string {
	return strings.FieldsFunc(name, func(c rune) bool { return strings.ContainsRune("_-. \ufeff", c) })
}

// near allows two slips, or one in a short name. Two letters swapped are one.
func near(typed, name string) bool {
	distance := levenshtein.ComputeDistance(typed, name)
	return distance <= 1 || distance == 2 && (len(name) > 7 || slices.Equal(slices.Sorted(slices.Values([]byte(typed))), slices.Sorted(slices.Values([]byte(name)))))
}

// reworded allows the words of a name to be reordered, or one to be added.
// A single word, such as URL, is too common for that.
func reworded(typed, name string) bool {
	has, needs := words(typed), words(name)
	return len(needs) > 1 && len(has) <= len(needs)+1 &&
		!slices.ContainsFunc(needs, func(word string) bool { return !slices.Contains(has, word) })
}

func nearest(typed string, names []string) string {
	slices.Sort(names)
	return slices.MinFunc(names, func(a, b string) int {
		return levenshtein.ComputeDistance(typed, a) - levenshtein.ComputeDistance(typed, b)
	})
}

// Unknown returns the REFUND_ variables that nothing reads. Those that Load lets
// pass are a removed account's, or another program's.
func (s *Settings) Unknown() []string {
	return slices.DeleteFunc(slices.Clone(s.given), func(name string) bool { return !strings.HasPrefix(name, "REFUND_") || s.reads(name) })
}
