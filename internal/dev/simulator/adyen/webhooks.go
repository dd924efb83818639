package adyen

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"refundflow/internal/dev/simulator/core"
)

// zone gives event dates an offset, as Adyen's have.
var zone = time.FixedZone("CET", 3600)

// optInCodes reach only a webhook that includes them by name.
var optInCodes = []string{"OFFER_CLOSED", "POSTPONED_REFUND", "REFUND_NOT_CLEARED"}

type notificationItem struct {
	AdditionalData      map[string]string `json:"additionalData"`
	Amount              core.MinorMoney   `json:"amount"`
	EventCode           string            `json:"eventCode"`
	EventDate           string            `json:"eventDate"`
	MerchantAccountCode string            `json:"merchantAccountCode"`
	MerchantReference   string            `json:"merchantReference,omitempty"`
	OriginalReference   string            `json:"originalReference,omitempty"`
	PaymentMethod       string            `json:"paymentMethod,omitempty"`
	PSPReference        string            `json:"pspReference"`
	Reason              string            `json:"reason"`
	Success             bool              `json:"success,string"`
}

func (item notificationItem) signature(hexKey string) string {
	key, _ := hex.DecodeString(hexKey) // the key is our own
	message := strings.Join([]string{
		item.PSPReference, item.OriginalReference, item.MerchantAccountCode, item.MerchantReference,
		strconv.FormatInt(item.Amount.Value, 10), item.Amount.Currency, item.EventCode, strconv.FormatBool(item.Success),
	}, ":")
	return base64.StdEncoding.EncodeToString(core.HMACSHA256(key, []byte(message)))
}

func (item notificationItem) notification(at time.Time, live bool) []core.Message {
	item.MerchantAccountCode = cmp.Or(item.MerchantAccountCode, merchant)
	item.EventDate = at.In(zone).Format("2006-01-02T15:04:05.000Z07:00")
	item.AdditionalData["hmacSignature"] = item.signature(hmacKey)
	return []core.Message{{Topic: item.EventCode, OptIn: slices.Contains(optInCodes, item.EventCode), Body: core.EncodeJSON(notification{live, []envelope{{item}}})}}
}

type notification struct {
	Live  bool       `json:"live,string"`
	Items []envelope `json:"notificationItems"`
}

type envelope struct {
	Item notificationItem `json:"NotificationRequestItem"`
}

// Sign signs anew for a registration, whose key is its own and may not exist yet.
func (checkout) Sign(req *http.Request, body []byte, to core.Registration) {
	if to.ID == "" {
		req.SetBasicAuth(core.WebhookUser, core.WebhookPassword)
		return
	}
	if to.User != "" {
		req.SetBasicAuth(to.User, to.Password)
	}
	var n notification
	_ = json.Unmarshal(body, &n) // notification wrote it
	for i := range n.Items {
		e := &n.Items[i]
		if slices.Contains(unlinkedCodes, e.Item.EventCode) && !to.Switches["includeOriginalReferenceForChargebackReversed"] {
			e.Item.OriginalReference = ""
		}
		delete(e.Item.AdditionalData, "hmacSignature")
		if to.Secret != "" {
			e.Item.AdditionalData["hmacSignature"] = e.Item.signature(to.Secret)
		}
	}
	body = core.EncodeJSON(n)
	req.Body, req.ContentLength, req.GetBody = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
}

func (a checkout) RefundWebhooks(r *core.Refund, change core.Change) []core.Message {
	ignored := r.Cause == core.CauseUnknownPayment && a.Options.Adyen.UnknownPayment == core.UnknownIgnored
	if change.State == core.Pending || change.State == core.Canceled || ignored {
		return nil
	}
	item := notificationItem{
		EventCode: "REFUND", PSPReference: cmp.Or(change.WireID, r.ID), OriginalReference: r.PaymentID,
		MerchantReference: r.Reference, Amount: toMoney(r.Amount, r.Currency),
		Success: change.State != core.Declined, AdditionalData: map[string]string{},
	}
	if l := a.Records().Payments[r.PaymentID]; l != nil {
		item.PaymentMethod = l.Method
		item.MerchantReference = cmp.Or(r.Reference, l.Reference)
	}
	a.nameEvent(&item, r, change.State)
	if change.State == core.Declined {
		item.Reason = a.declineReason(r)
	}
	if a.Options.Adyen.OmitReference && item.EventCode != "REFUND" && item.EventCode != "REFUND_WITH_DATA" {
		item.MerchantReference = ""
	}
	return item.notification(change.At, false)
}

