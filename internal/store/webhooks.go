package store

import (
	"context"
	"crypto/sha256"
	"regexp"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/refund"
)

// Receive stores a provider's event and applies it, in one transaction. apply
// reports whether the event found a place. A repeat changes nothing.
func (s *Store) Receive(ctx context.Context, account string, e refund.Event, apply func(*refund.Ledger) bool) error {
	paymentID, err := s.locate(ctx, account, e)
	switch {
	case err != nil:
		return err
	case e.Kind == refund.EventCue:
		return s.receiveCue(ctx, account, paymentID, e)
	case e.Kind == refund.EventReport:
		return s.receiveAnnouncement(ctx, account, e)
	case e.Kind == refund.EventOther || e.Kind == refund.EventStray:
		return s.exec(ctx, func(b *pgx.Batch) { keepWebhook(b, account, e, e.Kind == refund.EventOther) })
	case paymentID == "":
		e.Why = "it names no payment"
		return s.exec(ctx, func(b *pgx.Batch) { keepWebhook(b, account, e, false) })
	}
	e.Why = ""
	// An event that was stored as another kind, by an earlier release, is applied anew.
	var applied bool
	var read pgx.Batch
	read.Queue(`SELECT EXISTS (SELECT FROM webhooks WHERE account = $1 AND digest = $2 AND matched AND event->>'kind' = $3)`,
		account, digest(e), e.Kind).
		QueryRow(func(row pgx.Row) error { return row.Scan(&applied) })
	err = s.change(ctx, Target{Account: account, PaymentID: paymentID}, &read, func(b *pgx.Batch, l *refund.Ledger, _ *refund.Refund) error {
		if !applied {
			keepWebhook(b, account, e, apply(l))
		}
		return nil
	})
	if err == nil && !applied {
		s.recentWebhooks.add(Received{account, e})
	}
	return err
}

// locate returns the ledger that an event belongs in, or "" if it cannot tell.
// Bad news of an unreferenced refund may name the refund where a payment would be.
func (s *Store) locate(ctx context.Context, account string, e refund.Event) (string, error) {
	badNews := e.Report.Verdict == refund.VerdictFailed || e.Report.Verdict == refund.VerdictRetrying
	switch {
	case e.Kind == refund.EventOther || e.Kind == refund.EventStray || e.PaymentID != "" && !badNews:
		return e.PaymentID, nil
	case e.Kind == refund.EventDispute:
		var paymentID string
		err := s.pool.QueryRow(ctx, `SELECT coalesce((`+disputedPayment("$1", "$2")+`), '')`, account, e.EntryID).Scan(&paymentID)
		return paymentID, err
	}
	found, err := s.refunds(ctx, `WHERE id = $1 OR provider_refund_id IN ($2, $3)`,
		refund.IDInReference(e.Report.Reference), e.Report.ID, e.PaymentID)
	for _, r := range found {
		if r.Request.Account == account && (e.PaymentID == "" || r.Request.Kind == refund.KindUnreferenced) {
			return r.LedgerID(), nil
		}
	}
	return e.PaymentID, err
}

// disputedPayment selects the payment that another event of a dispute has named.
func disputedPayment(account, disputeID string) string {
	return `SELECT d.event->>'payment_id' FROM webhooks d
		WHERE d.account = ` + account + ` AND d.event->>'entry_id' = ` + disputeID + `
		  AND d.event->>'kind' IN ('dispute', 'chargeback') AND d.event->>'payment_id' IS NOT NULL LIMIT 1`
}

// aboutMoneyGoingBack tells a provider's names for news of a refund or a chargeback
// from those of an ordinary sale, which is nothing to show a person.
var aboutMoneyGoingBack = regexp.MustCompile(`(?i)refund|chargeback`)

// receiveCue plans one read of the payment, however many cues come. On a payment that
// we have no refund on, it may be news of a refund made elsewhere.
func (s *Store) receiveCue(ctx context.Context, account, paymentID string, e refund.Event) (err error) {
	if paymentID == "" && e.Report.ID != "" {
		if paymentID, err = s.PaymentWithPart(ctx, account, e.Report.ID); err != nil {
			return err
		}
	}
	var ours bool
	err = s.pool.QueryRow(ctx, `SELECT EXISTS (SELECT FROM refunds WHERE account = $1 AND payment_id = $2)`, account, paymentID).Scan(&ours)
	if err != nil {
		return err
	}
	defer s.nudge()
	goingBack := aboutMoneyGoingBack.MatchString(e.Name)
	followed := ours || goingBack && paymentID != "" && e.Why == ""
	return s.exec(ctx, func(b *pgx.Batch) {
		if !e.Unsigned {
			keepWebhook(b, account, e, followed || !goingBack)
		}
		if followed {
			enqueueTask(b, TaskRead, account+"/"+paymentID, "read "+account, 0)
		} else if e.Unsigned {
			enqueueSparingly(b, TaskRead, account+"/"+paymentID, "read "+account)
		}
	})
}

func digest(e refund.Event) []byte {
	sum := sha256.Sum256([]byte(e.ID))
	return sum[:]
}

// keepWebhook lets a signed event take the place of an unsigned copy, and never the
// other way round. Whoever dismissed the copy has not seen the event.
func keepWebhook(b *pgx.Batch, account string, e refund.Event, matched bool) {
	if refund.IDInReference(e.Report.Reference) == "" {
		e.Report.Reference = "" // typed by someone, and so perhaps personal data
	}
	b.Queue(`
		INSERT INTO webhooks (account, digest, event, provider_refund_ref, matched) VALUES ($1, $2, $3, nullif($4, ''), $5)
		ON CONFLICT (account, digest) DO UPDATE SET matched = excluded.matched, event = excluded.event, erased = false,
			provider_refund_ref = excluded.provider_refund_ref,
			dismissal = CASE WHEN webhooks.event->'unsigned' IS NULL THEN webhooks.dismissal END,
			received_at = CASE WHEN webhooks.event->'unsigned' IS NULL THEN webhooks.received_at ELSE excluded.received_at END
		WHERE excluded.matched AND NOT webhooks.matched
		   OR excluded.event->'unsigned' IS NULL AND webhooks.event->'unsigned' IS NOT NULL
		   OR excluded.event->>'kind' NOT IN (webhooks.event->>'kind', 'stray', 'other')`,
		account, digest(e), toJSON(e), e.Report.ID, matched)
}
