package adyen

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

// The webhooks of Adyen's OpenAPI file Webhooks-v1.json, of 2026-07-01, and two
// that only its API Explorer has.
var publishedCodes = strings.Fields(`
	ACH_NOTIFICATION_OF_CHANGE AUTHORISATION AUTHORISATION_ADJUSTMENT AUTORESCUE CANCELLATION CANCEL_AUTORESCUE
	CANCEL_OR_REFUND CAPTURE CAPTURE_FAILED CHARGEBACK CHARGEBACK_REVERSED DIRECT_DEBIT_NOTICE_OF_CHANGE_NOTIFICATION
	DISPUTE_DEFENSE_PERIOD_ENDED EXPIRE INFORMATION_SUPPLIED ISSUER_COMMENTS ISSUER_RESPONSE_TIMEFRAME_EXPIRED
	MANUAL_REVIEW_ACCEPT MANUAL_REVIEW_REJECT NOTIFICATION_OF_CHARGEBACK NOTIFICATION_OF_FRAUD OFFER_CLOSED ORDER_CLOSED
	ORDER_OPENED PAIDOUT_REVERSED PAYOUT_DECLINE PAYOUT_EXPIRE PAYOUT_THIRDPARTY POSTPONED_REFUND PREARBITRATION_ACCEPTED
	PREARBITRATION_DECLINED PREARBITRATION_ISSUER_WITHDRAWN PREARBITRATION_LOST PREARBITRATION_OPEN PREARBITRATION_WON
	RECURRING_CONTRACT REFUND REFUNDED_REVERSED REFUND_FAILED REFUND_WITH_DATA REPORT_AVAILABLE REQUEST_FOR_INFORMATION
	SCHEME_ARBITRATION SCHEME_ARBITRATION_LOST SCHEME_ARBITRATION_WON SECOND_CHARGEBACK TECHNICAL_CANCEL VOID_PENDING_REFUND
	DISPUTE_OPENED_WITH_CHARGEBACK REFUND_NOT_CLEARED`)

func TestEveryEventCodeHasAnEffectOrAReasonForNone(t *testing.T) {
	require.Len(t, publishedCodes, 50)
	receive := receiver(t)
	for _, code := range publishedCodes {
		effect, kind := effects[code], receive(notice(code, "true", "")).Kind
		if effect.none != "" {
			assert.Equal(t, refund.EventOther, kind, code)
		} else {
			assert.NotEmpty(t, effect.kind, "%s has neither", code)
			assert.Equal(t, effect.kind, kind, code)
		}
	}
	assert.Equal(t, refund.EventOther, receive(notice("NOT_YET_INVENTED", "true", "")).Kind)
}

// history turns lines of "CODE reference euros [word]" into items of one payment,
// a minute apart. The word is a dispute's status, or false.
func history(method, lines string) []item {
	var items []item
	for i, line := range strings.Split(lines, ", ") {
		words := append(strings.Fields(line), "")
		it := notice(words[0], "true", "")
		it.PSPReference, it.OriginalReference, it.PaymentMethod = words[1], "PAY", method
		it.Amount.Value, it.EventDate = providers.Scalar(words[2]+"00"), fmt.Sprintf("2026-03-01T09:%02d:00Z", i)
		if it.AdditionalData.DisputeStatus = providers.Scalar(words[3]); words[3] == "false" {
			it.Success = "false"
		}
		if it.PSPReference == "PAY" {
			it.OriginalReference = ""
		}
		items = append(items, it)
	}
	return items
}

