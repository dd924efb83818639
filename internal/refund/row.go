package refund

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"hash/maphash"
	"strings"
	"time"
	"unicode"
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
	RowCorrected Standing = "corrected"          // a retry of a row that has been put right and sent since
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

	// Origin has what the row's sender allows, and gains what Compare finds.
	Origin Origin

	Standing Standing
	// Warning is why a new row would have been held back, had its sender not said otherwise.
	Warning Standing
	// Earlier is the refund that the standing or the warning is about.
	Earlier *Earlier
	// Twin is a refund on the payment of a row whose key is taken, which no other
	// row accounts for. It has the row's amount too, if any such refund has.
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

// Refund returns the refund that a new row makes.
func (row *Row) Refund(by, batchID string) *Refund {
	origin := row.Origin
	origin.By, origin.Fingerprint = by, row.Request.Fingerprint(nil)
	r := New(row.Key, row.Request, origin)
	r.BatchID = batchID
	return r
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
	// Elsewhere is true if it was not made through Refundflow. Its ID is then the
	// provider's, and CreatedAt may be unknown.
	Elsewhere bool
	// Wording is that of its request, or zero once that is erased.
	Wording   Wording
	CreatedAt time.Time
	By        string
	// Batch is the batch that made the refund, or nil.
	Batch *Source
}

// Wording stands for what a row says in words. It is good within one process only.
type Wording uint64

var wordingSeed = maphash.MakeSeed()

// ReasonText is where in the metadata a reason in a person's own words is kept.
const ReasonText = "reason_text"

// WordingOf goes by plain letters and digits, which saving a file again leaves alone.
func WordingOf(description, reason, reasonText string) Wording {
	return Wording(maphash.String(wordingSeed, strings.Map(func(c rune) rune {
		if c > unicode.MaxASCII || !unicode.IsLetter(c) && !unicode.IsDigit(c) {
			return -1
		}
		return unicode.ToLower(c)
	}, description+reason+reasonText)))
}

// RefundsElsewhere returns the refunds on a payment that others made and that hold
// money. It leaves out those that bear our marks, which a restored database has
// lost: a row must be sent to find its own among them.
func (p *Payment) RefundsElsewhere(account, paymentID string) (all []*Earlier) {
	for _, o := range p.OutsideRefunds() {
		if !o.Counted || o.isOurs() {
			continue
		}
		e := &Earlier{
			ID: o.ID, Account: account, PaymentID: paymentID, Amount: o.Money.Amount.String(), Currency: cmp.Or(o.Money.Currency, p.Currency),
			Status: Pending, Held: true, Elsewhere: true, CreatedAt: o.At.UTC(),
		}
		if o.Verdict.yes() {
			e.Status = Succeeded
		}
		all = append(all, e)
	}
	return all
}

// Source is a batch that made refunds.
type Source struct {
	ID, Name string
	// Payments is how many its rows had, and Shared how many of those the file in hand has.
	Payments, Shared int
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
