package vipps

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// logEntry is one line of ePayment's event log or of Recurring's history.
type logEntry struct {
	use, id, key, currency string
	at                     time.Time
	amount                 providers.Scalar
	success                *bool
}

type paymentLog []logEntry

// chronological puts a log in an order that later entries cannot disturb.
func chronological(log paymentLog) paymentLog {
	slices.SortStableFunc(log, func(a, b logEntry) int {
		return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.key, b.key), cmp.Compare(a.amount, b.amount))
	})
	return log
}

// addTo gives a snapshot the refunds and the date that the log shows.
func (l paymentLog) addTo(snapshot *refund.Snapshot) error {
	seen := map[string]int{}
	for _, entry := range l {
		switch succeeded := entry.success != nil && *entry.success; {
		case entry.use == isCapture && succeeded:
			// Vipps' documents count the period from the reservation in one place and
			// from the capture in another. The latest date leaves the doubt to Vipps.
			snapshot.PaidAt = entry.at
		case entry.use != isRefund:
		case entry.success == nil:
			return fmt.Errorf("%w: a logged refund does not say whether it succeeded", providers.ErrUnreadable)
		case !succeeded:
			failed, _ := entry.report(refund.VerdictDeclined) // it moved no money, so its amount need not be readable
			snapshot.Unsuccessful = append(snapshot.Unsuccessful, failed)
		default:
			report, err := entry.report(refund.VerdictPaid)
			if err != nil {
				return err
			}
			// Entries that would share an id are numbered, since each moved money.
			if seen[report.ID]++; seen[report.ID] > 1 {
				report.ID += fmt.Sprintf(":%d", seen[report.ID])
			}
			snapshot.Refunds = append(snapshot.Refunds, report)
		}
	}
	return nil
}

func (e logEntry) report(verdict refund.Verdict) (refund.Report, error) {
	money, err := e.amount.Minor(decimalsOf(e.currency), e.currency)
	key := providers.Clean(e.key)
	id := cmp.Or(providers.Clean(e.id), key, e.at.Format(time.RFC3339Nano)+":"+string(e.amount))
	return refund.Report{ID: id, Key: key, Verdict: verdict, Money: money, MadeAt: e.at}, err
}
