package mobilepay

import (
	"cmp"
	"context"
	"net/url"

	"refundflow/internal/refund"
	"refundflow/providers"
)

var appStates = map[string]refund.PaymentState{
	"initiated":           refund.PaymentPending,
	"reserved":            refund.PaymentAuthorised,
	"captureStarted":      refund.PaymentAuthorised,
	"captured":            refund.PaymentCaptured,
	"cancelledByMerchant": refund.PaymentUnpaid,
	"cancelledByUser":     refund.PaymentUnpaid,
	"cancelledBySystem":   refund.PaymentUnpaid,
}

func (a *app) Read(ctx context.Context, target providers.Payment, awaited []string) (refund.Snapshot, error) {
	snapshot, err := a.payment(ctx, target.ID)
	if err != nil {
		return refund.Snapshot{}, err
	}
	snapshot.Refunds, err = providers.AllPages(func(number string) ([]refund.Report, string, error) {
		return a.page(ctx, target.ID, cmp.Or(number, "1"))
	})
	if err != nil {
		return refund.Snapshot{}, err
	}
	unlisted, err := a.fetch(ctx, providers.Unlisted(awaited, snapshot.Refunds))
	if err != nil {
		return refund.Snapshot{}, err
	}
	snapshot.Refunds = append(snapshot.Refunds, unlisted...)
	return snapshot, nil
}

// ReadBooks declares that the payments of our recent refunds are to be read.
func (*app) ReadBooks(context.Context, providers.BooksQuery, func(refund.Record) error) (providers.Books, error) {
	return providers.Books{ReadPayments: true}, nil
}

func (a *app) payment(ctx context.Context, id string) (refund.Snapshot, error) {
	reply, err := a.do(ctx, providers.Get("v1", "payments", id))
	if err != nil {
		return refund.Snapshot{}, err
	}
	switch code := parseAppProblem(reply).Code; {
	case missing(reply) || appRefusals[code] == refund.PaymentNotFound:
		return refund.Snapshot{}, reply.Failure(providers.ErrPaymentNotFound)
	case code == appUnauthorized:
		return refund.Snapshot{}, reply.Failure(providers.ErrMisconfigured)
	}
	return appSnapshot(reply)
}

func appSnapshot(reply providers.Reply) (refund.Snapshot, error) {
	var wire struct {
		State, ISOCurrencyCode, LastUpdatedOn string
		Amount                                providers.Scalar
	}
	if err := reply.Decode(&wire); err != nil || wire.State == "" || wire.ISOCurrencyCode == "" {
		return refund.Snapshot{}, cmp.Or(err, providers.ErrUnreadable)
	}
	money, err := wire.Amount.Minor(appDecimals, wire.ISOCurrencyCode)
	return refund.Snapshot{
		State: cmp.Or(appStates[wire.State], refund.PaymentPending),
		Money: money,
		// Capture is a payment's last change of state.
		PaidAt: providers.Time(wire.LastUpdatedOn),
	}, err
}

func (a *app) page(ctx context.Context, paymentID, number string) ([]refund.Report, string, error) {
	request := providers.Get("v1", "refunds")
	request.Query = url.Values{"paymentId": {paymentID}, "pageSize": {"1000"}, "pageNumber": {number}}
	reply, err := a.do(ctx, request)
	if err != nil {
		return nil, "", err
	}
	var wire struct {
		NextPageNumber providers.Scalar
		Refunds        []appRefund
	}
	if parseAppProblem(reply).Code == appUnauthorized {
		return nil, "", reply.Failure(providers.ErrMisconfigured)
	}
	if err := reply.Decode(&wire); err != nil {
		return nil, "", err
	}
	reports, err := providers.Reports(wire.Refunds, appRefund.report)
	return reports, string(wire.NextPageNumber), err
}

// fetch leaves out a refund that is not found, which proves nothing.
func (a *app) fetch(ctx context.Context, ids []string) ([]refund.Report, error) {
	var reports []refund.Report
	for _, id := range ids {
		reply, err := a.do(ctx, providers.Get("v1", "refunds", id))
		if err != nil {
			return nil, err
		}
		if missing(reply) {
			continue
		}
		report, err := decodeAppRefund(reply)
		if err != nil {
			return nil, err
		}
		reports = append(reports, report)
	}
	return reports, nil
}
