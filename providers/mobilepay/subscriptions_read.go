package mobilepay

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// uncaptured lists the statuses with nothing to refund. The word for a captured
// one-off payment is undocumented, so any other is left for MobilePay to judge.
var uncaptured = map[string]refund.PaymentState{
	"reserved":  refund.PaymentAuthorised,
	"pending":   refund.PaymentPending,
	"requested": refund.PaymentPending,
	"declined":  refund.PaymentUnpaid,
	"rejected":  refund.PaymentUnpaid,
	"failed":    refund.PaymentUnpaid,
	"expired":   refund.PaymentUnpaid,
	"cancelled": refund.PaymentUnpaid,
}

// Read cannot fetch an awaited refund: the API has no call for one.
func (s *subscriptions) Read(ctx context.Context, target providers.Payment, _ []string) (refund.Snapshot, error) {
	snapshot, err := s.payment(ctx, target)
	if err != nil {
		return refund.Snapshot{}, err
	}
	if snapshot.Refunds, err = s.list(ctx, target); err != nil {
		return refund.Snapshot{}, fmt.Errorf("listing refunds: %w", err)
	}
	return snapshot, nil
}

// ReadBooks declares that the payments of our recent refunds are to be read.
func (*subscriptions) ReadBooks(context.Context, providers.BooksQuery, func(refund.Record) error) (providers.Books, error) {
	return providers.Books{ReadPayments: true}, nil
}

// payment tries both sorts of payment, since an id does not show which it is.
func (s *subscriptions) payment(ctx context.Context, target providers.Payment) (refund.Snapshot, error) {
	var notFound error
	for _, sort := range []string{"paymentrequests", "oneoffpayments"} {
		reply, err := s.do(ctx, target.AgreementID, providers.Get(sort, target.ID))
		if err != nil {
			return refund.Snapshot{}, err
		}
		if !missing(reply) {
			return subscriptionsSnapshot(reply)
		}
		notFound = reply.Failure(providers.ErrPaymentNotFound)
	}
	return refund.Snapshot{}, notFound
}

func subscriptionsSnapshot(reply providers.Reply) (refund.Snapshot, error) {
	var wire struct {
		Status, Currency string
		Amount           providers.Scalar
		DueDate          string `json:"due_date"`
		GraceDays        uint8  `json:"grace_period_days"`
	}
	if err := reply.Decode(&wire); err != nil || wire.Status == "" {
		return refund.Snapshot{}, cmp.Or(err, providers.ErrUnreadable)
	}
	money, err := wire.Amount.Major(wire.Currency)
	snapshot := refund.Snapshot{State: cmp.Or(uncaptured[strings.ToLower(wire.Status)], refund.PaymentCaptured), Money: money}
	if due := providers.Time(wire.DueDate); !due.IsZero() {
		// The time of execution is not given. The latest it can have been never
		// declines a refund that MobilePay would still take.
		snapshot.PaidAt = due.Add(time.Duration(max(wire.GraceDays, 1)) * day)
	}
	return snapshot, err
}

func (s *subscriptions) list(ctx context.Context, target providers.Payment) ([]refund.Report, error) {
	reply, err := s.do(ctx, target.AgreementID, providers.Get("payments", target.ID, "refunds"))
	if err != nil {
		return nil, err
	}
	var listed []subscriptionsRefund
	if err := reply.Decode(&listed); err != nil {
		return nil, err
	}
	return providers.Reports(listed, subscriptionsRefund.report)
}
