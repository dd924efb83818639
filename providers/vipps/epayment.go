package vipps

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"

	"refundflow/internal/refund"
	"refundflow/providers"
)

type ePayment struct{ *salesUnit }

// NewEPayment returns a sales unit at the ePayment API.
func NewEPayment(setup providers.Setup) (providers.Provider, error) {
	unit, err := newSalesUnit(setup)
	if err != nil {
		return nil, err
	}
	return ePayment{unit}, nil
}

type amount struct {
	Currency string
	Value    providers.Scalar
}

func (e ePayment) Check(ctx context.Context) error {
	_, err := e.totals(ctx, "refundflow-check")
	return providers.Checked(err)
}

func (e ePayment) Refund(ctx context.Context, call providers.Call) refund.Result {
	units, err := currencies.Minor(call.Money)
	if err := cmp.Or(call.Ordinary(), err); err != nil {
		return providers.Unsendable(err)
	}
	body := map[string]any{"modificationAmount": map[string]any{"currency": call.Money.Currency, "value": units}}
	request := providers.Post(body, "epayment", "v1", "payments", call.Payment.ID, "refund")
	return e.create(ctx, request.WithKey(call.Key), ePaymentVerdict)
}

// ePaymentVerdict takes nothing else from the reply, whose pspReference and
// amount describe the payment and not the refund.
func ePaymentVerdict(reply providers.Reply) refund.Verdict {
	var wire struct {
		Reference string
		Aggregate *struct{}
	}
	complete := reply.Parse(&wire) && wire.Reference != "" && wire.Aggregate != nil
	if (reply.Status == http.StatusOK && complete) || reply.Status == http.StatusNoContent {
		return refund.VerdictPaid
	}
	return ""
}

// Read takes the sums before the log, so a refund made in between is in the
// log, where it can be recognised, and not only in a sum.
func (e ePayment) Read(ctx context.Context, target providers.Payment, _ []string) (refund.Snapshot, error) {
	sums, err := e.totals(ctx, target.ID)
	if err != nil {
		return refund.Snapshot{}, err
	}
	log, err := e.log(ctx, target.ID)
	if err != nil {
		return refund.Snapshot{}, fmt.Errorf("reading the event log: %w", err)
	}
	refunds, err := log.refunds("REFUNDED")
	if err != nil {
		return refund.Snapshot{}, err
	}
	return sums.snapshot(log.first("AUTHORIZED", "CAPTURED"), refunds)
}

func (e ePayment) totals(ctx context.Context, reference string) (totals, error) {
	var wire struct {
		State     string
		Amount    amount
		Aggregate struct{ AuthorizedAmount, CancelledAmount, CapturedAmount, RefundedAmount amount }
	}
	err := e.get(ctx, &wire, "epayment", "v1", "payments", reference)
	sums := totals{
		currency: wire.Amount.Currency,
		captured: wire.Aggregate.CapturedAmount.Value,
		refunded: wire.Aggregate.RefundedAmount.Value,
	}
	// A cancellation releases all that was not captured.
	if wire.State == "AUTHORIZED" && cmp.Or(wire.Aggregate.CancelledAmount.Value, "0") == "0" {
		sums.reserved = wire.Aggregate.AuthorizedAmount.Value
	}
	return sums, err
}

func (e ePayment) log(ctx context.Context, reference string) (paymentLog, error) {
	var events []struct {
		Name, PSPReference, IdempotencyKey, Timestamp string
		Amount                                        amount
		Success                                       *bool
	}
	err := e.get(ctx, &events, "epayment", "v1", "payments", reference, "events")
	// The payment was just read, so "not found" would be a false answer here.
	if errors.Is(err, providers.ErrPaymentNotFound) || (err == nil && events == nil) {
		return nil, providers.ErrUnreadable
	}
	log := make(paymentLog, len(events))
	for i, event := range events {
		log[i] = logEntry{
			name: event.Name, id: event.PSPReference, key: event.IdempotencyKey, at: providers.Time(event.Timestamp),
			amount: event.Amount.Value, currency: event.Amount.Currency, success: event.Success,
		}
	}
	return chronological(log), err
}
