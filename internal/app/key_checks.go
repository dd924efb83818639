package app

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"refundflow/internal/config"
)

const shortestSecret = 16

// checkKeys refuses keys that anyone could guess, or that would let one person
// pass for two. A worker may be given no keys.
func (a *App) checkKeys() error {
	if a.Settings.APIKeys == "" {
		return nil
	}
	in, err := a.NewSignIn()
	if err != nil {
		return err
	}
	var errs []error
	for i, k := range in.keys {
		if k.weakness != "" && !a.Settings.Sandbox {
			errs = append(errs, fmt.Errorf("REFUND_API_KEYS: the secret of entry %d %s; make one with: openssl rand -hex 24", i+1, k.weakness))
		}
		isProgram := slices.ContainsFunc(keyEntries(a.Settings.ProgramKeys), k.isNamed)
		if a.Settings.OIDC.Issuer != "" && k.May(RequestRefund) && !isProgram && !in.directory.knows(k) {
			errs = append(errs, fmt.Errorf("REFUND_API_KEYS: key %[1]s can move money, and its holder could sign in by OpenID Connect under another name "+
				"and approve their own refund; add EMAIL:%[1]s to REFUND_OIDC_NAMES, or if a program holds it, add %[1]s to REFUND_PROGRAM_KEYS", k.Name))
		}
	}
	return errors.Join(errs...)
}

// weaknessOf completes "the secret", or returns "".
func weaknessOf(secret string) string {
	switch {
	case slices.Contains(config.PublishedKeys, strings.ToLower(secret)):
		return "is published with the sandbox"
	case len([]rune(secret)) < shortestSecret:
		return fmt.Sprintf("has fewer than %d characters", shortestSecret)
	}
	return ""
}

func (k *Key) isNamed(name string) bool { return foldEmail(k.Name) == foldEmail(name) }

var emailAddress = regexp.MustCompile(`^[^@]+@[^@.]+(\.[^@.]+)+$`)

// knows reports whether the key's holder gets the key's name when they sign in. An
// address does not tie a key if the directory gives that address another name.
func (d directory) knows(k *Key) bool {
	if name, renamed := d.names[foldEmail(k.Name)]; renamed && emailAddress.MatchString(k.Name) {
		return k.isNamed(name)
	}
	return emailAddress.MatchString(k.Name) || slices.ContainsFunc(slices.Collect(maps.Values(d.names)), k.isNamed)
}
