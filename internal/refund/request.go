package refund

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"slices"
	"strings"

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

var reasons = []string{"fraud", "customer_request", "return", "duplicate", "other"}

// IsReason reports whether a request may give text as its reason.
func IsReason(text string) bool { return slices.Contains(reasons, text) }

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
	if q.Reason != "" && !IsReason(q.Reason) {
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

// RepeatedBy reports whether a request under the refund's key, which has one of the
// fingerprints, is the one that made it. An erased refund goes by the money alone,
// since the merchant may have erased its own copy too.
func (r *Refund) RepeatedBy(q Request, fingerprints ...string) bool {
	if !r.Erased {
		return slices.Contains(fingerprints, r.Origin.Fingerprint) || r.repeatedAsTyped(q)
	}
	was, sameAmount := r.Request, !r.Request.Amount.Valid
	if q.Amount.Valid {
		sameAmount = q.Amount.Decimal.Equal(r.Money.Amount)
	}
	return q.Account == was.Account && q.PaymentID == was.PaymentID && q.Kind == was.Kind && sameAmount &&
		(q.Currency == "" || r.Money.Currency == "" || q.Currency == r.Money.Currency)
}
