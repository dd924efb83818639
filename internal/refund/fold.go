package refund

import (
	"cmp"
	"slices"
	"time"
)

// The fold is the one place where the provider's word is read. It takes a payment's
// observations and our attempts, and changes neither. So it gives the same answer in whatever
// order and however often the provider has spoken, and a later fact can undo an earlier
// reading. It ties no fact to a refund by its amount: that is a doubt, for a person.

// Reading is what the provider's words come to for one attempt.
type Reading struct {
	// ProviderIDs are the ids of its refund, and Last says how that stands.
	ProviderIDs []string `json:"provider_ids,omitempty"`
	Last        Report   `json:"last,omitzero"`
	// ListedAt is when the latest read that showed the refund began. MissingSince
	// is the first of the reads since then that was told it does not exist.
	ListedAt     time.Time `json:"listed_at,omitzero"`
	MissingSince time.Time `json:"missing_since,omitzero"`
	// Retracted is true while the provider casts doubt on the refund without saying no.
	Retracted bool `json:"retracted,omitempty"`
	// Twins are further refunds under the attempt that hold money.
	Twins []string `json:"twins,omitempty"`
	// Mismatch is the provider's greatest figure that differs from what we asked for.
	// Restated is the one that it stands by, if that is another.
	Mismatch *Money `json:"mismatch,omitempty"`
	Restated *Money `json:"restated,omitempty"`
	// AmountBy is the person whose file alone has the figure that stands.
	AmountBy string `json:"amount_by,omitempty"`
}

// asked is an attempt as the fold sees it.
type asked struct {
	attempt *Attempt
	kind    Kind
	money   Money
	// references are all under which the provider may know it.
	references []string
	// followed is true if there is an attempt with a higher number.
	followed bool
	// status is that of its refund, which a person may have resolved. It bears only on what is counted.
	status Status
}

// folded is the result of the fold.
type folded struct {
	attempts map[*Attempt]*attemptFolded
	outside  map[string]Report
	// booked has the first row of each entry of outside that reports show.
	booked   map[string]time.Time
	disputes []Dispute
}

type attemptFolded struct {
	Reading
	// words are those of its refund, and word the one that stands, with its reason.
	words words
	word  Report
	// against is a row that contradicts word.
	against Record
	// suspicions are signs that the refund has failed, which do not name it.
	suspicions []suspicion
}

type suspicion struct {
	Hold
	// row is the sign, if a report has it.
	row Record
}

func (f *attemptFolded) suspect(o Observation, format string, args ...any) {
	s := suspicion{Hold: hold(OutcomeUnknown, o.Report.ID, format, args...)}
	if f.Retracted = true; o.Source == FromReport {
		s.row = o.Record
	}
	f.suspicions = append(f.suspicions, s)
}

// mayPay is Attempt.mayPay by this reading.
func (f *attemptFolded) mayPay(a *Attempt) bool {
	return f.word.Verdict.holds() || f.word.Verdict == "" && len(a.Unsettled) > 0
}

// folding is the state of one call of fold.
type folding struct {
	folded
	payment *Payment
	policy  Policy
	asked   []asked
}

func fold(p *Payment, policy Policy, attempts []asked) folded {
	f := folding{payment: p, policy: policy, asked: attempts}
	f.attempts, f.outside, f.booked = make(map[*Attempt]*attemptFolded, len(attempts)), map[string]Report{}, map[string]time.Time{}
	ours, others := f.tie()
	for i, a := range attempts {
		f.attempts[a.attempt] = f.readAttempt(a, ours[i])
	}
	f.readOthers(others)
	if policy.KeyOnly {
		f.readLog(others)
	}
	f.disputes = p.foldDisputes(policy)
	return f.folded
}

