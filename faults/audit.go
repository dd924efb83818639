package main

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/refund"
)

// The violations.
const (
	paidTwice       = "paid twice"
	overRefunded    = "payments over-refunded"
	paidAnyway      = "paid after the merchant was told that it would not be"
	twoIDs          = "repeated requests that made two refunds"
	neverEnded      = "lost, or never ended"
	needlessReview  = "in review though the outcome could be known"
	wrongStatus     = "status disagrees with the books"
	neverHeard      = "in review for a webhook that never came"
	neverWarned     = "succeeded, though it failed and its webhook never came"
	wrongCallback   = "last callback disagrees with the status"
	processesFailed = "programs that exited by themselves"
)

// What cannot be known, and so is no violation.
const (
	noTrace    = "in review: a request was in doubt, and the provider has no trace of it"
	neverShown = "in review: Recurring answered 202, and has no way to say that it then failed"
)

type report struct {
	Seed       uint64         `json:"seed"`
	Refunds    int            `json:"refunds"`
	Statuses   map[string]int `json:"statuses"`
	Faults     map[string]int `json:"faults"`
	Reconciled map[string]int `json:"reconciliation"`
	Unknowable map[string]int `json:"unknowable"`
	Violations map[string]int `json:"violations"`
	Examples   []string       `json:"examples"`

	// unsettled is true while more time might change the counts.
	unsettled bool
}

func newReport() *report {
	r := &report{Statuses: map[string]int{}, Faults: map[string]int{}, Unknowable: map[string]int{}, Violations: map[string]int{}}
	for _, v := range []string{paidTwice, overRefunded, paidAnyway, twoIDs, neverEnded, needlessReview, neverHeard, neverWarned, wrongStatus, wrongCallback, processesFailed} {
		r.Violations[v] = 0
	}
	return r
}

func (r *report) violate(violation, format string, args ...any) {
	if r.Violations[violation]++; r.Violations[violation] <= 5 {
		r.Examples = append(r.Examples, violation+": "+fmt.Sprintf(format, args...))
	}
	r.unsettled = r.unsettled || slices.Contains([]string{neverEnded, needlessReview, wrongStatus, wrongCallback}, violation)
}

func (r *report) String() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%d refunds, seed %d\n", r.Refunds, r.Seed)
	for i, counts := range []map[string]int{r.Faults, r.Statuses, r.Reconciled, r.Unknowable, r.Violations} {
		fmt.Fprintf(&text, "\n%s\n", []string{"Faults", "Outcomes", "Reconciliation", "Could not be known", "Violations"}[i])
		for _, name := range slices.Sorted(maps.Keys(counts)) {
			fmt.Fprintf(&text, "%7d  %s\n", counts[name], name)
		}
	}
	for _, example := range r.Examples {
		fmt.Fprintln(&text, example)
	}
	return text.String()
}

// audit compares what the API and the callbacks say with the simulators' books.
func (t *trial) audit(ctx context.Context, payments []*payment) (*report, error) {
	r := newReport()
	r.Seed, r.Faults, r.Reconciled = t.seed, maps.Clone(t.faults), t.reconciled
	for _, sim := range t.Sims {
		books := sim.Books()
		r.unsettled = r.unsettled || !books.Idle
		r.Faults["webhook never sent"] += books.LostWebhooks
		for _, post := range books.Posts {
			if post.Fault != "" {
				r.Faults["refund call: "+string(post.Fault)]++
			}
		}
	}
	for _, p := range slices.Concat(t.Workers, t.APIs) {
		if !p.Running() {
			r.violate(processesFailed, "%s", p.Tail())
		}
	}
	viewer, ours := t.Client(rig.Viewer), map[string]refund.View{}
	viewer.Patience = time.Minute
	err := viewer.Each(ctx, nil, func(v refund.View) error {
		ours[v.ID] = v
		return nil
	})
	for _, p := range payments {
		books := t.Sims[p.account].Ledger(p.ID)
		r.auditPayment(books)
		for _, asked := range p.requests {
			c := evidence{request: asked, ours: ours[asked.ids[0]], books: books, callbacks: t.Merchant.Callbacks(asked.ids[0])}
			if c.ours.Status == refund.NeedsReview {
				c.interrupted = t.interrupted(ctx, c.ours.ID)
			}
			r.auditRefund(c)
		}
	}
	return r, err
}

