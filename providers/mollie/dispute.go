package mollie

import (
	"cmp"
	"encoding/json"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

var disputeEvents = []string{"dispute.created", "dispute.updated", "dispute.resolved"}

// disputeEndings are the statuses that end a dispute. Mollie does not list the
// others, so any other is open.
var disputeEndings = map[string]refund.DisputeStage{"won": refund.DisputeWon, "lost": refund.DisputeLost}

type v2Dispute struct {
	Status, CreatedAt, ResponseDueBefore string
	Amount                               v2Amount
	Reason                               struct{ Code, Description string }
}

// aboutDispute books the webhook itself, since a read of the payment shows no dispute.
// An amount that cannot be read is left empty, and so claims the whole payment.
func (n notification) aboutDispute(event refund.Event, entity []byte) refund.Event {
	var wire v2Dispute
	_ = json.Unmarshal(entity, &wire) // a field of another shape costs only itself
	dispute := refund.Dispute{
		ID: n.EntityID, Stage: refund.DisputeOpen, At: providers.Time(wire.CreatedAt), Deadline: providers.Time(wire.ResponseDueBefore),
		Reason: providers.Fit(wire.Reason.Code+" "+wire.Reason.Description, 120),
	}
	if stage, ended := disputeEndings[strings.ToLower(wire.Status)]; ended {
		dispute.Stage, dispute.At = stage, cmp.Or(providers.Time(n.CreatedAt), dispute.At)
	}
	if money, err := wire.Amount.Value.Major(wire.Amount.Currency); err == nil {
		dispute.Money = money
	}
	event.Kind, event.EntryID, event.Money, event.At, event.Dispute = refund.EventDispute, dispute.ID, dispute.Money, dispute.At, dispute
	return event
}
