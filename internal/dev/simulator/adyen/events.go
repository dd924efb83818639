package adyen

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

// eventWording is how Adyen words an event.
type eventWording struct {
	code, reason string
	refused      bool
}

var codes = map[core.EventKind]eventWording{
	core.PaymentAuthorized: {code: "AUTHORISATION"},
	core.PaymentFailed:     {code: "AUTHORISATION", reason: "Refused", refused: true},
	core.PaymentAdjusted:   {code: "AUTHORISATION_ADJUSTMENT"},
	core.PaymentCaptured:   {code: "CAPTURE"},
	core.CaptureRefused:    {code: "CAPTURE", reason: "Insufficient balance on payment", refused: true},
	core.CaptureFailed:     {code: "CAPTURE_FAILED", reason: "Capture Failed"},
	core.PaymentRecaptured: {code: "CAPTURE", reason: "Transaction Recaptured"},
	core.PaymentCanceled:   {code: "CANCELLATION"},
	core.PaymentExpired:    {code: "EXPIRE"},
}

// stages has each stage's event code and disputeStatus.
var stages = map[core.DisputeStage]struct{ code, status string }{
	core.DisputeFraudAlert:       {"NOTIFICATION_OF_FRAUD", ""},
	core.DisputeInquiry:          {"REQUEST_FOR_INFORMATION", "Unresponded"},
	core.DisputeNotified:         {"NOTIFICATION_OF_CHARGEBACK", "Undefended"},
	core.DisputeChargedBack:      {"CHARGEBACK", "Undefended"},
	core.DisputeCommented:        {"ISSUER_COMMENTS", ""},
	core.DisputeDefended:         {"INFORMATION_SUPPLIED", "Pending"},
	core.DisputeUndefended:       {"DISPUTE_DEFENSE_PERIOD_ENDED", "Lost"},
	core.DisputeReversed:         {"CHARGEBACK_REVERSED", "Pending"},
	core.DisputeWon:              {"ISSUER_RESPONSE_TIMEFRAME_EXPIRED", "Won"},
	core.DisputeSecondChargeback: {"SECOND_CHARGEBACK", "Lost"},
	core.PrearbitrationOpen:      {"PREARBITRATION_OPEN", "Undefended"},
	core.PrearbitrationAccepted:  {"PREARBITRATION_ACCEPTED", "Pending"},
	core.PrearbitrationDeclined:  {"PREARBITRATION_DECLINED", "Pending"},
	core.PrearbitrationWithdrawn: {"PREARBITRATION_ISSUER_WITHDRAWN", "Pending"},
	core.PrearbitrationWon:       {"PREARBITRATION_WON", "Won"},
	core.PrearbitrationLost:      {"PREARBITRATION_LOST", "Lost"},
	core.ArbitrationOpen:         {"SCHEME_ARBITRATION", "Pending"},
	core.ArbitrationWon:          {"SCHEME_ARBITRATION_WON", "Won"},
	core.ArbitrationLost:         {"SCHEME_ARBITRATION_LOST", "Lost"},
}

// unlinkedCodes name their payment only if the account has asked for that.
var unlinkedCodes = []string{"CHARGEBACK_REVERSED", "SECOND_CHARGEBACK", "PREARBITRATION_WON", "PREARBITRATION_LOST"}

func (a checkout) PaymentWebhooks(l *core.Ledger, e core.Event) []core.Message {
	if !a.announces(l, e) {
		return nil
	}
	words := codes[e.Kind]
	item := notificationItem{
		EventCode: words.code, Reason: words.reason, Success: !words.refused, PSPReference: e.ID, OriginalReference: l.ID,
		MerchantReference: l.Reference, PaymentMethod: l.Method, Amount: toMoney(e.Amount, l.Currency), AdditionalData: map[string]string{},
	}
	switch e.Kind {
	case core.PaymentAuthorized, core.PaymentFailed:
		item.PSPReference, item.OriginalReference = l.ID, ""
	case core.PaymentExpired:
		item.Amount = toMoney(l.Amount, l.Currency) // all that was authorised, not the part that lapsed
		if !a.Options.Adyen.ExpireAsModification {
			item.PSPReference, item.OriginalReference = l.ID, ""
		}
	case core.PaymentDisputed:
		a.describeDispute(&item, e)
	}
	return item.notification(e.At, false)
}

func (a checkout) announces(l *core.Ledger, e core.Event) bool {
	switch {
	case e.RefundID != "": // the request has a webhook of its own
		return false
	case e.Kind == core.PaymentCaptured && e.Direct:
		return a.Options.Adyen.ManualCapture && !slices.Contains(capturedAtOnce, l.Method)
	}
	return l.Unpaid == "" || e.Kind == core.PaymentFailed
}

func (a checkout) describeDispute(item *notificationItem, e core.Event) {
	stage, data := stages[e.Stage], item.AdditionalData
	item.EventCode, item.Reason = stage.code, "Merchandise/Services Not Received"
	if stage.status != "" {
		data["disputeStatus"], data["chargebackReasonCode"], data["chargebackSchemeCode"] = stage.status, "13.1", item.PaymentMethod
	}
	if e.Stage == core.DisputeInquiry || e.Stage == core.DisputeNotified || e.Stage == core.DisputeChargedBack {
		data["defendable"], data["defensePeriodEndsAt"] = "true", e.At.Add(18*core.Day).In(zone).Format(time.RFC3339)
	}
	if a.Options.Adyen.OmitDisputedPayment && slices.Contains(unlinkedCodes, stage.code) {
		item.OriginalReference = ""
	}
}

// Event is a webhook made by hand, for what the books would never say.
type Event struct {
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

// SendEvent signs and sends an event, and leaves the books as they are.
func SendEvent(a core.Account, e Event) error {
	if a.Kind() != core.Adyen {
		return fmt.Errorf("%s does not send Adyen's events", a.Kind())
	}
	if e.Code == "" || !core.PlausibleAmount(e.Amount) {
		return errors.New("code is required, and amount must be below 10^15")
	}
	item := notificationItem{
		EventCode: e.Code, PSPReference: cmp.Or(e.PSPReference, newPSPReference()), OriginalReference: e.OriginalReference,
		MerchantReference: e.MerchantReference, MerchantAccountCode: e.MerchantAccount, PaymentMethod: e.Method,
		Amount:  toMoney(e.Amount, cmp.Or(e.Currency, a.Traits().Currency)),
		Success: !e.Refused, Reason: e.Reason, AdditionalData: map[string]string{},
	}
	maps.Copy(item.AdditionalData, e.AdditionalData)
	defer a.Lock()()
	a.Announce(core.Webhook{Subject: cmp.Or(e.OriginalReference, item.PSPReference)}, item.notification(cmp.Or(e.At, a.Now()), e.Live))
	return nil
}

func (a checkout) MountControls() {
	core.MountQuery(a.Account, "POST /control/reports", func(in Publication) (Report, error) { return PublishReport(a.Account, in) })
	core.MountControl(a.Account, "POST /control/events", func(in Event) error { return SendEvent(a.Account, in) })
}
