package refund

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
)

// A database that is restored from a backup has forgotten attempts, and whole
// refunds, that the provider still has. The rules here recognise them, so that
// neither a resumed refund nor a repeated request pays again.

// referencesOf returns all the references under which the provider may know an attempt.
func (r *Refund) referencesOf(a *Attempt) []string {
	all := []string{a.Reference}
	if len(r.Aliases) > 0 {
		for _, id := range append([]string{r.ID}, r.Aliases...) {
			all = append(all, fmt.Sprintf("%s-%d", id, a.Number))
		}
	}
	return all
}

// adoptForgotten gives refunds the aliases and the attempts that the provider's words show
// and we have forgotten. It reports whether there were any, since those tie more words.
func (l *Ledger) adoptForgotten(f folded) (adopted bool) {
	var lost []Report
	for _, report := range f.outside {
		if report.isOurs() || report.Key != "" {
			lost = append(lost, report)
		}
	}
	slices.SortFunc(lost, func(a, b Report) int { return cmp.Or(cmp.Compare(a.Reference, b.Reference), cmp.Compare(a.Key, b.Key)) })
	for _, r := range l.Refunds {
		for _, a := range r.Attempts {
			for _, o := range f.attempts[a].words {
				adopted = l.noteAlias(r, a, o.Report) || adopted
			}
		}
		for _, report := range lost {
			adopted = l.adopt(r, report) || adopted
		}
	}
	return adopted
}

// adopt records an attempt that we have forgotten, if the report bears the refund's id, one
// of its aliases or one of its keys.
func (l *Ledger) adopt(r *Refund, report Report) bool {
	number := r.attemptWithKey(report.Key)
	if id, numbered := parseReference(report.Reference); id == r.ID || slices.Contains(r.Aliases, id) {
		number = numbered
	}
	// Old attempts that came to nothing are not kept.
	if number == 0 || slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return a.Number == number }) || number < r.nextAttemptNumber() && !report.Verdict.holds() {
		return false
	}
	l.addForgottenAttempt(r, number, report)
	return true
}

func (l *Ledger) addForgottenAttempt(r *Refund, number int, report Report) *Attempt {
	a := l.attemptNumbered(r, number)
	if IDInReference(report.Reference) != "" {
		a.Reference = report.Reference
	}
	if KeyHasDigest(report.Key) {
		a.Key = report.Key
	}
	// An attempt that came to nothing does not take the place of a later one.
	if last := r.attempt(); last != nil && (last.Number > number || last.mayPay() && !report.Verdict.holds()) {
		r.Attempts = slices.Insert(r.Attempts, len(r.Attempts)-1, a)
	} else {
		r.Attempts = append(r.Attempts, a)
	}
	if r.Money.Amount.IsZero() {
		r.Money.Amount = report.Money.Amount
	}
	r.Money.Currency = cmp.Or(r.Money.Currency, report.Money.Currency, l.Payment.Currency)
	if report.Verdict.holds() && len(r.Orphans) > 0 && r.Status() == NeedsReview && len(r.Attempts) == 1 {
		r.uncontest() // the question that it was put before a person for is answered
	}
	l.record(r, "adopted", "the provider has attempt "+a.label()+", which this database had no record of")
	return a
}

// noteAlias keeps the id that the same request had before data was lost. All
// that the provider has said or will say under that id is about this refund.
func (l *Ledger) noteAlias(r *Refund, a *Attempt, report Report) bool {
	id := IDInReference(report.Reference)
	if id == "" || id == r.ID || slices.Contains(r.Aliases, id) {
		return false
	}
	a.Reference = report.Reference
	r.Aliases = append(r.Aliases, id)
	l.record(r, "alias", "the provider already has this request as "+report.Reference)
	return true
}

// reviewReplay puts a refund before a person when a provider that cannot be read
// has only repeated an old reply. Its webhook has most likely been and gone.
func (l *Ledger) reviewReplay(r *Refund) {
	l.unanswered(r,
		"The provider had this request before, as %s, which this database has lost. Nothing more is sent. Look for references that begin with that id.",
		strings.Join(r.Aliases, ", "))
}

// isOurs reports whether a refund bears a reference or a key of our making.
func (report Report) isOurs() bool {
	return IDInReference(report.Reference) != "" || KeyHasDigest(report.Key)
}

