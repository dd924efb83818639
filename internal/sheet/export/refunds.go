package export

import (
	"cmp"
	"strconv"
	"time"

	"refundflow/internal/refund"
)

// RefundHeader names the cells of a RefundRow.
var RefundHeader = []string{
	"id", "status", "status_code", "status_message", "safe_to_retry", "provider", "account", "payment_id", "agreement_id",
	"amount", "currency", "external_id", "description", "provider_refund_id", "batch_id", "created_at", "updated_at",
}

// RefundRow returns a refund as every export of refunds shows it. An amount that is
// not worked out yet is "full", which is how a sheet asks for all that remains.
func RefundRow(r refund.View) []string {
	text, reason := refund.Text, cmp.Or(r.StatusReason, &refund.Reason{})
	return []string{
		r.ID, string(r.Status), string(reason.Code), reason.Message, strconv.FormatBool(r.SafeToRetry),
		r.Provider, r.Account, text(r.PaymentID), text(r.AgreementID), cmp.Or(text(r.Amount), "full"), text(r.Currency),
		text(r.ExternalID), text(r.Description), text(r.ProviderRefundID), text(r.BatchID),
		r.CreatedAt.Format(time.RFC3339), r.UpdatedAt.Format(time.RFC3339),
	}
}
