package refund

import (
	"crypto/sha256"
	"fmt"
)

// Standing is how a row of a batch relates to the refunds that exist.
type Standing string

// The standings. Only a new row is sent.
const (
	RowNew       Standing = "new"
	RowSubmitted Standing = "submitted" // its refund exists
	RowKeyTaken  Standing = "key_taken" // its external_id belongs to another refund
	RowEdited    Standing = "edited"    // it may be a sent row that was changed since
)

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

// Standing compares a row with the refund that has its key, if any, and with
// strays: refunds on its payment whose keys are not in the row's batch.
//
// Editing a row that has no external_id, or adding or removing that column,
// changes its key. Such a row looks new, so it is held back while a stray from
// an earlier batch may be its former self.
func (q Request) Standing(sameKey *Refund, strays []*Refund) (Standing, string) {
	if sameKey != nil {
		if q.movesSameMoney(sameKey) {
			return RowSubmitted, sameKey.ID
		}
		return RowKeyTaken, sameKey.ID
	}
	for _, r := range strays {
		if r.BatchID == "" || r.Request.Account != q.Account || r.SafeToRetry() {
			continue
		}
		if q.ExternalID == "" || r.Request.ExternalID == "" && q.movesSameMoney(r) {
			return RowEdited, r.ID
		}
	}
	return RowNew, ""
}

func (q Request) movesSameMoney(r *Refund) bool {
	was := r.Request
	return q.Kind == was.Kind && q.Account == was.Account && q.PaymentID == was.PaymentID &&
		q.Amount.Decimal.Equal(was.Amount.Decimal) &&
		(q.Currency == "" || r.Money.Currency == "" || q.Currency == r.Money.Currency)
}
