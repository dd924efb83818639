package mollie

import (
	"context"
	"encoding/json"
	"slices"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// chargeback is what either version says of one. It has no status: it exists
// once the money is taken, and gets a date if that is reversed.
type chargeback struct {
	id, reason, currency  string
	value                 providers.Scalar
	createdAt, reversedAt string
}

func (c chargeback) dispute() (refund.Dispute, bool) {
	// A deduction may be written with a minus.
	amount, err := refund.ParseDecimal(string(c.value))
	dispute := refund.Dispute{
		ID: c.id, Money: refund.Money{Amount: amount.Abs(), Currency: providers.Clean(c.currency)},
		Stage: refund.DisputeChargedBack, Reason: providers.Clean(c.reason), At: providers.Time(c.createdAt),
	}
	if c.reversedAt != "" {
		// Nothing follows a reversal: a second chargeback has an id of its own.
		dispute.Stage, dispute.At = refund.DisputeWon, providers.Time(c.reversedAt)
	}
	return dispute, err == nil && providers.ValidID(c.id) && c.currency != ""
}

// disputes converts a list of either version. It gives none if any is unreadable,
// since the payment's own total covers whatever is not listed.
func disputes[Wire interface{ chargeback() chargeback }](list []Wire) []refund.Dispute {
	var all []refund.Dispute
	for _, wire := range list {
		dispute, ok := wire.chargeback().dispute()
		if !ok {
			return nil
		}
		if !slices.ContainsFunc(all, func(other refund.Dispute) bool { return other.ID == dispute.ID }) {
			all = append(all, dispute)
		}
	}
	return all
}

type v2Chargeback struct {
	ID, CreatedAt, ReversedAt string
	Amount                    v2Amount
	// Reason is the bank's code and its fixed wording, for a direct debit.
	Reason struct{ Code, Description string }
}

func (c v2Chargeback) chargeback() chargeback {
	return chargeback{
		id: c.ID, reason: strings.TrimSpace(c.Reason.Code + " " + c.Reason.Description),
		currency: c.Amount.Currency, value: c.Amount.Value, createdAt: c.CreatedAt, reversedAt: c.ReversedAt,
	}
}

func embeddedDisputes(embedded json.RawMessage) []refund.Dispute {
	var wire struct{ Chargebacks []v2Chargeback }
	if json.Unmarshal(embedded, &wire) != nil {
		return nil
	}
	return disputes(wire.Chargebacks)
}

type v1Chargeback struct {
	ID, ChargebackDatetime, ReversedDatetime string
	Amount                                   providers.Scalar
}

func (c v1Chargeback) chargeback() chargeback {
	return chargeback{id: c.ID, currency: v1Currency, value: c.Amount, createdAt: c.ChargebackDatetime, reversedAt: c.ReversedDatetime}
}

// Read adds the chargebacks, of which a payment in v1 says only that there are
// some. Unless they can all be listed, they count as taking everything.
func (a *v1) Read(ctx context.Context, target providers.Payment, awaited []string) (refund.Snapshot, error) {
	snapshot, err := a.api.Read(ctx, target, awaited)
	if err != nil || snapshot.ChargedBack.IsZero() {
		return snapshot, err
	}
	if snapshot.Disputes = a.chargebacks(ctx, target.ID); snapshot.Disputes != nil {
		snapshot.ChargedBack = decimal.Zero
		for _, dispute := range snapshot.Disputes {
			if dispute.Stage == refund.DisputeChargedBack {
				snapshot.ChargedBack = snapshot.ChargedBack.Add(dispute.Money.Amount)
			}
		}
	}
	return snapshot, nil
}

func (a *v1) chargebacks(ctx context.Context, paymentID string) []refund.Dispute {
	request := providers.Get("payments", paymentID, "chargebacks")
	request.Query = a.dialect.pageQuery("")
	var wire struct {
		TotalCount int
		Data       []v1Chargeback
	}
	if reply, err := a.do(ctx, request); err != nil || reply.Decode(&wire) != nil || wire.TotalCount != len(wire.Data) {
		return nil
	}
	return disputes(wire.Data)
}
