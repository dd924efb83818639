package simulator

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"io"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// adyenZone gives event dates an offset, as Adyen's have.
var adyenZone = time.FixedZone("CET", 3600)

type adyenItem struct {
	AdditionalData      map[string]string `json:"additionalData"`
	Amount              minorMoney        `json:"amount"`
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

func (item adyenItem) signature(hexKey string) string {
	key, _ := hex.DecodeString(hexKey) // the key is our own
	message := strings.Join([]string{
		item.PSPReference, item.OriginalReference, item.MerchantAccountCode, item.MerchantReference,
		strconv.FormatInt(item.Amount.Value, 10), item.Amount.Currency, item.EventCode, strconv.FormatBool(item.Success),
	}, ":")
	return base64.StdEncoding.EncodeToString(hmacSHA256(key, []byte(message)))
}

func (item adyenItem) notification(at time.Time, live bool) []message {
	item.MerchantAccountCode = cmp.Or(item.MerchantAccountCode, adyenMerchant)
	item.EventDate = at.In(adyenZone).Format("2006-01-02T15:04:05.000Z07:00")
	item.AdditionalData["hmacSignature"] = item.signature(adyenHMACKey)
	return []message{{topic: item.EventCode, body: encode(adyenNotification{live, []adyenEnvelope{{item}}})}}
}

type adyenNotification struct {
	Live  bool            `json:"live,string"`
	Items []adyenEnvelope `json:"notificationItems"`
}

type adyenEnvelope struct {
	Item adyenItem `json:"NotificationRequestItem"`
}

// sign signs anew for a registration, whose key is its own and may not exist yet.
func (adyen) sign(req *http.Request, body []byte, to Registration) {
	if to.ID == "" {
		req.SetBasicAuth(webhookUser, webhookPassword)
		return
	}
	if to.User != "" {
		req.SetBasicAuth(to.User, to.Password)
	}
	var n adyenNotification
	_ = json.Unmarshal(body, &n) // notification wrote it
	for _, e := range n.Items {
		delete(e.Item.AdditionalData, "hmacSignature")
		if to.Secret != "" {
			e.Item.AdditionalData["hmacSignature"] = e.Item.signature(to.Secret)
		}
	}
	body = encode(n)
	req.Body, req.ContentLength, req.GetBody = io.NopCloser(bytes.NewReader(body)), int64(len(body)), nil
}

func (a adyen) refundWebhooks(r *Refund, change Change) []message {
	ignored := r.Cause == CauseUnknownPayment && a.opts.Adyen.UnknownPayment == UnknownIgnored
	if change.State == Pending || change.State == Canceled || ignored {
		return nil
	}
	item := adyenItem{
		EventCode: "REFUND", PSPReference: cmp.Or(change.WireID, r.ID), OriginalReference: r.PaymentID,
		MerchantReference: r.Reference, Amount: adyenAmount(r.Amount, r.Currency),
		Success: change.State != Declined, AdditionalData: map[string]string{},
	}
	if l := a.state.Payments[r.PaymentID]; l != nil {
		item.PaymentMethod = l.Method
		item.MerchantReference = cmp.Or(r.Reference, l.Reference)
	}
	a.nameEvent(&item, r, change.State)
	if change.State == Declined {
		item.Reason = a.declineReason(r)
	}
	if a.opts.Adyen.OmitReference && item.EventCode != "REFUND" && item.EventCode != "REFUND_WITH_DATA" {
		item.MerchantReference = ""
	}
	return item.notification(change.At, false)
}

// nameEvent turns a REFUND item into the event that fits the refund's type and state.
func (a adyen) nameEvent(item *adyenItem, r *Refund, state State) {
	switch {
	case state == Failed:
		item.EventCode, item.Reason = "REFUND_FAILED", cmp.Or(r.Reason, "Refund Failed")
	case state == Reversed:
		item.EventCode, item.Reason = "REFUNDED_REVERSED", r.Reason
	case state == Postponed:
		item.EventCode = "POSTPONED_REFUND"
	case r.Via != "":
		item.EventCode = map[string]string{adyenCancel: "CANCELLATION", adyenTechnicalCancel: "TECHNICAL_CANCEL"}[r.Via]
	case r.Type == Unreferenced:
		// The request's reference moves to originalReference. The new one is
		// derived from it so that a replay repeats it.
		item.EventCode, item.OriginalReference = "REFUND_WITH_DATA", r.ID
		item.PSPReference = strings.ToUpper(hex.EncodeToString(hmacSHA256(nil, []byte(item.PSPReference))[:8]))
	case r.Type != Referenced:
		item.EventCode = "CANCEL_OR_REFUND"
		if !a.opts.Adyen.OmitAction {
			item.AdditionalData["modification.action"] = map[RefundType]string{Reversal: "refund", Release: "cancel"}[r.Type]
		}
	}
}

var adyenReasons = map[Cause]string{
	CauseUnknownPayment: "Transaction not found",
	CauseNotCaptured:    "Transaction hasn't been captured, refund not possible",
	CauseCurrency:       "Modification in different currency than authorisation",
	CauseExpired:        "The maximum period for this operation has expired",
	CauseBadAmount:      "Amount too low to be accepted by Card Network",
	CauseNoFunds:        "Insufficient in-process funds on account for refunding this payment",
	CauseCaptured:       "Insufficient balance on payment",
	CauseEnded:          "Operation not available",
	// Adyen publishes no words for these.
	CauseInParts:      "Operation not available",
	CauseNoLineItems:  "No InvoiceLines provided",
	CauseWhichCapture: "Could not determine which capture to refund",
}

func (a adyen) declineReason(r *Refund) string {
	if r.Cause == CauseEnded && a.state.Payments[r.PaymentID].Ended == PaymentExpired {
		return "Transaction is expired"
	}
	if r.Cause == CauseTooMuch || r.Cause == CauseNothingLeft {
		return a.balanceReason(a.state.Payments[r.PaymentID])
	}
	return cmp.Or(adyenReasons[r.Cause], r.Reason, "Authorisation for refund failed with response code 46 : Closed account")
}

// balanceReason says what used up the payment.
func (a adyen) balanceReason(l *Ledger) string {
	refunded, disputed := a.refunded(l.ID).IsPositive(), l.ChargedBack.IsPositive()
	switch {
	case l.ChargedBack.GreaterThanOrEqual(l.Captured):
		return "Already fully disputed, no balance available for new requested refund"
	case refunded && disputed:
		return "Partially refunded and partially disputed, no balance available for new requested refund"
	case disputed:
		return "Already partially disputed, new requested refund amount too high"
	case !a.remaining(l).IsPositive():
		return "Already fully refunded, no balance available for new requested refund"
	case refunded:
		return "Already partially refunded, new requested refund amount too high"
	}
	return "Requested refund amount too high"
}
