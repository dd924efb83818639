package api

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"
	"golang.org/x/time/rate"

	"refundflow/internal/refund"
)

// role is what a key may do. Each role includes those below it.
type role int

const (
	// The zero value is a role that no key has, so a route that forgets to name
	// one is closed.
	nobody role = iota
	operator
	merchant
	viewer
	anyone
)

var roleNames = []string{nobody: "none", operator: "operator", merchant: "merchant", viewer: "viewer"}

func (r role) String() string { return roleNames[r] }

func (r role) includes(other role) bool { return r <= other }

type key struct {
	name    string
	role    role
	digest  [sha256.Size]byte
	limiter *rate.Limiter
}

var (
	keyName       = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.@-]{0,63}$`)
	reservedNames = []string{refund.ByRefundflow, refund.ByProvider, refund.ByTemporal}
)

// parseKeys reads REFUND_API_KEYS. A name may stand twice while its secret is
// rotated. Its errors count entries, since a malformed one may be all secret.
func parseKeys(text string, perSecond int) ([]*key, error) {
	var keys []*key
	for i, entry := range keyEntries(text) {
		parts := strings.SplitN(entry, ":", 3)
		if len(parts) != 3 || parts[2] == "" || !keyName.MatchString(parts[0]) {
			return nil, fmt.Errorf("REFUND_API_KEYS: entry %d is not name:role:secret", i+1)
		}
		k := &key{parts[0], role(slices.Index(roleNames, parts[1])), sha256.Sum256([]byte(strings.TrimSpace(parts[2]))), newLimiter(perSecond)}
		switch {
		case k.role <= nobody:
			return nil, fmt.Errorf("REFUND_API_KEYS: the role of entry %d must be viewer, merchant or operator", i+1)
		case slices.Contains(reservedNames, k.name):
			return nil, fmt.Errorf("REFUND_API_KEYS: timelines use the name %s for something else", k.name)
		case slices.ContainsFunc(keys, func(other *key) bool { return other.digest == k.digest }):
			return nil, fmt.Errorf("REFUND_API_KEYS: entry %d repeats another's secret", i+1)
		}
		keys = append(keys, k)
	}
	if len(keys) == 0 {
		return nil, errors.New("REFUND_API_KEYS is required, as in shop:merchant:SECRET,ops:operator:SECRET")
	}
	return keys, nil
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

func (s *server) authenticate(header string) *key {
	scheme, secret, _ := strings.Cut(header, " ")
	digest := sha256.Sum256([]byte(strings.TrimSpace(secret)))
	for _, k := range s.keys {
		if subtle.ConstantTimeCompare(k.digest[:], digest[:]) == 1 && strings.EqualFold(scheme, "Bearer") {
			return k
		}
	}
	return nil
}

type actorKey struct{}

// actor returns the name of the key that made the request.
func actor(ctx context.Context) string {
	name, _ := ctx.Value(actorKey{}).(string)
	return name
}

func (s *server) authorize(needed role) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		_, w := humago.Unwrap(ctx)
		switch k := s.authenticate(ctx.Header("Authorization")); {
		case k == nil:
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeProblem(w, problem(http.StatusUnauthorized, "The API key is missing or unknown. Send Authorization: Bearer KEY."))
		case !k.role.includes(needed):
			writeProblem(w, problem(http.StatusForbidden, "The key %s has the role %s, and this needs %s.", k.name, k.role, needed))
		case !k.limiter.Allow():
			writeProblem(w, s.tooFast())
		default:
			next(huma.WithValue(ctx, actorKey{}, k.name))
		}
	}
}

func (s *server) tooFast() *huma.ErrorModel {
	return problem(http.StatusTooManyRequests, "More than %d requests a second. Slow down and send it again.", s.Settings.RequestRate)
}