// nameEvent turns a REFUND item into the event that fits the refund's type and state.
func (a checkout) nameEvent(item *notificationItem, r *core.Refund, state core.State) {
	switch {
	case state == core.Failed:
		item.EventCode, item.Reason = "REFUND_FAILED", cmp.Or(r.Reason, "Refund Failed")
	case state == core.Reversed:
		item.EventCode, item.Reason = "REFUNDED_REVERSED", r.Reason
	case state == core.Postponed:
		item.EventCode = "POSTPONED_REFUND"
	case r.Via != "":
		item.EventCode = map[string]string{cancel: "CANCELLATION", technicalCancel: "TECHNICAL_CANCEL"}[r.Via]
	case r.Type == core.Unreferenced:
		// The request's reference moves to originalReference. The new one is
		// derived from it so that a replay repeats it.
		item.EventCode, item.OriginalReference = "REFUND_WITH_DATA", r.ID
		item.PSPReference = strings.ToUpper(hex.EncodeToString(core.HMACSHA256(nil, []byte(item.PSPReference))[:8]))
	case r.Type != core.Referenced:
		item.EventCode = "CANCEL_OR_REFUND"
		if !a.Options.Adyen.OmitAction {
			item.AdditionalData["modification.action"] = map[core.RefundType]string{core.Reversal: "refund", core.Release: "cancel"}[r.Type]
		}
	}
}

var reasons = map[core.Cause]string{
	core.CauseUnknownPayment: "Transaction not found",
	core.CauseNotCaptured:    "Transaction hasn't been captured, refund not possible",
	core.CauseCurrency:       "Modification in different currency than authorisation",
	core.CauseExpired:        "The maximum period for this operation has expired",
	core.CauseBadAmount:      "Amount too low to be accepted by Card Network",
	core.CauseNoFunds:        "Insufficient in-process funds on account for refunding this payment",
	core.CauseCaptured:       "Insufficient balance on payment",
	core.CauseEnded:          "Operation not available",
	// Adyen publishes no words for these.
	core.CauseInParts:      "Operation not available",
	core.CauseNoLineItems:  "No InvoiceLines provided",
	core.CauseWhichCapture: "Could not determine which capture to refund",
}

func (a checkout) declineReason(r *core.Refund) string {
	if r.Cause == core.CauseEnded && a.Records().Payments[r.PaymentID].Ended == core.PaymentExpired {
		return "Transaction is expired"
	}
	if r.Cause == core.CauseTooMuch || r.Cause == core.CauseNothingLeft {
		return a.balanceReason(a.Records().Payments[r.PaymentID])
	}
	return cmp.Or(reasons[r.Cause], r.Reason, "Authorisation for refund failed with response code 46 : Closed account")
}

// balanceReason says what used up the payment.
func (a checkout) balanceReason(l *core.Ledger) string {
	refunded, disputed := a.Refunded(l.ID).IsPositive(), l.ChargedBack.IsPositive()
	switch {
	case l.ChargedBack.GreaterThanOrEqual(l.Captured):
		return "Already fully disputed, no balance available for new requested refund"
	case refunded && disputed:
		return "Partially refunded and partially disputed, no balance available for new requested refund"
	case disputed:
		return "Already partially disputed, new requested refund amount too high"
	case !a.Remaining(l).IsPositive():
		return "Already fully refunded, no balance available for new requested refund"
	case refunded:
		return "Already partially refunded, new requested refund amount too high"
	}
	return "Requested refund amount too high"
}
