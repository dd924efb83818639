package store

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"hash/fnv"
	"iter"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// A record has a column for whatever the comparison in SQL looks at.
const recordColumns = `digest, booked_at, inexact, current, payment_id, kind, name, entry_id, reference, verdict, booking, amount, currency, detail, given_by`

const failedCapture = "failed"

// recordDetail is the rest of a record. Most have none of it.
type recordDetail struct {
	Key        string        `json:"key,omitempty"`
	Reason     refund.Reason `json:"reason,omitzero"`
	Margin     time.Duration `json:"margin,omitempty"`
	MaybeLater bool          `json:"maybe_later,omitempty"`
	// StageAt is when a chargeback reached its stage, if that is not the record's time.
	StageAt       time.Time `json:"stage_at,omitzero"`
	DisputeReason string    `json:"dispute_reason,omitempty"`
}

// recordValues returns the values for recordColumns but the last.
func recordValues(values []any, r refund.Record) []any {
	id, verdict, money := r.Report.ID, string(r.Report.Verdict), r.Report.Money
	detail := recordDetail{Key: r.Report.Key, Reason: r.Report.Reason, Margin: r.Margin, MaybeLater: r.MaybeLater}
	switch r.Kind {
	case refund.RecordCapture, refund.RecordAuthorisation:
		if id, money = r.Capture.ID, r.Capture.Money; r.Capture.Failed {
			verdict = failedCapture
		}
	case refund.RecordChargeback:
		id, verdict, money, detail.DisputeReason = r.Dispute.ID, string(r.Dispute.Stage), r.Dispute.Money, r.Dispute.Reason
		if !r.Dispute.At.Equal(r.At) {
			detail.StageAt = r.Dispute.At
		}
	}
	// Reports have no row ids, so a row is what it says. A current record replaces
	// the one before it. The digest need only be unique within its payment.
	identity := []string{string(r.Kind), id}
	if !r.Current {
		identity = append(identity, r.Name, r.Report.Reference, verdict, money.Amount.String(), money.Currency, strconv.FormatInt(r.At.UnixMilli(), 10))
	}
	digest := fnv.New64a()
	_, _ = digest.Write([]byte(strings.Join(identity, "\x00")))

	var details []byte
	if detail != (recordDetail{}) {
		details = []byte(toJSON(detail))
	}
	return append(values, int64(digest.Sum64()), r.At, r.Inexact, r.Current, r.PaymentID, string(r.Kind), r.Name, id, r.Report.Reference,
		verdict, string(r.Booking), numeric(money.Amount), money.Currency, details)
}

func numeric(d decimal.Decimal) pgtype.Numeric {
	return pgtype.Numeric{Int: d.Coefficient(), Exp: d.Exponent(), Valid: true}
}

const selectRecord = `booked_at, inexact, current, payment_id, kind, name, entry_id, reference, verdict, booking, amount::text, currency, detail, given_by`

func scanRecord(row pgx.CollectableRow) (r refund.Record, err error) {
	var id, reference, verdict, givenBy string
	var money refund.Money
	var stored []byte
	var detail recordDetail
	err = row.Scan(&r.At, &r.Inexact, &r.Current, &r.PaymentID, &r.Kind, &r.Name, &id, &reference, &verdict, &r.Booking, &money.Amount, &money.Currency, &stored, &givenBy)
	if err == nil && stored != nil {
		err = json.Unmarshal(stored, &detail)
	}
	r.At, r.Margin, r.MaybeLater = r.At.UTC(), detail.Margin, detail.MaybeLater
	if r.Kind == refund.RecordChargeback {
		r.Dispute = refund.Dispute{ID: id, Money: money, Stage: refund.DisputeStage(verdict), Reason: detail.DisputeReason, At: r.At, By: givenBy}
		if !detail.StageAt.IsZero() {
			r.Dispute.At = detail.StageAt
		}
		return r, err
	}
	r.Report = refund.Report{ID: id, Reference: reference, Key: detail.Key, Verdict: refund.Verdict(verdict), Money: money, Reason: detail.Reason, By: givenBy}
	if !r.Current {
		r.Report.At = r.At
	}
	return r, err
}

// Stage stores the records that read gives to visit, and saves the run as read
// leaves it. If read fails, nothing is stored.
func (s *Store) Stage(ctx context.Context, run *Reconciliation, read func(visit func(refund.Record) error) error) error {
	tx, err := s.pool.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(context.WithoutCancel(ctx)) }()

	var readErr error
	next, stop := iter.Pull(nearlyByPayment(func(yield func(refund.Record) bool) {
		readErr = read(func(record refund.Record) error {
			if !yield(record) {
				return errStagingEnded
			}
			return nil
		})
	}))
	defer stop()
	var values []any
	var givenBy string
	if run.Source == FromFiles {
		givenBy = run.CreatedBy
	}
	columns := append([]string{"run"}, strings.Split(recordColumns, ", ")...)
	staged, err := tx.CopyFrom(ctx, pgx.Identifier{"staged_records"}, columns, pgx.CopyFromFunc(func() ([]any, error) {
		record, more := next()
		if !more || readErr != nil {
			return nil, readErr
		}
		values = append(recordValues(append(values[:0], run.seq), record), givenBy)
		return values, nil
	}))
	if readErr != nil {
		return readErr
	} else if err != nil {
		return err
	}
	run.Staged += int(staged)
	var b pgx.Batch
	saveRun(&b, run)
	if err := tx.SendBatch(ctx, &b).Close(); err != nil {
		return err
	}
	return tx.Commit(ctx)
}

const recordsSortedAtOnce = 20000

// nearlyByPayment sorts each stretch of records by payment, which is the order they
// are compared in. In a report's own order, every slice of the comparison would read
// and write pages all over the table, and a large report would outgrow the cache.
func nearlyByPayment(records iter.Seq[refund.Record]) iter.Seq[refund.Record] {
	return func(yield func(refund.Record) bool) {
		var stretch []refund.Record
		flush := func() bool {
			order := make([]int, len(stretch)) // a record is too large to move about
			for i := range order {
				order[i] = i
			}
			slices.SortFunc(order, func(i, j int) int {
				return cmp.Or(strings.Compare(stretch[i].PaymentID, stretch[j].PaymentID), i-j)
			})
			for _, i := range order {
				if !yield(stretch[i]) {
					return false
				}
			}
			stretch = stretch[:0]
			return true
		}
		for record := range records {
			if stretch = append(stretch, record); len(stretch) == recordsSortedAtOnce && !flush() {
				return
			}
		}
		flush()
	}
}

var errStagingEnded = errors.New("the records can no longer be stored")

// UnreferencedLedgers returns the ledger of each unreferenced refund of an account,
// by the refund's id and by the provider's. A report names no payment for one.
func (s *Store) UnreferencedLedgers(ctx context.Context, account string) (map[string]string, error) {
	rows, _ := s.pool.Query(ctx, `SELECT id, coalesce(provider_refund_id, id) FROM refunds WHERE account = $1 AND payment_id = id`, account)
	ledgers := map[string]string{}
	var id, providerID string
	_, err := pgx.ForEachRow(rows, []any{&id, &providerID}, func() error {
		ledgers[id], ledgers[providerID] = id, id
		return nil
	})
	return ledgers, err
}

// DropStaged deletes what a run that has ended still has staged.
func (s *Store) DropStaged(ctx context.Context, run *Reconciliation) error {
	_, err := s.pool.Exec(allowing(ctx, bulkLimit), `DELETE FROM staged_records WHERE run = $1`, run.seq)
	return err
}
