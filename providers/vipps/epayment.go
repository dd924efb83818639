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

func (e ePayment) Identity() providers.Identity { return e.identity("vipps_epayment") }

type amount struct {
	Currency string
	Value    providers.Scalar
}

// nobody is a well-formed reference of no payment, for trying credentials.
const nobody = "refundflow-check"

func paymentPath(reference string, more ...string) []string {
	return append([]string{"epayment", "v1", "payments", reference}, more...)
}

func (e ePayment) Check(ctx context.Context) error {
	_, err := e.standing(ctx, providers.Payment{ID: nobody})
	return providers.Checked(err)
}

func (e ePayment) Probes() []providers.Probe {
	return []providers.Probe{{Permission: "list refunds", Try: func(ctx context.Context) error {
		return providers.Checked(e.get(ctx, new(any), paymentPath(nobody, "events")...))
	}}, providers.RefundProbe(e)}
}

func (e ePayment) BlankRefund(ctx context.Context) refund.Result {
	return e.create(ctx, blank(paymentPath(providers.NoPayment, "refund")), ePaymentVerdict)
}

func (e ePayment) Refund(ctx context.Context, call providers.Call) refund.Result {
	return send(ctx, e, call)
}

func (e ePayment) refund(ctx context.Context, call providers.Call, units int64) refund.Result {
	body := map[string]any{"modificationAmount": map[string]any{"currency": call.Money.Currency, "value": units}}
	return e.create(ctx, providers.Post(body, paymentPath(call.Payment.ID, "refund")...).WithKey(call.Key), ePaymentVerdict)
}

func (e ePayment) release(ctx context.Context, call providers.Call) refund.Result {
	return e.create(ctx, providers.Post(struct{}{}, paymentPath(call.Payment.ID, "cancel")...).WithKey(call.Key), ePaymentVerdict)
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
	snapshot, err := e.standing(ctx, target)
	if err != nil {
		return refund.Snapshot{}, err
	}
	log, err := e.log(ctx, target.ID)
	if err != nil {
		return refund.Snapshot{}, fmt.Errorf("reading the event log: %w", err)
	}
	err = log.addTo(&snapshot)
	return snapshot, err
}

func (e ePayment) standing(ctx context.Context, target providers.Payment) (refund.Snapshot, error) {
	var wire struct {
		Reference, State string
		Amount           amount
		PaymentMethod    struct{ Type string }
		Aggregate        struct{ AuthorizedAmount, CancelledAmount, CapturedAmount, RefundedAmount amount }
	}
	if err := e.get(ctx, &wire, paymentPath(target.ID)...); err != nil || wire.State == "" {
		return refund.Snapshot{}, cmp.Or(err, providers.ErrUnreadable)
	}
	sums := totals{
		currency: wire.Amount.Currency, rest: stateOf(ePaymentStates, wire.State), whole: wire.Amount.Value,
		captured: wire.Aggregate.CapturedAmount.Value, refunded: wire.Aggregate.RefundedAmount.Value,
		cancelled: wire.Aggregate.CancelledAmount.Value,
	}
	// Less than was asked for can be authorised. Zero is a sum that lags the state.
	if authorised := wire.Aggregate.AuthorizedAmount.Value; cmp.Or(authorised, "0") != "0" {
		sums.whole = authorised
	}
	snapshot, err := sums.snapshot()
	snapshot.PaymentID, snapshot.Method = providers.Clean(wire.Reference), providers.Clean(wire.PaymentMethod.Type)
	return snapshot, err
}

func (e ePayment) log(ctx context.Context, reference string) (paymentLog, error) {
	var events []struct {
		Name, PSPReference, IdempotencyKey, Timestamp string
		Amount                                        amount
		Success                                       *bool
	}
	err := e.get(ctx, &events, paymentPath(reference, "events")...)
	// The payment was just read, so "not found" would be a false answer here.
	if errors.Is(err, providers.ErrPaymentNotFound) || (err == nil && events == nil) {
		return nil, providers.ErrUnreadable
	}
	log := make(paymentLog, len(events))
	for i, event := range events {
		log[i] = logEntry{
			use: ePaymentEntries[event.Name], id: event.PSPReference, key: event.IdempotencyKey, at: providers.Time(event.Timestamp),
			amount: event.Amount.Value, currency: event.Amount.Currency, success: event.Success,
		}
	}
	return chronological(log), err
}
