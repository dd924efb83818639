package simulator

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// adyenCode is how Adyen words an event.
type adyenCode struct {
	code, reason string
	refused      bool
}

var adyenCodes = map[EventKind]adyenCode{
	PaymentAuthorized: {code: "AUTHORISATION"},
	PaymentFailed:     {code: "AUTHORISATION", reason: "Refused", refused: true},
	PaymentAdjusted:   {code: "AUTHORISATION_ADJUSTMENT"},
	PaymentCaptured:   {code: "CAPTURE"},
	CaptureRefused:    {code: "CAPTURE", reason: "Insufficient balance on payment", refused: true},
	CaptureFailed:     {code: "CAPTURE_FAILED", reason: "Capture Failed"},
	PaymentRecaptured: {code: "CAPTURE", reason: "Transaction Recaptured"},
	PaymentCanceled:   {code: "CANCELLATION"},
	PaymentExpired:    {code: "EXPIRE"},
}

// adyenStages has each stage's event code and disputeStatus.
var adyenStages = map[DisputeStage]struct{ code, status string }{
	DisputeFraudAlert:       {"NOTIFICATION_OF_FRAUD", ""},
	DisputeInquiry:          {"REQUEST_FOR_INFORMATION", "Unresponded"},
	DisputeNotified:         {"NOTIFICATION_OF_CHARGEBACK", "Undefended"},
	DisputeChargedBack:      {"CHARGEBACK", "Undefended"},
	DisputeCommented:        {"ISSUER_COMMENTS", ""},
	DisputeDefended:         {"INFORMATION_SUPPLIED", "Pending"},
	DisputeUndefended:       {"DISPUTE_DEFENSE_PERIOD_ENDED", "Lost"},
	DisputeReversed:         {"CHARGEBACK_REVERSED", "Pending"},
	DisputeWon:              {"ISSUER_RESPONSE_TIMEFRAME_EXPIRED", "Won"},
	DisputeSecondChargeback: {"SECOND_CHARGEBACK", "Lost"},
	PrearbitrationOpen:      {"PREARBITRATION_OPEN", "Undefended"},
	PrearbitrationAccepted:  {"PREARBITRATION_ACCEPTED", "Pending"},
	PrearbitrationDeclined:  {"PREARBITRATION_DECLINED", "Pending"},
	PrearbitrationWithdrawn: {"PREARBITRATION_ISSUER_WITHDRAWN", "Pending"},
	PrearbitrationWon:       {"PREARBITRATION_WON", "Won"},
	PrearbitrationLost:      {"PREARBITRATION_LOST", "Lost"},
	ArbitrationOpen:         {"SCHEME_ARBITRATION", "Pending"},
	ArbitrationWon:          {"SCHEME_ARBITRATION_WON", "Won"},
	ArbitrationLost:         {"SCHEME_ARBITRATION_LOST", "Lost"},
}

// adyenUnlinkedStages name their payment only if the account has asked for that.
var adyenUnlinkedStages = []DisputeStage{DisputeReversed, DisputeSecondChargeback, PrearbitrationWon, PrearbitrationLost}

func (a adyen) paymentWebhooks(l *Ledger, e Event) []message {
	if !a.announces(l, e) {
		return nil
	}
	words := adyenCodes[e.Kind]
	item := adyenItem{
		EventCode: words.code, Reason: words.reason, Success: !words.refused, PSPReference: e.ID, OriginalReference: l.ID,
		MerchantReference: l.Reference, PaymentMethod: l.Method, Amount: adyenAmount(e.Amount, l.Currency), AdditionalData: map[string]string{},
	}
	switch e.Kind {
	case PaymentAuthorized, PaymentFailed:
		item.PSPReference, item.OriginalReference = l.ID, ""
	case PaymentExpired:
		item.Amount = adyenAmount(l.Amount, l.Currency) // all that was authorised, not the part that lapsed
		if !a.opts.Adyen.ExpireAsModification {
			item.PSPReference, item.OriginalReference = l.ID, ""
		}
	case PaymentDisputed:
		a.describeDispute(&item, e)
	}
	return item.notification(e.At, false)
}

func (a adyen) announces(l *Ledger, e Event) bool {
	switch {
	case e.RefundID != "": // the request has a webhook of its own
		return false
	case e.Kind == PaymentCaptured && e.Direct:
		return a.opts.Adyen.ManualCapture && !slices.Contains(adyenCapturedAtOnce, l.Method)
	}
	return l.Unpaid == "" || e.Kind == PaymentFailed
}

func (a adyen) describeDispute(item *adyenItem, e Event) {
	stage, data := adyenStages[e.Stage], item.AdditionalData
	item.EventCode, item.Reason = stage.code, "Merchandise/Services Not Received"
	if stage.status != "" {
		data["disputeStatus"], data["chargebackReasonCode"], data["chargebackSchemeCode"] = stage.status, "13.1", item.PaymentMethod
	}
	if e.Stage == DisputeInquiry || e.Stage == DisputeNotified || e.Stage == DisputeChargedBack {
		data["defendable"], data["defensePeriodEndsAt"] = "true", e.At.Add(18*day).In(adyenZone).Format(time.RFC3339)
	}
	if a.opts.Adyen.OmitDisputedPayment && slices.Contains(adyenUnlinkedStages, e.Stage) {
		item.OriginalReference = ""
	}
}

// AdyenEvent is a webhook made by hand, for what the books would never say.
type AdyenEvent struct {
	Code              string            `json:"code"`
	PSPReference      string            `json:"psp_reference"` // default: new
	OriginalReference string            `json:"original_reference"`
	MerchantReference string            `json:"merchant_reference"`
	MerchantAccount   string            `json:"merchant_account"` // default: the simulator's
	Method            string            `json:"method"`
	Amount            decimal.Decimal   `json:"amount"`
	Currency          string            `json:"currency"` // default: EUR
	Refused           bool              `json:"refused"`  // success is false
	Reason            string            `json:"reason"`
	Live              bool              `json:"live"`
	AdditionalData    map[string]string `json:"additional_data"`
	At                time.Time         `json:"at"` // default: now
}

// SendAdyenEvent signs and sends an event, and leaves the books as they are.
func (s *Simulator) SendAdyenEvent(e AdyenEvent) error {
	if s.kind != Adyen {
		return fmt.Errorf("%s does not send Adyen's events", s.kind)
	}
	if e.Code == "" || !plausible(e.Amount) {
		return errors.New("code is required, and amount must be below 10^15")
	}
	item := adyenItem{
		EventCode: e.Code, PSPReference: cmp.Or(e.PSPReference, newPSPReference()), OriginalReference: e.OriginalReference,
		MerchantReference: e.MerchantReference, MerchantAccountCode: e.MerchantAccount, PaymentMethod: e.Method,
		Amount:  adyenAmount(e.Amount, cmp.Or(e.Currency, s.traits.currency)),
		Success: !e.Refused, Reason: e.Reason, AdditionalData: map[string]string{},
	}
	maps.Copy(item.AdditionalData, e.AdditionalData)
	defer s.lock()()
	s.announce(Webhook{Subject: cmp.Or(e.OriginalReference, item.PSPReference)}, item.notification(cmp.Or(e.At, s.now()), e.Live))
	return nil
}

func (a adyen) mountControls() {
	command(a.Simulator, "POST /control/events", func(_ string, in AdyenEvent) error { return a.SendAdyenEvent(in) })
}
