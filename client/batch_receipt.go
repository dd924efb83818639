package client

import "time"

// Receipt says what a batch did with its rows, or in a dry run would do.
type Receipt struct {
	Reply
	// ID is empty in a dry run, and for a retry that had nothing to try.
	ID string `json:"id"`
	// New sums the rows that make a refund, and Submitted those whose refund exists.
	New       []Total    `json:"new"`
	Submitted []Total    `json:"submitted"`
	HeldBack  []HeldBack `json:"held_back"`
	// Repeats are rows without ExternalID that equal an earlier one. Each is a
	// refund of its own.
	Repeats []int `json:"repeats,omitempty"`
	// Warnings are new rows that stricter rules would have held back.
	Warnings         []HeldBack     `json:"warnings,omitempty"`
	AlreadySubmitted []SubmittedRow `json:"already_submitted,omitempty"`
	// RefundIDs has an entry for each row, with ListRows.
	RefundIDs []string `json:"refund_ids,omitempty"`
	// Preview stands for the new rows.
	Preview string `json:"preview"`
}

// Total sums refunds of one account in one currency.
type Total struct {
	Account  string `json:"account"`
	Currency string `json:"currency"`
	Status   Status `json:"status,omitempty"`
	Count    int    `json:"count"`
	Amount   Amount `json:"amount"`
	// Full is how many ask for all that remains, and so are not in Amount.
	Full int `json:"full,omitempty"`
}

// HeldBack is a row that is not sent, because it might pay twice or was left out.
type HeldBack struct {
	// Row is its index, or -1 for a row of LeftOut.
	Row  int `json:"row"`
	Line int `json:"line,omitempty"`
	// Cause is key_taken, possible_duplicate, edited, corrected, or the one that LeftOut gave.
	Cause string `json:"cause"`
	// RefundID is the refund that it clashes with, which Earlier describes.
	RefundID string `json:"refund_id"`
	Note     string `json:"note,omitempty"`

	Account    string `json:"account,omitempty"`
	PaymentID  string `json:"payment_id,omitempty"`
	ExternalID string `json:"external_id,omitempty"`
	Amount     Amount `json:"amount,omitempty"`
	Currency   string `json:"currency,omitempty"`

	Earlier *EarlierRefund `json:"earlier,omitempty"`
	// DuplicateOf has the payment and amount of a row whose key is taken.
	DuplicateOf *EarlierRefund `json:"duplicate_of,omitempty"`
}

// SubmittedRow is a row whose refund existed before its batch.
type SubmittedRow struct {
	Row     int            `json:"row"`
	Earlier *EarlierRefund `json:"earlier"`
}

// EarlierRefund is a refund that a row was compared with.
type EarlierRefund struct {
	ID        string `json:"id"`
	Status    Status `json:"status"`
	PaymentID string `json:"payment_id"`
	// Amount is the word full until the rest of the payment is worked out.
	Amount      Amount    `json:"amount"`
	Currency    string    `json:"currency,omitempty"`
	ExternalID  string    `json:"external_id,omitempty"`
	CreatedAt   time.Time `json:"created_at,omitzero"`
	RequestedBy string    `json:"requested_by"`
	// Batch is the name or id of the batch that made it, if one did.
	Batch string `json:"batch,omitempty"`
	// Elsewhere is true if it was not made through Refundflow. ID is then the
	// provider's, and CreatedAt may be zero.
	Elsewhere bool `json:"elsewhere,omitempty"`
}
