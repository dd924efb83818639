package app

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"refundflow/internal/config"
	"refundflow/internal/store"
)

// Identity is what an OpenID Connect provider says of a person.
type Identity struct {
	Subject string
	// Email is empty unless the provider has verified it.
	Email string
	// Groups are the values of the roles claim.
	Groups []string
}

const (
	errNoRole     Refusal = "Your account has no role in Refundflow. Ask whoever runs it to add one of your groups to REFUND_OIDC_ROLES."
	errNoEmail    Refusal = "Your account has no verified email address, so Refundflow cannot tell who you are. Verify it, or ask whoever runs Refundflow to add you to REFUND_OIDC_NAMES."
	errEmailTaken Refusal = "Another account has signed in with your email address before. Ask whoever runs Refundflow to release it."
)

// directory gives names and roles to those who sign in by OpenID Connect.
type directory struct {
	issuer string
	roles  map[string]Role
	// names are by subject, or by email address in lower case.
	names map[string]string
	keys  Keys
}

func parseDirectory(settings config.OIDC, keys Keys) (directory, error) {
	d := directory{settings.Issuer, map[string]Role{}, map[string]string{}, keys}
	for i, entry := range keyEntries(settings.Roles) {
		group, name := cutLast(entry)
		role, known := parseRole(name)
		if group == "" || !known {
			return d, fmt.Errorf("REFUND_OIDC_ROLES: entry %d is not group:role, where the role is viewer, merchant or operator", i+1)
		}
		d.roles[group] = higher(d.roles[group], role)
	}
	for i, entry := range keyEntries(settings.Names) {
		who, name := cutLast(entry)
		if who == "" || !keyName.MatchString(name) || slices.Contains(reservedNames, strings.ToLower(name)) {
			return d, fmt.Errorf("REFUND_OIDC_NAMES: entry %d is not email:name or subject:name, with a name that a key could have", i+1)
		}
		if strings.Contains(who, "@") {
			who = foldEmail(who)
		}
		if d.names[who] != "" {
			return d, fmt.Errorf("REFUND_OIDC_NAMES: entry %d names someone a second time", i+1)
		}
		for _, earlier := range d.names {
			if strings.EqualFold(earlier, name) {
				name = earlier
			}
		}
		d.names[who] = name
	}
	return d, nil
}

// cutLast splits at the last colon or equals sign, since a group may contain either.
func cutLast(entry string) (before, after string) {
	i := strings.LastIndexAny(entry, ":=")
	return strings.TrimSpace(entry[:max(i, 0)]), strings.TrimSpace(entry[i+1:])
}

func higher(a, b Role) Role {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// foldEmail lowers ASCII letters only. Unicode's rules would turn the Kelvin sign
// into a k, and so one person's address into another's.
func foldEmail(email string) string {
	return strings.Map(func(c rune) rune {
		if c <= unicode.MaxASCII {
			return unicode.ToLower(c)
		}
		return c
	}, email)
}

func plausibleEmail(email string) bool {
	return len(email) <= 254 && strings.Contains(email, "@") &&
		!strings.ContainsFunc(email, func(c rune) bool { return c == ' ' || !unicode.IsPrint(c) })
}

// user returns who a proof stands for, if they have both a name and a role.
func (d directory) user(proof store.Proof) (user User, ok bool) {
	for _, group := range proof.Groups {
		user.Role = higher(user.Role, d.roles[group])
	}
	user.Name = d.keys.spelling(cmp.Or(d.nameOfSubject(proof.Subject), d.names[proof.Email], proof.Email))
	return user, d.issuer != "" && proof.Issuer == d.issuer && user.Name != "" && user.Role != 0
}

// nameOfSubject does not let a subject that looks like an address pass for a verified one.
func (d directory) nameOfSubject(subject string) string {
	if strings.Contains(subject, "@") {
		return ""
	}
	return d.names[subject]
}

// WithIdentity starts a session for someone whom the provider has vouched for, and
// returns its token. An account keeps the address with which it first signed in,
// so that changing it neither makes a second person nor takes another's name.
func (in *SignIn) WithIdentity(ctx context.Context, id Identity) (token string, err error) {
	d := in.directory
	proof := store.Proof{Issuer: d.issuer, Subject: id.Subject}
	proof.Groups = slices.DeleteFunc(slices.Clone(id.Groups), func(group string) bool { return d.roles[group] == 0 })
	if len(proof.Groups) == 0 {
		return "", errNoRole
	}
	if d.nameOfSubject(id.Subject) == "" {
		email, refusal := foldEmail(id.Email), errEmailTaken
		if !plausibleEmail(email) {
			email, refusal = "", errNoEmail
		}
		if proof.Email, err = in.app.Store.FirstEmail(ctx, d.issuer, id.Subject, email); errors.Is(err, store.ErrNotFound) {
			return "", refusal
		} else if err != nil {
			return "", err
		}
	}
	token = rand.Text()
	return token, in.start(ctx, token, proof)
}
