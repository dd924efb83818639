package refund

import (
	"cmp"
	"fmt"
	"slices"
)

// A row names a refund three times: by its payment, by the provider's id and by our
// reference. Where those disagree any may be the wrong one, so the row is never
// applied to a refund of ours.

// checkNames sets aside the rows whose id and reference are of different refunds. A
// row that has only the id of a refund on another payment gets its reference.
func (c *reconciliation) checkNames() {
	var kept []Record
	for _, record := range c.Records {
		if report := &record.Report; record.Kind == RecordRefund && report.ID != "" {
			report.Reference = cmp.Or(report.Reference, c.OtherReferences[report.ID])
			byReference, byID := IDInReference(report.Reference), c.holderOf(report.ID)
			known := c.refundWithID(byReference) != nil || c.OtherPayments[byReference] != ""
			if r := cmp.Or(c.refundWithID(byReference), c.refundWithID(byID)); r != nil && known && byID != "" && byID != byReference {
				c.doubts[r] = fmt.Sprintf("%s, in a row with the reference of refund %s and the id of refund %s", record.describe(), byReference, byID)
				continue
			}
		}
		kept = append(kept, record)
	}
	c.Records = kept
}

func (l *Ledger) refundWithID(id string) *Refund {
	if i := slices.IndexFunc(l.Refunds, func(r *Refund) bool { return r.ID == id }); i >= 0 {
		return l.Refunds[i]
	}
	return nil
}

// holderOf returns the id of the refund that the provider knows by an id, or "".
func (c *reconciliation) holderOf(providerID string) string {
	for _, r := range c.Refunds {
		if slices.ContainsFunc(r.Attempts, func(a *Attempt) bool { return slices.Contains(a.ProviderIDs, providerID) }) {
			return r.ID
		}
	}
	return IDInReference(c.OtherReferences[providerID])
}

// withMisplaced adds to the findings of others the rows that put a refund of ours
// on this payment, which is not its own.
func (c *reconciliation) withMisplaced(findings []Finding) []Finding {
	for _, record := range slices.Backward(c.recordsOf(RecordRefund)) {
		reference := record.Report.Reference
		id := IDInReference(reference)
		payment, misplaced := c.OtherPayments[id]
		if !misplaced {
			continue
		}
		i := slices.IndexFunc(findings, func(f Finding) bool { return f.Subject == reference })
		if i < 0 {
			i, findings = len(findings), append(findings, Finding{
				Kind: OutcomeDiffers, Subject: reference, Theirs: record.describe() + ", on payment " + c.PaymentID,
			})
		}
		findings[i].RefundID, findings[i].Ours = id, "the refund is on payment "+payment
	}
	return findings
}
