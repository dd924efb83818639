package refund_test

import (
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// This file follows a scheduled reconciliation in packages app and store.

var (
	compared          = newDeed("reconciliation compares a payment")
	corrected         = newDeed("reconciliation corrects a refund")
	discrepancyOpened = newDeed("reconciliation opens a discrepancy")
)

func (w *world) planReconciliation() {
	const hour = 9*time.Hour + 30*time.Minute
	w.setTimer(w.now.Add(-hour).Truncate(day).Add(day+hour), w.reconcile)
}

// reconcile passes over the payments where neither side has changed since it last
// compared them. The world ends once that is all of them, and nothing is to come.
func (w *world) reconcile() {
	defer w.planReconciliation()
	if _, failed := w.unreachable(); failed || w.firstRelease || w.databaseSilent() {
		return
	}
	booksUntil := w.now.Truncate(day)
	if w.company.hasList() {
		booksUntil = w.now.Add(-longestLag)
	}
	settled := true
	for _, p := range w.payments {
		if !p.changedAt.Before(p.comparedUntil) {
			p.comparedUntil = booksUntil
			w.reconcilePayment(p, booksUntil)
		}
		settled = settled && p.changedAt.Before(p.comparedUntil)
	}
	w.reportsReadUntil = booksUntil
	w.over = settled && w.awaited == 0 && len(w.rowsThat((*row).underWay)) == 0
}

func (r *row) underWay() bool { return !r.Status().Ended() && r.Status() != refund.NeedsReview }

func (w *world) reconcilePayment(p *payment, booksUntil time.Time) {
	s := p.stored
	evidence := refund.Evidence{Source: "reconciliation", Known: s.discrepancies}
	var staged []entry
	switch {
	case !w.company.hasList():
		staged = w.reportRows(p, w.reportsReadUntil, booksUntil)
		evidence.Covered = []refund.Period{{From: epoch, To: booksUntil}}
		w.learnCaptures(p, booksUntil)
	case w.company.listsAccount:
		staged = w.accountLists(p)
	}
	unclear := len(s.discrepancies) > 0 ||
		slices.ContainsFunc(staged, func(e entry) bool { return !s.isPlain(e) }) ||
		slices.ContainsFunc(s.rows, func(r *row) bool { return w.needsALook(s, r, staged) })
	// A list's entry takes the place of what the list said before.
	s.records = slices.DeleteFunc(s.records, func(kept entry) bool {
		return kept.Current && slices.ContainsFunc(staged, func(e entry) bool { return e.Report.ID == kept.Report.ID && e.Dispute.ID == kept.Dispute.ID })
	})
	s.records = append(s.records, staged...)
	if s.paid == nil {
		s.paid = map[string]int64{}
	}
	if !unclear {
		for _, e := range staged {
			if r := s.subjectOf(e); r != nil && r.Status() == refund.Succeeded {
				s.paid[r.ID] = centsOf(r.Money.Amount)
			}
		}
		return
	}

	records, found := s.records, reading{}
	if w.policy.Readable && (slices.ContainsFunc(s.rows, (*row).inLedger) || !w.company.listsAccount && len(s.rows) > 0) {
		records, found = staged, w.show(p, awaitedIDs(s.rows))
		evidence.ReadAt, evidence.Snapshot = found.began, &found.snapshot
	}
	for _, e := range records {
		evidence.Records = append(evidence.Records, e.Record)
		e.fact.byReport = e.fact.byReport || e.fact.heardAt.IsZero()
		w.hear(e.fact)
	}
	w.hear(found.facts...)
	w.did(compared)
	_ = w.change(target{payment: p}, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
		w.saveComparison(s, l.Reconcile(evidence))
		return nil
	})
}

func (w *world) saveComparison(s *storedLedger, result refund.Comparison) {
	for range result.Corrections {
		w.did(corrected)
	}
	for _, f := range result.Findings {
		if !slices.ContainsFunc(s.discrepancies, func(known refund.Finding) bool { return known.Kind == f.Kind && known.Subject == f.Subject }) {
			w.counts.deeds[discrepancyOpened]++
			w.say("a discrepancy is opened: %s %s", f.Kind, f.Theirs)
		}
	}
	s.discrepancies = result.Findings
	clear(s.paid)
	for _, e := range result.Entries {
		s.paid[e.Name] = centsOf(e.Paid.Amount)
	}
}

