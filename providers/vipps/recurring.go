package vipps

import (
	"cmp"
	"context"
	"fmt"
	"net/http"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// maxDescription is a cautious guess: Vipps publishes no limit for a refund.
const maxDescription = 99

// noAgreement is a well-formed id of no agreement, for trying credentials.
const noAgreement = "agr_0000000"

type recurring struct{ *salesUnit }

// NewRecurring returns a sales unit at the Recurring API v3.
func NewRecurring(setup providers.Setup) (providers.Provider, error) {
	unit, err := newSalesUnit(setup)
	if err != nil {
		return nil, err
	}
	return recurring{unit}, nil
}

func (r recurring) Identity() providers.Identity { return r.identity("vipps_recurring") }

func (r recurring) Traits() refund.Traits {
	traits := r.salesUnit.Traits()
	traits.Minimum = decimal.NewFromInt(1)
	traits.NeedsAgreement = true
	return traits
}

func (r recurring) Check(ctx context.Context) error {
	_, err := r.Read(ctx, providers.Payment{ID: "chr_0000000", AgreementID: noAgreement}, nil)
	return providers.Checked(err)
}

func chargePath(target providers.Payment, more ...string) []string {
	return append([]string{"recurring", "v3", "agreements", target.AgreementID, "charges", target.ID}, more...)
}

func (r recurring) Probes() []providers.Probe { return []providers.Probe{providers.RefundProbe(r)} }

func (r recurring) BlankRefund(ctx context.Context) refund.Result {
	return r.create(ctx, blank(chargePath(providers.Payment{ID: providers.NoPayment, AgreementID: noAgreement}, "refund")), recurringVerdict)
}

func (r recurring) Refund(ctx context.Context, call providers.Call) refund.Result {
	return send(ctx, r, call)
}

func (r recurring) release(ctx context.Context, call providers.Call) refund.Result {
	request := providers.Request{Method: http.MethodDelete, Path: chargePath(call.Payment), FreshConnection: true}
	return r.create(ctx, request.WithKey(call.Key), recurringVerdict)
}

func (r recurring) standing(ctx context.Context, target providers.Payment) (refund.Snapshot, error) {
	return r.Read(ctx, target, nil)
}

func (r recurring) refund(ctx context.Context, call providers.Call, units int64) refund.Result {
	// The description is required, and the customer sees it.
	description := cmp.Or(providers.Fit(call.Description, maxDescription), "Refund")
	request := providers.Post(map[string]any{"amount": units, "description": description}, chargePath(call.Payment, "refund")...)
	return r.create(ctx, request.WithKey(call.Key), recurringVerdict)
}

// recurringVerdict does not trust a 200, which Recurring never sends and which
// has no field that could tell it from a proxy's.
func recurringVerdict(reply providers.Reply) refund.Verdict {
	switch {
	case reply.Status == http.StatusNoContent:
		return refund.VerdictPaid
	case reply.Status == http.StatusAccepted && reply.FromAPI():
		return refund.VerdictPending
	}
	return ""
}

type charge struct {
	ID, Currency, Status string
	Amount               providers.Scalar
	Summary              struct{ Captured, Refunded, Cancelled providers.Scalar }
	History              []struct {
		Event, IdempotencyKey, Occurred string
		Amount                          providers.Scalar
		Success                         *bool
	}
}

// Read makes a single call: Vipps allows only ten a minute for each charge.
func (r recurring) Read(ctx context.Context, target providers.Payment, _ []string) (refund.Snapshot, error) {
	path := chargePath(target)
	if target.AgreementID == "" {
		// The feed names no agreement. Vipps means this route for such look-ups, and not for polling.
		path = []string{"recurring", "v3", "charges", target.ID}
	}
	var wire charge
	if err := r.get(ctx, &wire, path...); err != nil {
		return refund.Snapshot{}, err
	}
	if wire.History == nil || wire.Status == "" {
		return refund.Snapshot{}, fmt.Errorf("%w: the charge has no status or no history", providers.ErrUnreadable)
	}
	snapshot, err := totals{
		currency: wire.Currency, rest: stateOf(chargeStatuses, wire.Status), whole: wire.Amount,
		captured: wire.Summary.Captured, refunded: wire.Summary.Refunded, cancelled: wire.Summary.Cancelled,
	}.snapshot()
	snapshot.PaymentID = providers.Clean(wire.ID)
	if err := cmp.Or(err, wire.log().addTo(&snapshot)); err != nil {
		return refund.Snapshot{}, err
	}
	// Recurring can accept a refund and decide later, so an unsuccessful entry may
	// be one that it will try again.
	for _, entry := range snapshot.Unsuccessful {
		snapshot.Arrived = append(snapshot.Arrived, entry.Key)
	}
	return snapshot, nil
}

func (c charge) log() paymentLog {
	var log paymentLog
	for _, event := range c.History {
		log = append(log, logEntry{
			use: chargeEntries[event.Event], key: event.IdempotencyKey, at: providers.Time(event.Occurred),
			amount: event.Amount, currency: c.Currency, success: event.Success,
		})
	}
	return chronological(log)
}
