package refund

import (
	"cmp"
	"slices"
	"time"
)

// holds reports whether money has moved under this verdict, or still can.
func (v Verdict) holds() bool { return v != "" && !v.no() }

func (v Verdict) no() bool        { return v == VerdictDeclined || v == VerdictCanceled || v == VerdictFailed }
func (v Verdict) yes() bool       { return v == VerdictConfirmed || v == VerdictPaid }
func (v Verdict) undecided() bool { return v == VerdictPending || v == VerdictQueued }
func (v Verdict) failure() bool   { return v == VerdictFailed || v == VerdictRetrying }

// words are observations of one refund at the provider, by the provider's dates.
type words []Observation

func (all words) that(match func(Observation) bool) (some words) {
	for i := range all {
		if match(all[i]) {
			some = append(some, all[i])
		}
	}
	return some
}

func (all words) where(match func(Verdict) bool) words {
	return all.that(func(o Observation) bool { return match(o.Report.Verdict) })
}

func (all words) from(source Channel) words {
	return all.that(func(o Observation) bool { return o.Source == source && !o.Report.Missing })
}

func (all words) has(match func(Verdict) bool) bool {
	return slices.ContainsFunc(all, func(o Observation) bool { return match(o.Report.Verdict) })
}

// with joins words in the order of their dates. At one date, a refund fails only after its yes.
func (all words) with(more words) words {
	joined := slices.Concat(all, more)
	slices.SortStableFunc(joined, func(a, b Observation) int {
		return cmp.Or(a.At.Compare(b.At), count(a.Report.Verdict.failure())-count(b.Report.Verdict.failure()))
	})
	return joined
}

// lastSeen returns the word that we had most lately, or none.
func (all words) lastSeen() (last Observation) {
	for _, o := range all {
		if !o.Last.Before(last.Last) {
			last = o
		}
	}
	return last
}

// missingSpan returns the first and the last read that has not found the refund, since one did.
func (all words) missingSpan() (first, last time.Time) {
	listedAt := all.from(FromRead).lastSeen().Last
	for _, o := range all {
		if o.Report.Missing && !o.At.Before(listedAt) {
			first, last = earliest(first, o.At), latest(last, o.At)
		}
	}
	return first, last
}

// At one date, or with none, a later verdict here outweighs an earlier one.
var weights = []Verdict{VerdictCanceled, VerdictConfirmed, VerdictPaid, VerdictDeclined, VerdictRetrying}

// compareWeight orders words by which of them says how a refund stands.
func compareWeight(a, b Observation) int {
	class := func(o Observation) int {
		switch v := o.Report.Verdict; {
		case v == VerdictDeclined && o.Source == FromReply && o.Report.ID == "": // a refund that turns up all the same outweighs a refusal
			return 0
		case v.undecided():
			return 1
		case v == VerdictFailed: // it is final
			return 3
		}
		return 2
	}
	return cmp.Or(
		class(a)-class(b), a.Report.At.Compare(b.Report.At), slices.Index(weights, a.Report.Verdict)-slices.Index(weights, b.Report.Verdict),
		count(a.Report.Reason.Code != "")*count(a.Report.Verdict.no())-count(b.Report.Reason.Code != "")*count(b.Report.Verdict.no()),
		cmp.Compare(a.Source, b.Source), a.Last.Compare(b.Last),
	)
}

// told returns how the refund stands by all but the reports.
func (all words) told(p Policy) Report {
	listed := all.from(FromRead).where(Verdict.holds).lastSeen()
	firstMissed, lastMissed := all.missingSpan()
	retrying := all.from(FromWebhook).has(func(v Verdict) bool { return v == VerdictRetrying })
	counted := all.that(func(o Observation) bool {
		switch v := o.Report.Verdict; {
		case o.Source == FromReport, v == VerdictDeclined && retrying: // the provider's own retries go on
			return false
		case o.Report.Missing:
			// A provider may show a canceled refund as missing, but a lagging replica does
			// the same for a moment. So it takes two reads, well apart.
			return !firstMissed.IsZero() && !lastMissed.Before(firstMissed.Add(2*p.PollInterval))
		default:
			// A list may lag a reply or a webhook, but not for long. After that, what it shows is how things stand.
			return !v.no() || listed.Last.IsZero() || listed.Last.Before(o.Last.Add(p.PollInterval))
		}
	})
	if len(counted) == 0 {
		return Report{}
	}
	return slices.MaxFunc(counted, compareWeight).Report
}

// standing returns how the refund stands, and a row that speaks against that although
// no rule lets it count, if there is one.
func (all words) standing(p Policy) (word Report, against Record) {
	word = all.told(p)
	if rows := all.from(FromReport); len(rows) > 0 {
		heard := all.from(FromWebhook)
		yeses := heard.where(Verdict.yes)
		retried := heard.has(Verdict.failure) || len(yeses) > 0 && !yeses[0].At.Equal(yeses[len(yeses)-1].At)
		switch row, later := rows.lastRow(), rows.outdates(word, retried); {
		case later && word.Verdict != VerdictFailed:
			at := latest(row.At, word.At)
			word = row.Report
			word.At = at
		case later && row.Booking == BookingSent, row.Report.Verdict == VerdictRetrying && word.Verdict.yes() && row.At.After(word.At):
			against = row.Record
		}
	}
	// A person's file frees money only until the provider says no itself.
	if !word.Verdict.no() || slices.ContainsFunc(all, func(o Observation) bool { return o.Report.By == "" && o.Report.Verdict.no() && o.Source != FromReply }) {
		word.By = ""
	}
	return word, against
}

func (all words) verdict(p Policy) Verdict {
	word, _ := all.standing(p)
	return word.Verdict
}

// figures returns the words that state an amount which has left or come back, the most trusted last.
func (all words) figures(asked Money) words {
	stating := all.that(func(o Observation) bool {
		v := o.Report.Verdict
		return !o.Inexact && (v.holds() || v == VerdictFailed) && (o.Report.Money.Amount.IsPositive() || o.Report.Money.Currency != "")
	})
	slices.SortStableFunc(stating, func(a, b Observation) int {
		x, y := a.Report, b.Report
		return cmp.Or(
			count(x.Verdict.yes())-count(y.Verdict.yes()), count(x.Verdict.holds())-count(y.Verdict.holds()), cmp.Compare(a.Source, b.Source),
			a.At.Compare(b.At), a.Last.Compare(b.Last), count(differs(y, asked))-count(differs(x, asked)), // as when a report was corrected
		)
	})
	return stating
}

func differs(next Report, asked Money) bool {
	if next.Verdict == VerdictDeclined || next.Verdict == VerdictCanceled {
		return false
	}
	return !next.Money.Amount.IsZero() && !next.Money.Amount.Equal(asked.Amount) ||
		next.Money.Currency != "" && next.Money.Currency != asked.Currency
}