func TestWhatAPaymentsEventsLeaveToRefundInAnyOrder(t *testing.T) {
	const (
		paid     = "AUTHORISATION PAY 100"
		disputed = paid + ", NOTIFICATION_OF_CHARGEBACK D 30"
		defended = disputed + ", CHARGEBACK D 30, INFORMATION_SUPPLIED D 30, CHARGEBACK_REVERSED D 30 Pending"
	)
	receivers := map[string]func(item) refund.Event{"automatic": receiver(t), "manual": receiver(t, "CAPTURE_MODE=manual")}
	random := rand.New(rand.NewPCG(3, 4))
	// What is wanted is the state, what can be refunded, and what is in dispute.
	for _, c := range []struct{ mode, method, events, want string }{
		{"automatic", "visa", paid, "captured 100 0"},
		{"automatic", "visa", paid + ", CAPTURE A 100, " + paid, "captured 100 0"},
		{"automatic", "klarna", paid + ", CAPTURE A 60", "captured 60 0"},
		{"automatic", "klarna", paid + ", CAPTURE A 60, CAPTURE B 40, " + paid, "captured 100 0"},
		{"automatic", "klarna", paid + ", CAPTURE A 60, CAPTURE B 40, CAPTURE_FAILED B 40", "captured 60 0"},
		{"automatic", "klarna", paid + ", CAPTURE A 50, CAPTURE_FAILED B 50", "captured 50 0"},
		{"automatic", "visa", paid + ", CAPTURE A 100 false", "captured 100 0"},
		{"automatic", "visa", paid + ", CAPTURE_FAILED A 100, " + paid, "authorised 0 0"},
		{"automatic", "visa", paid + ", CAPTURE A 100, CAPTURE_FAILED B 100", "authorised 0 0"},
		{"automatic", "visa", paid + ", CAPTURE_FAILED A 100, CAPTURE A 100", "captured 100 0"},
		{"automatic", "visa", paid + ", CAPTURE_FAILED A 100, CAPTURE B 100", "captured 100 0"},
		{"automatic", "visa", paid + ", CANCELLATION A 100, " + paid, "unpaid 0 0"},
		{"automatic", "visa", paid + ", CANCELLATION A 100 false", "captured 100 0"},
		{"automatic", "visa", paid + ", TECHNICAL_CANCEL A 100", "unpaid 0 0"},
		{"automatic", "visa", paid + ", EXPIRE PAY 100", "unpaid 0 0"},
		{"automatic", "visa", paid + ", CANCEL_OR_REFUND A 100", "captured 0 0"},
		{"automatic", "visa", paid + ", AUTHORISATION_ADJUSTMENT A 150", "captured 150 0"},
		{"automatic", "visa", paid + ", AUTHORISATION_ADJUSTMENT A 150, AUTHORISATION_ADJUSTMENT B 60, " + paid, "captured 60 0"},
		{"automatic", "visa", paid + ", AUTHORISATION_ADJUSTMENT A 150 false", "captured 100 0"},
		{"automatic", "visa", "AUTHORISATION_ADJUSTMENT A 150", "captured 150 0"},
		{"automatic", "visa", paid + " false", "unpaid 0 0"},
		{"automatic", "ideal", "OFFER_CLOSED PAY 100", "unpaid 0 0"},
		{"automatic", "ideal", paid + " false, OFFER_CLOSED PAY 100, " + paid, "captured 100 0"},
		{"automatic", "visa", paid + ", POSTPONED_REFUND R 30", "captured 70 0"},
		{"automatic", "visa", paid + ", POSTPONED_REFUND R 30, REFUND R 30 false", "captured 100 0"},
		{"manual", "ideal", paid, "captured 100 0"},
		{"manual", "onlineBanking_PL", paid, "captured 100 0"},
		{"manual", "visa", paid, "authorised 0 0"},
		{"manual", "visa", paid + ", CAPTURE A 60, EXPIRE B 40", "captured 60 0"},
		{"manual", "visa", paid + ", CAPTURE A 60, CANCELLATION B 40", "captured 60 0"},
		{"automatic", "visa", paid + ", NOTIFICATION_OF_FRAUD F 100, REQUEST_FOR_INFORMATION D 100", "captured 100 0"},
		{"automatic", "visa", paid + ", REQUEST_FOR_INFORMATION D 100, DISPUTE_DEFENSE_PERIOD_ENDED D 100 Expired", "captured 100 0"},
		{"automatic", "visa", disputed, "captured 100 30"},
		{"automatic", "visa", disputed + ", CHARGEBACK D 30, NOTIFICATION_OF_CHARGEBACK D 30", "captured 70 0"},
		{"automatic", "visa", disputed + ", CHARGEBACK D 30, DISPUTE_DEFENSE_PERIOD_ENDED D 30 Lost, CHARGEBACK E 20", "captured 50 0"},
		{"automatic", "visa", disputed + ", CHARGEBACK D 30, CHARGEBACK_REVERSED D 30", "captured 100 30"},
		{"automatic", "visa", disputed + ", CHARGEBACK D 30, CHARGEBACK_REVERSED D 30 Won", "captured 100 0"},
		{"automatic", "visa", paid + ", DISPUTE_OPENED_WITH_CHARGEBACK D 30", "captured 70 0"},
		{"automatic", "visa", paid + ", DISPUTE_OPENED_WITH_CHARGEBACK D 30, CHARGEBACK D 30", "captured 70 0"},
		{"automatic", "visa", paid + ", REFUND R 30, REFUND_NOT_CLEARED S 30", "captured 70 0"},
		{"automatic", "visa", defended, "captured 100 30"},
		{"automatic", "visa", defended + ", ISSUER_RESPONSE_TIMEFRAME_EXPIRED D 30 Won", "captured 100 0"},
		{"automatic", "visa", defended + ", PREARBITRATION_OPEN D 30, PREARBITRATION_WON D 30", "captured 100 0"},
		{"automatic", "visa", defended + ", PREARBITRATION_LOST D 30, SECOND_CHARGEBACK D 30", "captured 70 0"},
	} {
		var events []refund.Event
		for _, it := range history(c.method, c.events) {
			if e := receivers[c.mode](it); e.Kind != refund.EventOther {
				require.Equal(t, "PAY", e.PaymentID, c.events)
				events = append(events, e)
			}
		}
		for range 30 {
			var l refund.Ledger
			delivered := slices.Concat(events, events[:random.IntN(len(events)+1)])
			for _, i := range random.Perm(len(delivered)) {
				l.Apply(delivered[i])
			}
			require.Equal(t, c.want, fmt.Sprint(l.Payment.State(), " ", l.Refundable(), " ", l.Payment.InDispute()), "%+v", c)
		}
	}
}

