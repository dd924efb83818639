package mollie

import (
	"context"
	"encoding/json"
	"net/url"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Mollie does not say how many refunds it embeds. This many may be a first page.
const mostEmbedded = 25

// ReadBriefly implements providers.BriefReader. It leaves the list out if the
// payment shows that it has no refunds, or embeds all those that we await.
func (a *v2) ReadBriefly(ctx context.Context, target providers.Payment, awaited []string) (refund.Snapshot, error) {
	query := a.dialect.paymentQuery()
	if len(awaited) > 0 {
		query = url.Values{"embed": {"chargebacks,refunds"}}
	}
	reply, err := a.paymentReply(ctx, target.ID, query)
	if err != nil {
		return refund.Snapshot{}, err
	}
	paid, err := a.dialect.payment(reply)
	if err != nil {
		return refund.Snapshot{}, err
	}
	if reports, whole := refundsShown(reply, paid); whole && len(providers.Unlisted(awaited, reports)) == 0 {
		return paid.snapshot(reports), nil
	}
	return a.withRefunds(ctx, paid, target.ID, awaited)
}

// refundsShown returns the refunds in a payment's own reply, and whether that is
// all of them. That it has none is believed only if three fields agree on it.
func refundsShown(reply providers.Reply, paid payment) (reports []refund.Report, whole bool) {
	var wire struct {
		AmountRefunded v2Amount
		Links          map[string]json.RawMessage   `json:"_links"`
		Embedded       struct{ Refunds []v2Refund } `json:"_embedded"`
	}
	if !reply.Parse(&wire) {
		return nil, false
	}
	if embedded := wire.Embedded.Refunds; len(embedded) > 0 {
		reports, err := listed(embedded)
		return reports, err == nil && len(embedded) < mostEmbedded
	}
	refunded, err := optionalAmount(wire.AmountRefunded.Value)
	unlinked := wire.Links["self"] != nil && wire.Links["refunds"] == nil
	return nil, err == nil && unlinked && refunded.Valid && refunded.Decimal.IsZero() && paid.remaining.Decimal.Equal(paid.money.Amount)
}
