package app

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"golang.org/x/time/rate"

	"refundflow/internal/refund"
)

// Key is an entry of REFUND_API_KEYS.
type Key struct {
	User
	// Digest is the SHA-256 of the secret.
	Digest [sha256.Size]byte
	// Rate holds the key to REFUND_REQUEST_RATE in this process.
	Rate *rate.Limiter

	weakness string
}

// Keys are the keys that may be used.
type Keys []*Key

var (
	keyName       = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$`)
	reservedNames = []string{refund.ByRefundflow, refund.ByProvider, refund.ByTemporal}
)

// ParseKeys reads REFUND_API_KEYS. A name may stand twice while its secret is
// rotated. Its errors count entries, since a malformed one may be all secret.
func ParseKeys(text string, perSecond int) (Keys, error) {
	var keys Keys
	for i, entry := range keyEntries(text) {
		parts := strings.SplitN(entry, ":", 3)
		if len(parts) != 3 || parts[2] == "" || !keyName.MatchString(parts[0]) {
			return nil, fmt.Errorf("REFUND_API_KEYS: entry %d is not name:role:secret", i+1)
		}
		role, known := parseRole(parts[1])
		secret := strings.TrimSpace(parts[2])
		k := &Key{User{keys.spelling(parts[0]), role}, sha256.Sum256([]byte(secret)), newLimiter(perSecond), weaknessOf(secret)}
		switch {
		case !known:
			return nil, fmt.Errorf("REFUND_API_KEYS: the role of entry %d must be viewer, merchant or operator", i+1)
		case slices.Contains(reservedNames, strings.ToLower(k.Name)):
			return nil, fmt.Errorf("REFUND_API_KEYS: timelines use the name %s for something else", k.Name)
		case slices.ContainsFunc(keys, func(other *Key) bool { return other.Digest == k.Digest }):
			return nil, fmt.Errorf("REFUND_API_KEYS: entry %d repeats another's secret", i+1)
		}
		keys = append(keys, k)
	}
	if len(keys) == 0 {
		return nil, errors.New("REFUND_API_KEYS is required, as in shop:merchant:SECRET,ops:operator:SECRET")
	}
	return keys, nil
}

// spelling returns a name as its first key has it, since Ann and ann are one person.
func (keys Keys) spelling(name string) string {
	if i := slices.IndexFunc(keys, func(k *Key) bool { return k.isNamed(name) }); i >= 0 {
		return keys[i].Name
	}
	return name
}

// keyEntries splits at commas and line ends, and skips what is blank.
func keyEntries(text string) (entries []string) {
	for entry := range strings.FieldsFuncSeq(text, func(c rune) bool { return c == ',' || c == '\n' }) {
		if entry = strings.TrimSpace(entry); entry != "" {
			entries = append(entries, entry)
		}
	}
	return entries
}

func newLimiter(perSecond int) *rate.Limiter {
	return rate.NewLimiter(rate.Limit(perSecond), 2*perSecond)
}

// Find returns the key that has a secret, or nil.
func (keys Keys) Find(secret string) *Key {
	digest := sha256.Sum256([]byte(strings.TrimSpace(secret)))
	for _, k := range keys {
		if subtle.ConstantTimeCompare(k.Digest[:], digest[:]) == 1 {
			return k
		}
	}
	return nil
}
