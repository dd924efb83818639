package mollie

import (
	"context"
	"encoding/json"
	"fmt"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// transaction is a movement of the balance. It is a new entry however old its
// refund is, so it shows a bounce from before the look-back.
type transaction struct {
	Type, CreatedAt string
	Context         json.RawMessage
}

type transactionContext struct{ PaymentID, RefundID, ChargebackID string }

// subject accepts both shapes: Mollie's examples are flat, and its schema nests
// the ids under the type's name.
func (t transaction) subject() (subject transactionContext) {
	var nested map[string]json.RawMessage
	if _ = json.Unmarshal(t.Context, &subject); subject.PaymentID == "" && json.Unmarshal(t.Context, &nested) == nil {
		_ = json.Unmarshal(nested[t.Type], &subject) // any other shape names no payment
	}
	return subject
}

// record is a cue for any type that names a refund or a chargeback, since the list
// of types is open. Their own first entries add nothing to the other two lists.
func (t transaction) record() refund.Record {
	record, subject := refund.Record{At: providers.Time(t.CreatedAt)}, t.subject()
	if t.Type != "refund" && t.Type != "chargeback" && subject.RefundID+subject.ChargebackID != "" && providers.ValidID(subject.PaymentID) {
		record.Kind, record.Name, record.PaymentID = refund.RecordCue, providers.Fit(t.Type, 50), subject.PaymentID
		record.Report.ID = providers.Clean(subject.RefundID)
	}
	return record
}

func (a *api) transactionRecords(ctx context.Context, cursor string) ([]refund.Record, string, error) {
	var wire struct {
		Embedded struct {
			Transactions []transaction `json:"balance_transactions"`
		} `json:"_embedded"`
		Links links `json:"_links"`
	}
	if err := a.readPage(ctx, cursor, "", &wire, "balances", "primary", "transactions"); err != nil {
		return nil, "", fmt.Errorf("listing the balance's transactions: %w", err)
	}
	if wire.Embedded.Transactions == nil {
		return nil, "", fmt.Errorf("%w: the list of balance transactions is missing", providers.ErrUnreadable)
	}
	records := make([]refund.Record, len(wire.Embedded.Transactions))
	for i, item := range wire.Embedded.Transactions {
		if records[i] = item.record(); records[i].At.IsZero() {
			return nil, "", fmt.Errorf("%w: a balance transaction has no createdAt", providers.ErrUnreadable)
		}
	}
	next, err := wire.Links.cursor()
	return records, next, err
}
