package api

import (
	"path"
	"slices"

	"github.com/danielgtaylor/huma/v2"
)

const (
	exampleID   = "rf_06gq3k8w1hxk7a2v9c4e5m0t8r"
	exampleUUID = "01a171cd-1c0c-7b33-a85b-4b08e2d01a46"
	exampleURL  = "https://shop.example/refunds"
)

type object = map[string]any

// fieldExamples has a field's example by its name, or by its schema and name.
// An optional field is shown only if it has the latter.
var fieldExamples = object{
	"provider": "mollie", "account": "mollie", "payment_id": "tr_8bVq", "external_id": "RMA-204", "provider_refund_id": "re_4qqhO89gsT",
	"amount": "10.99", "currency": "EUR", "status": "succeeded", "refund_id": exampleID, "requested_by": "shop", "created_by": "finance",
	"note": "Checked in the provider's dashboard", "url": exampleURL, "host": "shop.example", "actor": "shop",

	"NewRefund.provider": "mollie", "NewRefund.payment_id": "tr_8bVq", "NewRefund.amount": "10.99", "NewRefund.external_id": "RMA-204",
	"RowToCheck.provider": "mollie", "Decision.note": "Agreed with the customer", "BatchDecision.note": "Checked against the list", "Retry.dry_run": true,
	"EndpointRedirection.host": "old.shop.example", "EndpointDismissal.host": "old.shop.example", "WebhookDismissal.received_before": "2026-03-01",
	"ElsewhereDismissal.ids": []any{"or_06gq3k8w1hxk7a2v9c4e5m0t8r"},

	"View.version": 4, "View.holds": []any{}, "View.doubts": []any{}, "View.confirmed_at": exampleTime, "View.metadata": object{"order": "1042"},
	"Entry.type": "requested", "Entry.status": "requested",
	"FeedEvent.id": exampleMessage, "CallbackLog.id": exampleMessage, "CallbackLog.last_tried_at": exampleTime,
	"EventPage.next_cursor": "ev_2a_5c1f09be7a3d2e64",

	"Batch.id": exampleBatch, "Batch.name": "march.csv", "Batch.statuses": object{"succeeded": 1}, "Batch.submitted_count": 0, "Batch.held_back_count": 0,
	"Receipt.id": exampleBatch, "Receipt.submitted": []any{}, "Receipt.held_back": []any{}, "Receipt.preview": "9f2c4e07b1d6a385",
	"CheckedRow.currency": "EUR", "CheckedRow.paid": "100.00", "CheckedRow.refunded": "10.99", "CheckedRow.refundable": "89.01",

	"Payment.state": "captured", "Payment.method": "ideal", "Payment.amount": "100.00", "Payment.held": "10.99", "Payment.refundable": "89.01",
	"Payment.uncaptured": "0.00", "Payment.charged_back": "0.00", "Payment.in_dispute": "0.00", "Payment.refunded_elsewhere": "0.00",
	"Payment.disputes": []any{}, "Payment.outside_refunds": []any{}, "PaymentCapture.amount": "100.00",

	"Status.concerns": []any{object{"name": "needs_review", "count": 0, "oldest": []any{}}}, "Status.overdue": []any{},
	"Status.paused_accounts": []any{}, "Status.failed_elsewhere": []any{}, "RefundElsewhere.verdict": "paid", "RefundElsewhere.note": nil,
	"Status.unmatched_webhooks": object{"count": 0, "newest": []any{}}, "Shortfall.queued": "10.99", "Shortfall.short": "10.99",

	"MobilePayRequest.amount": 10.99, "MobilePayReply.id": exampleUUID, "MobilePayReply.amount": 10.99,
	"MobilePayReply.status_callback_url": exampleURL, "MobilePayReply.external_id": "RMA-204",
	"MobilePayListed.amount": 10.99, "MobilePayListed.status": "Issued", "MobilePayListed.externalId": "RMA-204",
	"MobilePayRefund.refund_id": exampleUUID, "MobilePayRefund.status": "Issued", "MobilePayRefund.status_code": 0,
}

const (
	exampleTime    = "2026-03-01T09:15:00Z"
	exampleMessage = "msg_06gq3k9b2dxq1c7m4t8w0e5v6n"
	exampleBatch   = "bt_06gq3k7z9sxn3f8d2h6j1k4p0c"
)

var formatExamples = map[string]string{"date-time": exampleTime, "uri": exampleURL, "uuid": exampleUUID, "binary": "(the file)"}

func (all schemas) illustrate(media *huma.MediaType) {
	if media.Example == nil && media.Schema != nil {
		media.Example = all.example(media.Schema, "", "")
	}
}

// example makes a value that fits a schema, so that no route is without one.
func (all schemas) example(schema *huma.Schema, owner, field string) any {
	if value, ok := fieldExamples[owner+"."+field]; ok {
		return value
	}
	values, _ := schema.Extensions[knownValues].([]any)
	values = slices.Concat(values, schema.Enum)
	named, isNamed := fieldExamples[field]
	switch {
	case schema.Ref != "":
		return all.example(all.SchemaFromRef(schema.Ref), path.Base(schema.Ref), "")
	case len(schema.Examples) > 0:
		return schema.Examples[0]
	case len(values) > 0 && !slices.Contains(values, named):
		return values[0]
	case isNamed && (schema.Type == huma.TypeString || schema.OneOf != nil):
		return named
	case schema.Nullable || schema.AnyOf != nil:
		return nil
	}
	switch schema.Type {
	case huma.TypeObject:
		shown := object{}
		for name, property := range schema.Properties {
			if _, chosen := fieldExamples[owner+"."+name]; chosen || slices.Contains(schema.Required, name) {
				shown[name] = all.example(property, owner, name)
			}
		}
		return shown
	case huma.TypeArray:
		return []any{all.example(schema.Items, "", "")}
	case huma.TypeInteger, huma.TypeNumber:
		return 1
	case huma.TypeBoolean:
		return false
	}
	if text, ok := formatExamples[schema.Format]; ok {
		return text
	}
	return field
}