// tie sorts the words about refunds by attempt. A word is about an attempt if it bears its key
// or its reference, or an id that any word has shown beside those.
func (f *folding) tie() (ours []words, others words) {
	byName, byID := map[string]int{}, map[string]int{}
	for i, a := range f.asked {
		for _, name := range append(a.references, a.attempt.Key) {
			byName[name] = i + 1
		}
	}
	delete(byName, "")
	all := words(f.payment.Observations).that(func(o Observation) bool { return o.Kind == RecordRefund })
	named := func(report Report) int { return cmp.Or(byName[report.Key], byName[report.Reference]) }
	for _, o := range all {
		if o.Report.ID != "" {
			byID[o.Report.ID] = cmp.Or(byID[o.Report.ID], named(o.Report))
		}
	}
	ours = make([]words, len(f.asked))
	for _, o := range all {
		if owner := cmp.Or(named(o.Report), byID[o.Report.ID]); owner > 0 {
			ours[owner-1] = append(ours[owner-1], o)
		} else {
			others = append(others, o)
		}
	}
	return ours, others
}

func (f *folding) readAttempt(a asked, all words) *attemptFolded {
	read := &attemptFolded{}
	if len(all) == 0 {
		return read
	}
	refunds, unplaced := all.kin(f.policy, a.attempt.resent())
	// The attempt's own refund is the first that holds money, so it is never freed beside one that does.
	const holding = 3
	weight := func(refund words) int {
		verdict := refund.verdict(f.policy)
		switch {
		case !verdict.holds():
			return count(verdict == VerdictFailed)
		case verdict.undecided() && refund.droppedBy(f.payment.ReadAt.Add(-longestListLag)): // a canceled one may vanish
			return 2
		}
		return holding
	}
	read.words = refunds[0]
	if len(refunds) > 1 {
		slices.SortStableFunc(refunds, func(x, y words) int { return weight(y) - weight(x) })
		read.words = refunds[0]
		for _, twin := range refunds[1:] {
			if report := f.outsideReport(twin); weight(twin) == holding {
				report.Reference = a.attempt.Reference
				read.Twins, f.outside[report.ID] = append(read.Twins, report.ID), report
			}
		}
	}
	f.readVerdict(read, a)
	read.readAmount(a.money)
	for _, failure := range unplaced {
		read.suspect(failure, "A refund under attempt %s came back, under another id. It may be this one, or a second one.", a.attempt.label())
	}
	return read
}

func (f *folding) readVerdict(read *attemptFolded, a asked) {
	all := read.words
	read.ProviderIDs, read.ListedAt = all.ids(), all.from(FromRead).lastSeen().Last
	read.MissingSince, _ = all.missingSpan()
	if a.attempt.Sends > 0 && !all.has(Verdict.yes) {
		// A webhook has a moment to explain a bare no in a list, because its cause may call for the queue instead of the end.
		all = all.that(func(o Observation) bool {
			bare := o.Report.Verdict == VerdictDeclined && o.Report.Reason.Code == "" && o.Report.ID != "" && o.Source != FromReport && o.Report.At.IsZero()
			return !bare || !o.Last.Before(a.attempt.BegunAt.Add(3*f.policy.PollInterval))
		})
	}
	read.word, read.against = all.standing(f.policy)
	if a.followed && !f.policy.Readable && read.word.Verdict.undecided() {
		read.word = Report{Verdict: VerdictDeclined} // only a refusal leads to a further attempt, and its webhook was lost
	}
	read.Last = Report{ID: read.word.ID, Verdict: read.word.Verdict, At: read.word.At, By: read.word.By}
	if read.Last.ID == "" && len(read.ProviderIDs) > 0 && read.Last.Verdict != "" {
		read.Last.ID = read.ProviderIDs[0]
	}
}

func (f *attemptFolded) readAmount(asked Money) {
	figures := f.words.figures(asked)
	other := figures.that(func(o Observation) bool { return differs(o.Report, asked) })
	if len(other) == 0 {
		return
	}
	greatest, stands := slices.MaxFunc(other, func(a, b Observation) int { return compareMoney(a.Report.Money, b.Report.Money) }).Report, figures[len(figures)-1].Report
	if f.Mismatch = &greatest.Money; compareMoney(stands.Money, greatest.Money) != 0 {
		f.Restated = &stands.Money
	}
	if !slices.ContainsFunc(figures, func(o Observation) bool { return o.Report.By == "" && o.Report.Money.Amount.Equal(stands.Money.Amount) }) {
		f.AmountBy = stands.By
	}
}
