package mollie

import (
	"context"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// entry is what either version says of a refund.
type entry struct {
	id, status, reference string
	money                 refund.Money
	madeAt                time.Time
	// key is the idempotency key that we stored in the refund's metadata.
	key string
	// missing is set when Mollie answers 404 for the refund, as it may for a canceled one.
	missing bool
}

func newEntry(id, status, reference, madeAt string, value providers.Scalar, currency string) (entry, error) {
	if !providers.ValidID(id) || currency == "" {
		return entry{}, providers.ErrUnreadable
	}
	money, err := value.Major(currency)
	return entry{id: id, status: status, reference: providers.Clean(reference), money: money, madeAt: providers.Time(madeAt)}, err
}

func (e entry) report() refund.Report {
	report := refund.Report{ID: e.id, Reference: e.reference, Key: e.key, Missing: e.missing, Money: e.money, Verdict: refund.VerdictPending, MadeAt: e.madeAt}
	if status, known := refundStatuses[e.status]; known {
		report.Verdict = status.verdict
		if status.cause != "" {
			report.Reason = refund.Reason{Code: status.cause, ProviderCode: e.status}
		}
	}
	return report
}

// listed converts one page of either version.
func listed[Wire interface{ entry() (entry, error) }](page []Wire) ([]refund.Report, error) {
	return providers.Reports(page, func(wire Wire) (refund.Report, error) {
		found, err := wire.entry()
		return found.report(), err
	})
}

// decoded converts a reply that is one refund of either version.
func decoded[Wire interface{ entry() (entry, error) }](reply providers.Reply) (entry, error) {
	var wire Wire
	if err := reply.Decode(&wire); err != nil {
		return entry{}, err
	}
	return wire.entry()
}

func (a *api) create(ctx context.Context, paymentID string, request providers.Request) refund.Result {
	reply, err := a.do(ctx, request)
	result := providers.Settle(reply, err, a.interpret)
	result.Reason.Message = a.advice(reply.Status)
	if result.Outcome == refund.Refused && result.Reason.Code == refund.AlreadyRefunded {
		// Mollie has the same words for a payment that is not paid yet.
		if paid, err := a.payment(ctx, paymentID); err == nil && paid.underWay() {
			result.Reason.Code = refund.NotCaptured
		}
	}
	return result
}

func (a *api) interpret(reply providers.Reply) refund.Result {
	if created, err := a.dialect.refund(reply); err == nil {
		return providers.Accepted(created.report())
	}
	if failure, ok := a.dialect.problem(reply); ok {
		return failure.result(reply)
	}
	return providers.Unreadable(reply)
}