// interrupted reports whether an outage struck while an attempt was under way.
func (t *trial) interrupted(ctx context.Context, id string) bool {
	timeline, _ := t.Client(rig.Viewer).Timeline(ctx, id)
	return slices.ContainsFunc(timeline, func(e refund.Entry) bool {
		return e.Status == refund.Pending && slices.ContainsFunc(t.outages, func(o span) bool {
			return e.At.After(o.from.Add(-providerTimeout)) && e.At.Before(o.to)
		})
	})
}

func (r *report) auditPayment(books simulator.Ledger) {
	out := decimal.Zero
	for _, entry := range books.Refunds {
		if entry.Live() {
			out = out.Add(entry.Amount)
		}
	}
	if out.GreaterThan(books.Amount) {
		r.violate(overRefunded, "%s of %s on %s", out, books.Amount, books.ID)
	}
}

// evidence is all that is known of one request.
type evidence struct {
	*request
	ours        refund.View
	books       simulator.Ledger
	callbacks   []counterparty.Received
	interrupted bool
}

func (r *report) auditRefund(e evidence) {
	r.Refunds++
	r.Statuses[string(e.ours.Status)]++
	id := e.ours.Account + " " + e.ids[0]
	var last *simulator.Refund
	taken := 0
	for _, entry := range e.books.Refunds {
		if entry.Amount.Equal(e.amount) && !entry.Refused {
			last = &entry
			if entry.Live() || slices.ContainsFunc(entry.History, func(c simulator.Change) bool { return c.State == simulator.Paid }) {
				taken++
			}
		}
	}
	if len(slices.Compact(slices.Clone(e.ids))) > 1 {
		r.violate(twoIDs, "%v", e.ids)
	}
	writtenOff := e.canceled || slices.ContainsFunc(e.callbacks, func(c counterparty.Received) bool { return c.Data.SafeToRetry })
	if writtenOff && last != nil && last.Live() {
		r.violate(paidAnyway, "%s is %s", id, e.ours.Status)
	}
	switch status := e.ours.Status; {
	case taken > 1:
		r.violate(paidTwice, "%s, %d times", id, taken)
		return
	case status == refund.NeedsReview:
		r.auditReview(e, id, last)
	case !status.Ended():
		r.violate(neverEnded, "%s is %s %s", id, status, refund.CodeOf(e.ours.StatusReason))
		return
	case status == refund.Succeeded && last != nil && !last.MoneyOut && taken == 1 && !last.Told && e.ours.Provider == string(simulator.Adyen):
		r.violate(neverWarned, "%s", id)
	case status == refund.Succeeded && (last == nil || !last.MoneyOut), status != refund.Succeeded && last != nil && last.Live():
		r.violate(wrongStatus, "%s is %s, and the books have %+v", id, status, last)
	}
	if n := len(e.callbacks); n == 0 || e.callbacks[n-1].Data.Status != e.ours.Status || e.callbacks[n-1].Data.SafeToRetry != e.ours.SafeToRetry {
		r.violate(wrongCallback, "%s is %s after %d callbacks", id, e.ours.Status, n)
	}
}

func (r *report) auditReview(e evidence, id string, booked *simulator.Refund) {
	spoiled := slices.ContainsFunc(e.books.Posts, func(p simulator.Post) bool {
		return p.Amount.Equal(e.amount) && (p.Fault != "" || p.Status == 0)
	})
	// App Payments' general refusal, processing_error, does not rule out a payment.
	spoiled = spoiled || e.ours.Provider == string(simulator.MobilePayApp) && slices.ContainsFunc(e.books.Refunds, func(b simulator.Refund) bool {
		return b.Amount.Equal(e.amount) && b.Cause == simulator.CauseFate
	})
	// After a refusal for lack of funds, the attempt in doubt is one that came later.
	untraced := booked == nil || booked.Cause == simulator.CauseNoFunds && booked.State == simulator.Declined
	switch {
	case booked != nil && e.ours.Provider == string(simulator.Adyen) && !booked.Told:
		r.violate(neverHeard, "%s: %s; the books have %+v", id, e.ours.StatusReason.Message, booked)
	case booked != nil && e.ours.Provider == string(simulator.VippsRecurring) && !booked.Live():
		r.Unknowable[neverShown]++
	case untraced && (spoiled || e.interrupted):
		r.Unknowable[noTrace]++
	default:
		r.violate(needlessReview, "%s: %s; the books have %+v", id, e.ours.StatusReason.Message, booked)
	}
}