func (e entry) isAbout(r *row) bool {
	return e.Kind == refund.RecordRefund && (e.Report.ID == r.ProviderRefundID() || refund.IDInReference(e.Report.Reference) == r.ID)
}

func (s *storedLedger) subjectOf(e entry) *row {
	if i := slices.IndexFunc(s.rows, e.isAbout); i >= 0 {
		return s.rows[i]
	}
	return nil
}

// isPlain is the store's rule for a row that need not be given to the ledger.
func (s *storedLedger) isPlain(e entry) bool {
	r, verdict := s.subjectOf(e), e.Report.Verdict
	if slices.ContainsFunc(s.records, func(kept entry) bool { return kept.fact == e.fact }) {
		unpaid := verdict == refund.VerdictDeclined || verdict == refund.VerdictCanceled || verdict == refund.VerdictFailed
		if r == nil || e.Current && unpaid && (!r.Held || e.Report.ID != r.ProviderRefundID()) {
			return true
		}
	}
	intricate := slices.ContainsFunc(s.records, func(kept entry) bool {
		return kept.Kind == refund.RecordRefund && !kept.Current && kept.Report.Verdict != refund.VerdictConfirmed
	})
	if r == nil || intricate || e.Report.ID != r.ProviderRefundID() || !e.Report.Money.Amount.Equal(r.Money.Amount) {
		return false
	}
	switch r.Status() {
	case refund.Succeeded:
		troubled := slices.ContainsFunc(r.Attempts, func(a *refund.Attempt) bool { return a.Mismatch != nil || len(a.Twins) > 0 })
		return (verdict == refund.VerdictConfirmed || verdict == refund.VerdictPaid) && !troubled
	case refund.Pending:
		return verdict == r.Attempts[len(r.Attempts)-1].Last.Verdict
	default:
		return r.Status() == refund.Queued && verdict == refund.VerdictQueued
	}
}

// needsALook is the store's rule for a refund whose payment is compared in any case.
func (w *world) needsALook(s *storedLedger, r *row, staged []entry) bool {
	switch {
	case r.Status() == refund.NeedsReview, r.Status() == refund.Failed && r.Held:
		return true
	case r.Status() == refund.Queued && !w.policy.Readable && refund.CodeOf(r.Reason) == refund.NotCaptured:
		return true
	case slices.ContainsFunc(staged, func(e entry) bool { return e.isAbout(r) }):
		return false
	case w.policy.Readable && !w.company.listsAccount:
		return len(r.Attempts) > 0 || r.Resolution != nil || r.Status() == refund.Declined || r.Status() == refund.Canceled
	case !r.Status().Ended():
		return false
	}
	paid, shown := s.paid[r.ID]
	if r.Status() == refund.Succeeded {
		return w.company.listsAccount || paid != centsOf(r.Money.Amount) || r.Resolution != nil
	}
	return shown && paid != 0 || r.Resolution != nil
}

// learnCaptures stores what reports show of a payment whose webhooks did not tell all.
func (w *world) learnCaptures(p *payment, booksUntil time.Time) {
	facts := &p.stored.facts
	isNew := func(c *capture) bool { return !c.at.Before(w.reportsReadUntil) && c.at.Before(booksUntil) }
	if !slices.ContainsFunc(p.captures, isNew) || facts.Reported == nil && facts.Authorised.IsPositive() && facts.Captured().Equal(facts.Authorised) {
		return
	}
	reported := &refund.Reported{Authorised: w.money(authorised).Amount, Named: map[string]decimal.Decimal{}}
	for _, c := range p.captures {
		if amount := w.money(c.cents).Amount; c.at.Before(booksUntil) {
			reported.Captured, reported.Named[c.id] = reported.Captured.Add(amount), amount
		}
	}
	facts.Currency, facts.Reported = w.currency, reported
}
