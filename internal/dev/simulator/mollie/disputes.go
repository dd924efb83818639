package mollie

import (
	"slices"
	"strings"

	"refundflow/internal/dev/simulator/core"
)

// disputeStages has each stage's event and status. Mollie publishes no status for
// a dispute that has been answered, so that one is made up.
var disputeStages = map[core.DisputeStage]struct{ topic, status string }{
	core.DisputeNotified:   {"dispute.created", "response-required"},
	core.DisputeDefended:   {"dispute.updated", "under-review"},
	core.DisputeWon:        {"dispute.resolved", "won"},
	core.DisputeUndefended: {"dispute.resolved", "lost"},
}

func isChargeback(d core.Dispute) bool { return d.Debited.IsPositive() || !d.ReversedAt.IsZero() }

// disputeWebhook gives the dispute an id of its own, as nothing ties it to its chargeback.
func (m apiV2) disputeWebhook(l *core.Ledger, e core.Event) core.Message {
	d := l.Disputes[slices.IndexFunc(l.Disputes, func(d core.Dispute) bool { return d.ID == e.ID })]
	stage, id := disputeStages[e.Stage], "dsp_"+strings.TrimPrefix(d.ID, "chb_")
	return m.nextGen(stage.topic, stage.status, "/disputes/"+id, e.At, core.Object{
		"resource": "dispute", "id": id, "mode": "test", "status": stage.status, "paymentId": l.ID, "amount": toMoney(d.Amount, l.Currency),
		"createdAt": date(d.OpenedAt), "responseDueBefore": date(d.OpenedAt.Add(7 * core.Day)),
		"reason": core.Object{"code": "4855", "description": "Goods or services not provided"},
		"_links": core.Object{"self": m.link("/disputes/" + id)},
	})
}
