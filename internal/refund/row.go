package refund

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/shopspring/decimal"
)

// Standing is how a row of a batch relates to the refunds that exist.
type Standing string

// The standings. Only a new row is sent, and all but the first two are held back.
const (
	RowNew       Standing = "new"
	RowSubmitted Standing = "submitted"          // its refund exists
	RowKeyTaken  Standing = "key_taken"          // its external_id belongs to another refund
	RowDuplicate Standing = "possible_duplicate" // another refund has its payment and amount
	RowEdited    Standing = "edited"             // it may be a sent row whose amount was changed since
)

// HeldBack reports whether a row with this standing has no refund and gets none.
func (s Standing) HeldBack() bool { return s != RowNew && s != RowSubmitted }

// Row is one row of a batch, and what becomes of it.
type Row struct {
	Request Request
	// Key is the row's idempotency key. Compare gives a new row another if this
	// one is used up. It follows from the row and from what is stored, never from chance.
	Key string
	// Line is the row's place in its file, or 0.
	Line int
	// Retries is the refund that this row tries again, if any.
	Retries string

	Standing Standing
	// Warning is why a new row would have been held back under stricter rules.
	Warning Standing
	// Earlier is the refund that the standing or the warning is about.
	Earlier *Earlier
	// Twin has the payment and amount of a row whose key is taken.
	Twin *Earlier
	// RefundID is the row's own refund, once it has one.
	RefundID string
}

// RetryRow returns the row that tries a refund again, or false if money may have
// moved or a person chose to stop it.
func RetryRow(r *Refund) (Row, bool) {
	if code := CodeOf(r.Reason); !r.SafeToRetry() || code == Rejected || code == Withdrawn {
		return Row{}, false
	}
	return Row{Request: r.Request, Key: retryKey(r.ID), Retries: r.ID}, true
}

// RowKeys gives the rows of one batch their idempotency keys.
type RowKeys map[[sha256.Size]byte]int

// Next returns a row's key: its external_id or, without one, a digest of what it
// means and of how many rows before it meant the same. So the keys of a file
// survive sorting, reformatting and rewording.
func (seen RowKeys) Next(q Request) (key string, repeats int) {
	if q.ExternalID != "" {
		return q.ExternalID, 0
	}
	meaning := sha256.Sum256(fmt.Appendf(nil, "%s %s %s %s", q.Kind, q.Account, q.PaymentID, q.Amount.Decimal))
	repeats = seen[meaning]
	seen[meaning]++
	return fmt.Sprintf("row_%x_%d", meaning[:16], repeats), repeats
}

func retryKey(refundID string) string { return "retry_" + refundID }

// correctedKey is the key of a row whose external_id was used up by a refund
// that moved no money.
func correctedKey(q Request) string {
	meaning := sha256.Sum256(fmt.Appendf(nil, "%s %s %s %s %s %s %s",
		q.Kind, q.Account, q.PaymentID, q.AgreementID, q.Amount.Decimal, q.Currency, q.ExternalID))
	return fmt.Sprintf("corrected_%x", meaning[:16])
}

// Earlier is as much of a stored refund as rows are compared with. A large
// batch holds one for each of its rows, so it is far smaller than a Refund.
type Earlier struct {
	ID, Key, ExternalID             string
	Kind                            Kind
	Account, PaymentID, AgreementID string
	// Full is true if all that remains was asked for. Amount is then zero until
	// it has been worked out.
	Full bool
	// Amount is written as decimal.Decimal writes it, so equal amounts are equal texts.
	Amount, Currency string
	Status           Status
	Held             bool
	CreatedAt        time.Time
	By               string
	// Batch is the batch that made the refund, or nil.
	Batch *Source
}

// Source is a batch that made refunds.
type Source struct {
	ID, Name string
	// Made is how many refunds it made, or 0 if that is not known.
	Made int
}

// holdsMoney is true unless the refund is safe to retry.
func (e *Earlier) holdsMoney() bool { return e.Held || !e.Status.Ended() }

// amountOf is a row's amount as Earlier has it, or "" for all that remains.
func amountOf(q *Request) string {
	if !q.Amount.Valid {
		return ""
	}
	return q.Amount.Decimal.String()
}

// movesSameMoney is what makes two refunds the same one: payment and amount.
func (e *Earlier) movesSameMoney(q *Request) bool {
	return q.Account == e.Account && q.PaymentID == e.PaymentID &&
		(!q.Amount.Valid && e.Full || amountOf(q) == e.Amount) &&
		(q.Currency == "" || e.Currency == "" || q.Currency == e.Currency)
}

// askedTheSame is false if the row corrects anything that decides where the money goes.
func (e *Earlier) askedTheSame(q *Request) bool {
	return e.movesSameMoney(q) && q.Kind == e.Kind && q.AgreementID == e.AgreementID
}

// Summary names an earlier refund to the person who sends a file.
type Summary struct {
	ID          string    `json:"id"`
	Status      Status    `json:"status"`
	PaymentID   string    `json:"payment_id"`
	Amount      string    `json:"amount" doc:"The word full until the rest of the payment is worked out"`
	Currency    string    `json:"currency,omitempty"`
	ExternalID  string    `json:"external_id,omitempty"`
	CreatedAt   time.Time `json:"created_at"`
	RequestedBy string    `json:"requested_by"`
	Batch       string    `json:"batch,omitempty" doc:"The name of the batch that made it, or its id if it has no name. Absent for a single request"`
}

// Summary returns nil for nil.
func (e *Earlier) Summary() *Summary {
	if e == nil {
		return nil
	}
	s := &Summary{
		ID: e.ID, Status: e.Status, PaymentID: e.PaymentID, Amount: "full", Currency: e.Currency,
		ExternalID: e.ExternalID, CreatedAt: e.CreatedAt, RequestedBy: e.By,
	}
	if amount, _ := decimal.NewFromString(e.Amount); amount.IsPositive() {
		s.Amount = Money{amount, e.Currency}.Text()
	}
	if e.Batch != nil {
		s.Batch = cmp.Or(e.Batch.Name, e.Batch.ID)
	}
	return s
}
