package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

type span struct{ from, to time.Time }

func (s span) has(at time.Time) bool { return at.After(s.from) && at.Before(s.to) }

// history is when Refundflow could not work as it should.
type history struct {
	// outages are the times when a request could be written ahead but never sent.
	outages []span
	// lost are the times that the database lost, each from its copy until that took its place.
	lost []span
}

// evidence is what the audit has on one payment. The truth is in books alone; the
// rest is what Refundflow claims, and what people did.
type evidence struct {
	*payment
	history
	books         core.Ledger
	ours          map[*request][]claim
	discrepancies []store.Discrepancy
	// figures is fetched only where the provider cannot be read, since a read refreshes it.
	figures *api.Payment
}

// claim is a refund as Refundflow shows it.
type claim struct {
	refund.View
	callbacks []counterparty.Received
	timeline  func() []refund.Entry
}

// awaitCalm audits until nothing is left that time could put right.
func (t *trial) awaitCalm(ctx context.Context) (*report, error) {
	for giveUp := time.Now().Add(90 * time.Second); ; pause(ctx, 3*time.Second) {
		report, err := t.audit(ctx)
		if err != nil || !report.unsettled || time.Now().After(giveUp) {
			return report, err
		}
	}
}

func (t *trial) audit(ctx context.Context) (*report, error) {
	r := newReport()
	r.Seed, r.Faults = t.seed, maps.Clone(t.faults)
	for _, sim := range t.Sims {
		books := sim.Books()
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
	all, err := t.gather(ctx, r)
	for _, p := range t.payments {
		if err == nil {
			r.auditPayment(all[p])
		}
	}
	return r, err
}

func (t *trial) gather(ctx context.Context, r *report) (map[*payment]*evidence, error) {
	viewer, all := t.patient(rig.Viewer), map[*payment]*evidence{}
	for _, p := range t.payments {
		all[p] = &evidence{payment: p, history: t.history, books: t.Sims[p.account.Name].Ledger(p.ID), ours: map[*request][]claim{}}
		if p.account.is(core.Adyen) {
			figures, err := client.Get[api.Payment](ctx, viewer, p.path())
			if all[p].figures = &figures; err != nil {
				return nil, err
			}
		}
	}
	err := viewer.Each(ctx, nil, func(v refund.View) error {
		p, asked := t.requestOf(v)
		if asked == nil {
			return fmt.Errorf("nobody asked for refund %s", v.ID)
		}
		all[p].ours[asked] = append(all[p].ours[asked], claim{v, t.Merchant.Callbacks(v.ID), func() []refund.Entry {
			timeline, _ := viewer.Timeline(ctx, v.ID) // without it, the audit excuses less
			return timeline
		}})
		return nil
	})
	for cursor := ""; err == nil; {
		var page api.DiscrepancyPage
		page, err = client.Get[api.DiscrepancyPage](ctx, viewer, strings.TrimSuffix("/v1/discrepancies?limit=200&cursor="+cursor, "&cursor="))
		for _, d := range page.Data {
			r.Reconciled["open discrepancy: "+string(d.Kind)]++
			if p := t.byID[[2]string{d.Account, refund.Text(d.PaymentID)}]; p != nil {
				all[p].discrepancies = append(all[p].discrepancies, d)
			}
		}
		if cursor = refund.Text(page.NextCursor); cursor == "" {
			break
		}
	}
	if err != nil {
		return nil, err
	}
	runs, err := client.Get[api.ReconciliationPage](ctx, viewer, "/v1/reconciliations?limit=200")
	for _, run := range runs.Data {
		r.Reconciled["refunds corrected"] += run.Corrected
	}
	return all, err
}

// entriesIn returns what the provider has booked for the request, oldest first.
func (r *request) entriesIn(books core.Ledger) []core.Refund {
	return slices.DeleteFunc(slices.Clone(books.Refunds), func(entry core.Refund) bool {
		return entry.Outside || entry.Refused || !r.matches(entry.Amount)
	})
}

// sentAt is when the first request under an entry's key arrived.
func (e *evidence) sentAt(entry core.Refund) time.Time {
	for _, post := range e.books.Posts {
		if post.RefundID == entry.ID || entry.Key != "" && post.Key == entry.Key {
			return post.At
		}
	}
	return entry.BookedAt
}

// flags reports whether a discrepancy of one of the kinds is open for a refund, or for its payment alone.
func (e *evidence) flags(refundID string, kinds ...refund.DiscrepancyKind) bool {
	return slices.ContainsFunc(e.discrepancies, func(d store.Discrepancy) bool {
		return slices.Contains(kinds, d.Kind) && cmp.Or(refund.Text(d.RefundID), refundID) == refundID
	})
}

// describe is enough to find a case in the logs, and to see what the books have.
func (e *evidence) describe() string {
	var text strings.Builder
	fmt.Fprintf(&text, "%s %s, with %s captured and %s charged back", e.account.Name, e.ID, e.books.Captured, e.books.ChargedBack)
	line := func(at time.Time, format string, args ...any) {
		fmt.Fprintf(&text, "\n    %s %s", at.UTC().Format("15:04:05.000"), fmt.Sprintf(format, args...))
	}
	for _, event := range e.books.Events {
		line(event.At, "%s %s %s", event.Kind, event.Stage, event.Amount)
	}
	for _, post := range e.books.Posts {
		line(post.At, "asked for %s under %q: %d %s", post.Amount, post.Key, post.Status, post.Fault)
	}
	for _, entry := range e.books.Refunds {
		line(entry.BookedAt, "booked %s as %s %s: %s %s", entry.Amount, entry.ID, entry.Reference, entry.State, entry.Cause)
	}
	return text.String()
}