// orphans returns the payment's refunds that Refundflow made and this database
// does not know, less those that a person has told apart from r.
func (l *Ledger) orphans(r *Refund) (all []Report) {
	for _, id := range slices.Sorted(maps.Keys(l.Payment.Outside)) {
		if report := l.Payment.Outside[id]; report.isOurs() && report.Verdict.holds() && !l.isTwin(id) && !l.toldApart(r, id) {
			all = append(all, report)
		}
	}
	return all
}

func (l *Ledger) isTwin(providerID string) bool {
	return slices.ContainsFunc(l.Refunds, func(r *Refund) bool {
		return slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return slices.Contains(a.Twins, providerID) })
	})
}

// toldApart reports whether r may be the retry of a refund that a person found not to
// be the orphan. It then meets the gate, which holds it for a second person.
func (l *Ledger) toldApart(r *Refund, providerID string) bool {
	return slices.ContainsFunc(l.Refunds, func(judged *Refund) bool {
		return judged.Resolution != nil && judged.SafeToRetry() && !r.CreatedAt.Before(judged.Resolution.At) &&
			judged.Request.Amount.Decimal.Equal(r.Request.Amount.Decimal) && slices.ContainsFunc(judged.Orphans, func(o Report) bool { return o.ID == providerID })
	})
}

// reviewIfDataWasLost puts an unsent refund before a person if it may repeat one
// that a restore has lost, and reports whether it did. This comes before every
// other check: a decline would say that no money has moved for the request.
func (l *Ledger) reviewIfDataWasLost(r *Refund) bool {
	orphans := l.orphans(r)
	if len(orphans) == 0 {
		return false
	}
	var evidence []string
	for _, o := range orphans[:min(len(orphans), 5)] {
		evidence = append(evidence, fmt.Sprintf("%s as %s (%s)", o.Money, cmp.Or(o.Reference, o.Key), o.ID))
	}
	r.Orphans, r.Money.Currency = orphans, cmp.Or(r.Money.Currency, l.Payment.Currency, l.Policy.Currency)
	l.contest(r, orphans[0].ID,
		"This refund was not sent, since it may repeat one that was lost when the database was restored. The provider has %s on this payment.",
		strings.Join(evidence, ", "))
	return true
}

// mayBeLostRefund reports whether an open refund that the provider does not have
// could be the repeat of a lost one that it does.
func (l *Ledger) mayBeLostRefund(r *Refund) bool {
	answered := slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return a.Last.Verdict != "" })
	fits := func(orphan Report) bool { return !r.Request.Amount.Valid || l.claimableBy(r)(orphan) }
	return !r.Closed && r.Status() != NeedsReview && !answered && slices.ContainsFunc(l.orphans(r), fits)
}

// claimableBy returns a test of whether an orphan is still unclaimed, and could be r.
func (l *Ledger) claimableBy(r *Refund) func(Report) bool {
	return func(orphan Report) bool {
		report := l.Payment.Outside[orphan.ID]
		return report.Verdict.holds() && (r.Money.Amount.IsZero() || !differs(report, r.Money))
	}
}

// claimOrphan takes a person's word that an unsent refund is one of the lost
// ones, so that the payment does not count the same money twice.
func (l *Ledger) claimOrphan(r *Refund) {
	for _, listed := range l.likeliestFirst(r) {
		report := l.Payment.Outside[listed.ID]
		if r.attempt().mayPay() || !l.claimableBy(r)(listed) {
			continue
		}
		l.CarryOver()
		l.noteAlias(r, l.addForgottenAttempt(r, r.nextAttemptNumber(), report), report)
		f := l.fold()
		l.Payment.take(f)
		l.take(r, f)
	}
}

// likeliestFirst orders the orphans for a refund of all that remained, which any of
// them could be. It is seldom one that another refund asks for, and mostly the last.
func (l *Ledger) likeliestFirst(r *Refund) []Report {
	if r.Money.Amount.IsPositive() {
		return r.Orphans
	}
	askedFor := func(orphan Report) int {
		return count(slices.ContainsFunc(l.Refunds, func(other *Refund) bool {
			return len(other.Attempts) == 0 && !other.Closed && other.Money.Amount.Equal(orphan.Money.Amount)
		}))
	}
	return slices.SortedStableFunc(slices.Values(r.Orphans), func(a, b Report) int {
		return cmp.Or(askedFor(a)-askedFor(b), cmp.Compare(b.Reference, a.Reference))
	})
}
