package mollie

import (
	"cmp"
	"encoding/hex"
	"net/http"
	"strings"
	"time"

	"refundflow/internal/dev/simulator/core"
)

func (m apiV2) RefundWebhooks(r *core.Refund, change core.Change) []core.Message {
	status := statuses[change.State]
	messages := []core.Message{m.nextGen("refund."+status, status, "/payments/"+r.PaymentID+"/refunds/"+r.ID, change.At, m.refundObject(r, status))}
	if m.sendsClassic() && (status == "refunded" || status == "failed") {
		messages = append(messages, core.Message{Body: []byte("id=" + r.PaymentID)})
	}
	return messages
}

func (m apiV2) PaymentWebhooks(l *core.Ledger, e core.Event) []core.Message {
	if _, ofDispute := disputeStages[e.Stage]; ofDispute {
		return []core.Message{m.disputeWebhook(l, e)}
	}
	if !m.sendsClassic() || e.Kind == core.PaymentAuthorized && e.Direct {
		return nil
	}
	return []core.Message{{Body: []byte("id=" + l.ID)}}
}

func (m apiV2) sendsClassic() bool {
	return m.Options.Mollie.Webhooks == core.ClassicWebhooks || m.Options.Mollie.Webhooks == core.BothWebhooks
}

// nextGen is a signed event about the entity at a path. Its id depends only on what
// it says, so a replay keeps it.
func (m apiV2) nextGen(topic, status, path string, at time.Time, entity core.Object) core.Message {
	id, style := "event_"+path[strings.LastIndex(path, "_")+1:]+status, m.Options.Mollie.Webhooks
	event := core.Object{
		"resource": "event", "id": id, "type": topic, "entityId": entity["id"], "createdAt": date(at),
		"_links": core.Object{"self": m.link("/events/" + id), "entity": m.link(path)},
	}
	if style != core.SimpleWebhooks {
		event["_embedded"] = core.Object{"entity": entity}
	}
	return core.Message{Body: core.EncodeJSON(event), Topic: topic, SubscribersOnly: style == core.ClassicWebhooks || style == core.NoWebhooks}
}

func (apiV2) Sign(req *http.Request, body []byte, to core.Registration) {
	if strings.HasPrefix(string(body), "id=") {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		return
	}
	req.Header.Set("X-Mollie-Signature", "sha256="+hex.EncodeToString(core.HMACSHA256([]byte(cmp.Or(to.Secret, core.WebhookSecret)), body)))
}
