package refund

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

// Request is what a merchant asked for. It never changes.
type Request struct {
	Kind        Kind   `json:"kind"`
	Provider    string `json:"provider"`
	Account     string `json:"account"`
	PaymentID   string `json:"payment_id,omitempty"`
	AgreementID string `json:"agreement_id,omitempty"`
	// Amount is not valid when all that remains was asked for.
	Amount      decimal.NullDecimal `json:"amount,omitzero"`
	Currency    string              `json:"currency,omitempty"`
	ExternalID  string              `json:"external_id,omitempty"`
	Description string              `json:"description,omitempty"`
	Reason      string              `json:"reason,omitempty"`
	Metadata    map[string]string   `json:"metadata,omitempty"`
	CallbackURL string              `json:"status_callback_url,omitempty"`
	Details
}

// FieldError says what is wrong with one field and how to put it right. It
// never repeats the value, which may be personal data.
type FieldError struct {
	Field   string
	Problem string
}

func (e FieldError) Error() string { return e.Field + " " + e.Problem }

// FieldErrors collects all that is wrong with a request.
type FieldErrors []FieldError

func (errs FieldErrors) Error() string {
	var all []string
	for _, err := range errs {
		all = append(all, err.Error())
	}
	return strings.Join(all, "; ")
}

// Add notes a problem, unless the field already has one.
func (errs *FieldErrors) Add(field, format string, args ...any) {
	if !slices.ContainsFunc(*errs, func(e FieldError) bool { return e.Field == field }) {
		*errs = append(*errs, FieldError{field, fmt.Sprintf(format, args...)})
	}
}

// Text checks a line of a user's text.
func (errs *FieldErrors) Text(field, text string, longest int) {
	switch i := strings.IndexFunc(text, unicode.IsControl); {
	case !utf8.ValidString(text):
		errs.Add(field, "is not valid UTF-8")
	case i >= 0:
		control, _ := utf8.DecodeRuneInString(text[i:])
		errs.Add(field, "holds the control character %U; remove it", control)
	case utf8.RuneCountInString(text) > longest:
		errs.Add(field, "is longer than %d characters", longest)
	}
}

// Prose checks a user's text that may run over several lines.
func (errs *FieldErrors) Prose(field, text string, longest int) {
	errs.Text(field, lineBreaks.Replace(text), longest)
}

var (
	lineBreaks = strings.NewReplacer("\n", " ", "\r", " ", "\t", " ")
	providerID = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,79}$`)
	reasons    = []string{"fraud", "customer_request", "return", "duplicate", "other"}
)

// ID checks a provider's id. Ids go into URLs, so their alphabet is narrow.
func (errs *FieldErrors) ID(field, id string) {
	switch {
	case id == "":
		errs.Add(field, "is required")
	case providerID.MatchString(id):
	case strings.Trim(id, idCharacters) != "":
		errs.Add(field, "must be the provider's id, which has only letters, digits, _ and -")
	case len(id) > 80:
		errs.Add(field, "is longer than 80 characters")
	default:
		errs.Add(field, "must be the provider's id, which begins with a letter or a digit")
	}
}

const idCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_-"

// Money checks a currency, if there is one, and the amount's decimals in it.
func (errs *FieldErrors) Money(m Money) {
	if m.Currency == "" {
		return
	}
	_, inCapitals := Decimals(strings.ToUpper(m.Currency))
	if decimals, ok := Decimals(m.Currency); !ok && inCapitals {
		errs.Add("currency", "must be in capitals, as ISO 4217 writes it")
	} else if !ok {
		errs.Add("currency", "must be an ISO 4217 code such as EUR")
	} else if !m.Amount.Shift(decimals).IsInteger() {
		errs.Add("amount", "has more than the %d decimals of %s", decimals, m.Currency)
	}
}

// Check notes what is wrong with the request's shape, given its account. What
// takes the payment to know is left to Ledger.Validate.
func (q Request) Check(p Policy, errs *FieldErrors) {
	q.checkKind(p, errs)
	if q.AgreementID != "" || p.NeedsAgreement {
		errs.ID("agreement_id", q.AgreementID)
	}
	errs.Money(Money{q.Amount.Decimal, q.Currency})
	q.checkDetails(p.Details, errs)
	errs.Text("external_id", q.ExternalID, 255)
	errs.Prose("description", q.Description, 255)
	if q.Reason != "" && !slices.Contains(reasons, q.Reason) {
		errs.Add("reason", "must be one of %s", strings.Join(reasons, ", "))
	}
	if len(q.Metadata) > 50 {
		errs.Add("metadata", "has more than 50 keys")
	}
	for key, value := range q.Metadata {
		errs.Text("metadata", key, 40)
		errs.Prose("metadata", value, 500)
	}
	if q.CallbackURL != "" {
		errs.URL("status_callback_url", q.CallbackURL)
	}
}

// URL checks an address that we will call or hand out.
func (errs *FieldErrors) URL(field, text string) {
	errs.Text(field, text, 2000)
	if u, err := url.Parse(text); err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" {
		errs.Add(field, "must be an http or https URL")
	} else if len(u.Host) > 260 {
		errs.Add(field, "has a host of more than 260 characters")
	} else if u.User != nil {
		errs.Add(field, "must not hold a user name or password")
	}
}

func (q Request) checkKind(p Policy, errs *FieldErrors) {
	switch q.Kind {
	case KindRefund:
	case KindReversal:
		if !p.Reversals {
			errs.Add("kind", "cannot be reversal at %s", q.Provider)
		}
	case KindUnreferenced:
		q.checkUnreferenced(p, errs)
		return
	default:
		errs.Add("kind", "must be refund, reversal or unreferenced")
	}
	errs.ID("payment_id", q.PaymentID)
}

func (q Request) checkUnreferenced(p Policy, errs *FieldErrors) {
	switch {
	case !p.Unreferenced:
		errs.Add("kind", "cannot be unreferenced at %s", q.Provider)
	case p.UnreferencedMax == nil:
		errs.Add("kind", "cannot be unreferenced until REFUND_%s_UNREFERENCED_MAX is set", strings.ToUpper(q.Account))
	case q.PaymentID != "":
		errs.Add("payment_id", "must be left out of an unreferenced refund")
	case !q.Amount.Valid:
		errs.Add("amount", "is required for an unreferenced refund")
	case q.Currency == "":
		errs.Add("currency", "is required for an unreferenced refund")
	case !p.UnreferencedMax.Allows(Money{q.Amount.Decimal, q.Currency}):
		errs.Add("amount", "is more than REFUND_%s_UNREFERENCED_MAX allows in this currency", strings.ToUpper(q.Account))
	}
}

// Fingerprint is equal for requests that mean the same, however they were
// written. destination is a keyed digest of the destination, if there is one.
func (q Request) Fingerprint(destination []byte) string {
	canonical, _ := json.Marshal(q) // none of its types can fail
	sum := sha256.Sum256(append(canonical, destination...))
	return hex.EncodeToString(sum[:16])
}
