package refund

import (
	"cmp"
	"slices"
	"time"
)

// Erasing takes out all free text, whoever wrote it: any of it may name a person.
// Ids, keys, amounts, codes, statuses and times stay, since the rules rest on them.

// Erased stands in for a text that must not be empty.
const Erased = "The details have been erased."

// Erase takes the free text out of a refund that has ended. Its fingerprint goes
// too, since a guess at the text could be checked against it.
func (r *Refund) Erase() {
	r.Erased, r.Origin.Fingerprint = true, ""
	q := &r.Request
	q.Description, q.Metadata = "", nil
	q.LineItems, q.Splits = erasedLines(q.LineItems), erasedSplits(q.Splits)
	r.Reason.erase()
	for _, a := range r.Attempts {
		a.Filled.Description, a.Filled.LineItems, a.ReadRefusal = "", erasedLines(a.Filled.LineItems), ""
		a.Last.erase()
	}
	for i := range r.Orphans {
		r.Orphans[i].erase()
	}
	if r.CancelRequest != nil {
		r.CancelRequest.Reason.erase()
	}
}

// Erase leaves a callback that shows the same change of the erased refund.
func (c *Callback) Erase() {
	v := &c.Data
	v.Description, v.Metadata, v.Erased = nil, map[string]string{}, true
	v.LineItems, v.Splits = erasedLines(v.LineItems), erasedSplits(v.Splits)
	v.StatusReason.erase()
	for _, holds := range [][]Hold{v.Holds, v.Doubts} {
		for i, h := range holds {
			holds[i].Message = cmp.Or(meanings[h.Code], Erased)
		}
	}
}

// Erase leaves what happened, when, and by whom.
func (e *Entry) Erase() {
	e.Note = ""
	e.Reason.erase()
}

// Erase takes the free text out of what the provider has said of refunds. The
// note of a release stays until it is from before that time.
func (p *Payment) Erase(before time.Time) {
	for id, report := range p.Outside {
		report.erase()
		p.Outside[id] = report
	}
	for i := range p.Observations {
		p.Observations[i].Report.erase()
	}
	for id, release := range p.Releases {
		if release.At.Before(before) {
			release.Note = ""
			p.Releases[id] = release
		}
	}
}

// Erase leaves only what tells a redelivery from news, and a dispute's payment.
func (e *Event) Erase() {
	*e = Event{Kind: e.Kind, Name: e.Name, PaymentID: e.PaymentID, EntryID: e.EntryID}
}

func (r *Reason) erase() {
	if r == nil {
		return
	}
	if r.ProviderMessage = ""; r.Message != "" {
		r.Message = cmp.Or(meanings[r.Code], Erased)
	}
}

func (report *Report) erase() {
	report.Reason.erase()
	if IDInReference(report.Reference) == "" {
		report.Reference = ""
	}
}

func erasedLines(lines []LineItem) []LineItem {
	lines = slices.Clone(lines)
	for i, l := range lines {
		lines[i] = LineItem{
			ID: l.ID, Quantity: l.Quantity, AmountIncludingTax: l.AmountIncludingTax, AmountExcludingTax: l.AmountExcludingTax,
			TaxAmount: l.TaxAmount, TaxPercentage: l.TaxPercentage, MarketplaceSellerID: l.MarketplaceSellerID,
		}
	}
	return lines
}

func erasedSplits(splits []Split) []Split {
	splits = slices.Clone(splits)
	for i := range splits {
		splits[i].Description = ""
	}
	return splits
}