func TestAMethodThatWeDoNotKnowIsLeftToAdyen(t *testing.T) {
	receive := receiver(t, "CAPTURE_MODE=manual")
	for _, method := range []string{"", "brand_new_wallet"} {
		assert.Equal(t, refund.CapturedMaybe, receive(history(method, "AUTHORISATION PAY 100")[0]).Capturing)
	}
}

func TestADisputeKeepsWhatIsNeededToContestIt(t *testing.T) {
	it := notice("NOTIFICATION_OF_CHARGEBACK", "true", "Credit Not Processed")
	it.AdditionalData.ChargebackReasonCode, it.AdditionalData.DefensePeriodEndsAt = " 13.6", "2026-03-19T03:00:00+02:00"

	d := receiver(t)(it).Dispute

	assert.Equal(t, "PSP open EUR 25.00 13.6 Credit Not Processed 2026-03-19 01:00:00 +0000 UTC",
		fmt.Sprint(d.ID, " ", d.Stage, " ", d.Money, " ", d.Reason, " ", d.Deadline))
}

func TestAnEventThatIsNotTheAccountsIsKeptWithWhy(t *testing.T) {
	receive := receiver(t)
	foreign, strange, report := notice("CAPTURE", "true", ""), notice("CAPTURE", "true", ""), notice("REPORT_AVAILABLE", "true", "")
	foreign.MerchantAccountCode, strange.Amount.Currency, report.MerchantAccountCode = "Other", "XXX", "Other"

	for it, why := range map[item]string{foreign: "merchant account Other", strange: "XXX"} {
		e := receive(it)
		assert.Equal(t, []any{refund.EventStray, "ORIG", "PSP"}, []any{e.Kind, e.PaymentID, e.EntryID})
		assert.Contains(t, e.Why, why)
	}
	assert.Equal(t, refund.EventOther, receive(report).Kind)
}

func TestAnEventOfTheOtherEnvironmentIsNotBooked(t *testing.T) {
	fromTest := delivery(notice("REFUND", "true", ""))
	fromLive := bytes.Replace(fromTest, []byte(`"live":"false"`), []byte(`"live":"true"`), 1)
	for environment, bodies := range map[string][2][]byte{"test": {fromTest, fromLive}, "live": {fromLive, fromTest}} {
		provider, _ := stub.Account(t, New, configured, "ENVIRONMENT="+environment)
		assert.Equal(t, refund.EventRefund, stub.Only(t)(provider.Webhook(basicAuth, bodies[0])).Kind)
		assert.Equal(t, refund.EventStray, stub.Only(t)(provider.Webhook(basicAuth, bodies[1])).Kind)
	}
}

func TestOtherFormatsAreListedWithWhatToChange(t *testing.T) {
	provider, _ := stub.Account(t, New, configured)
	for body, format := range map[string]string{
		"eventCode=REFUND&pspReference=PSP&live=false": "HTTP POST",
		"\n<?xml version=\"1.0\"?><soap:Envelope/>":    "SOAP",
	} {
		assert.Regexp(t, format+".*method to JSON", stub.Only(t)(provider.Webhook(basicAuth, []byte(body))).Why)
	}
}

func TestANoticeOfChangeIsAcknowledgedThoughItHasNoItems(t *testing.T) {
	provider, _ := stub.Account(t, New, configured)
	events, err := provider.Webhook(basicAuth, []byte(`{"type":"ach.notificationOfChange","data":{}}`))
	assert.NoError(t, err)
	assert.Empty(t, events)
}
