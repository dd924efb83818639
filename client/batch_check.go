package client

import "context"

// RowsPerCheck is the most rows that CheckBatch takes. They may be on 100 payments.
const RowsPerCheck = 1000

// RowToCheck is the part of a batch's row that bears on its payment.
type RowToCheck struct {
	Provider    string `json:"provider,omitempty"`
	Account     string `json:"account,omitempty"`
	Kind        string `json:"kind,omitempty"`
	PaymentID   string `json:"payment_id"`
	AgreementID string `json:"agreement_id,omitempty"`
	// Amount may be the word full.
	Amount   Amount `json:"amount"`
	Currency string `json:"currency,omitempty"`
	// Unsent says that the row will make no new refund.
	Unsent         bool `json:"unsent,omitempty"`
	AllowDuplicate bool `json:"allow_duplicate,omitempty"`
}

// CheckedRow is what a row's payment shows. A figure that is not known is empty.
type CheckedRow struct {
	Currency string `json:"currency,omitempty"`
	Paid     Amount `json:"paid,omitempty"`
	Refunded Amount `json:"refunded,omitempty"`
	// Refundable is what remains before any row of this batch.
	Refundable Amount `json:"refundable,omitempty"`
	// Status is set if the refund would not go straight to the provider.
	Status       Status `json:"status,omitempty"`
	StatusReason Reason `json:"status_reason,omitzero"`
	Holds        []Hold `json:"holds,omitempty"`
	// Unread is why the provider gave no answer.
	Unread string `json:"unread,omitempty"`
}

// CheckBatch reads the payments of some rows, and returns an entry for each row.
// Give the rows of one payment together.
func (c *Client) CheckBatch(ctx context.Context, rows []RowToCheck) ([]CheckedRow, error) {
	call := post(map[string]any{"refunds": rows}, "/v1/batches/check")
	call.repeatable = true
	return doList[CheckedRow](ctx, c, call)
}
