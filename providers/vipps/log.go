package vipps

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// logEntry is one line of ePayment's event log or of Recurring's history.
type logEntry struct {
	name, id, key, currency string
	at                      time.Time
	amount                  providers.Scalar
	success                 *bool
}

type paymentLog []logEntry

// chronological puts a log in an order that later entries cannot disturb.
func chronological(log paymentLog) paymentLog {
	slices.SortStableFunc(log, func(a, b logEntry) int {
		return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.key, b.key), cmp.Compare(a.amount, b.amount))
	})
	return log
}

// first returns when the first successful entry with one of the names occurred.
func (l paymentLog) first(names ...string) time.Time {
	for _, entry := range l {
		if slices.Contains(names, entry.name) && entry.success != nil && *entry.success {
			return entry.at
		}
	}
	return time.Time{}
}

// refunds reports the successful entries with the name. Entries that would
// share an id are numbered, since each of them moved money.
func (l paymentLog) refunds(name string) ([]refund.Report, error) {
	var reports []refund.Report
	seen := map[string]int{}
	for _, entry := range l {
		if entry.name != name || (entry.success != nil && !*entry.success) {
			continue
		}
		report, err := entry.report()
		if err != nil {
			return nil, err
		}
		if seen[report.ID]++; seen[report.ID] > 1 {
			report.ID += fmt.Sprintf(":%d", seen[report.ID])
		}
		reports = append(reports, report)
	}
	return reports, nil
}

func (l paymentLog) unsuccessfulKeys(name string) (keys []string) {
	for _, entry := range l {
		if entry.name == name && entry.success != nil && !*entry.success {
			keys = append(keys, providers.Clean(entry.key))
		}
	}
	return keys
}

func (e logEntry) report() (refund.Report, error) {
	if e.success == nil {
		return refund.Report{}, fmt.Errorf("%w: a logged refund does not say whether it succeeded", providers.ErrUnreadable)
	}
	money, err := e.amount.Minor(decimals, e.currency)
	key := providers.Clean(e.key)
	id := cmp.Or(providers.Clean(e.id), key, e.at.Format(time.RFC3339Nano)+":"+string(e.amount))
	return refund.Report{ID: id, Key: key, Verdict: refund.VerdictPaid, Money: money}, err
}

// totals are a payment's sums in minor units.
type totals struct {
	currency           string
	captured, refunded providers.Scalar
	// reserved is the amount still open to capture; empty if there is none.
	reserved providers.Scalar
}

// snapshot goes by sums, because Vipps' statuses do not follow capture and refund
// reliably. Sums that lag the log only leave Remaining too high to matter.
func (t totals) snapshot(paidAt time.Time, refunds []refund.Report) (refund.Snapshot, error) {
	captured, capturedErr := t.captured.Minor(decimals, t.currency)
	refunded, refundedErr := t.refunded.Minor(decimals, t.currency)
	reserved, reservedErr := cmp.Or(t.reserved, "0").Minor(decimals, t.currency)
	if errors.Join(capturedErr, refundedErr, reservedErr) != nil || t.currency == "" {
		return refund.Snapshot{}, fmt.Errorf("%w: the payment's currency or sums are missing or not valid", providers.ErrUnreadable)
	}
	snapshot := refund.Snapshot{State: refund.PaymentUnpaid, Money: captured, PaidAt: paidAt, Refunds: refunds}
	switch {
	case captured.Amount.IsPositive():
		snapshot.State = refund.PaymentCaptured
		snapshot.Remaining = decimal.NewNullDecimal(decimal.Max(captured.Amount.Sub(refunded.Amount), decimal.Zero))
	case reserved.Amount.IsPositive():
		snapshot.State, snapshot.Money = refund.PaymentAuthorised, reserved
	}
	return snapshot, nil
}
