package simulator

import (
	"encoding/json"
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// adyenPost sends a modification with the merchant account and these fields.
func (m *merchant) adyenPost(path, fields string) response {
	return m.do("POST", "/v72"+path, newUUID(), `{"merchantAccount":"SimulatedMerchant"`+fields+`}`)
}

func (m *merchant) adyenRefund(p Payment, units int, fields string) response {
	return m.adyenPost("/payments/"+p.ID+"/refunds", fmt.Sprintf(`,"amount":{"currency":%q,"value":%d00}%s`, p.Currency, units, fields))
}

func TestAdyenAnnouncesACaptureOnlyWhereItIsSeparate(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		manual bool
		method string
		events int
	}{{false, "visa", 1}, {true, "visa", 2}, {true, "ideal", 1}} {
		m := setup(t, Adyen, Options{Adyen: AdyenOptions{ManualCapture: c.manual}})
		m.pay(Payment{Method: c.method, Announce: true})
		got := m.webhooks()
		assert.Equal(t, []string{"AUTHORISATION true", "CAPTURE true"}[:c.events], adyenEvents(got), c)
		assert.Equal(t, c.method, got[0].field(item+"paymentMethod"))
		_, err := m.CreatePayment(Payment{Amount: whole(1), Method: "ideal", Uncaptured: true})
		assert.ErrorContains(t, err, "cannot be uncaptured")
	}
}

func TestAdyenCapturesAddUpAndFailOneByOne(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	p := m.pay(Payment{Uncaptured: true, Announce: true, Currency: "CNH"})
	require.NoError(t, m.Adjust(p.ID, whole(150)))
	require.NoError(t, m.Capture(p.ID, whole(60)))
	require.NoError(t, m.RefuseCapture(p.ID, whole(10)))
	require.NoError(t, m.Capture(p.ID, whole(70)))
	require.ErrorIs(t, m.Adjust(p.ID, whole(129)), ErrConflict)
	require.NoError(t, m.FailCapture(p.ID, ""))
	m.adyenRefund(p, 61, "")
	require.NoError(t, m.Recapture(p.ID, ""))
	m.adyenRefund(p, 130, "")
	require.NoError(t, m.ExpirePayment(p.ID))
	require.ErrorIs(t, m.Capture(p.ID, whole(1)), ErrConflict)
	require.NoError(t, m.ReplayEvent(p.ID, PaymentAuthorized, 0))

	got := m.webhooks()
	require.Equal(t, []string{
		"AUTHORISATION true", "AUTHORISATION_ADJUSTMENT true", "CAPTURE true", "CAPTURE false", "CAPTURE true",
		"CAPTURE_FAILED true", "REFUND false", "CAPTURE true", "REFUND true", "EXPIRE true", "AUTHORISATION true",
	}, adyenEvents(got))
	assert.Equal(t, got[4].field(item+"pspReference"), got[5].field(item+"pspReference"))
	assert.Equal(t, p.ID+" 15000", got[9].field(item+"pspReference")+" "+got[9].field(item+"amount.value"))
	assert.Equal(t, got[0].body, got[10].body)
	assert.Equal(t, 130, m.paidOut(p))
}

func TestAdyenCancels(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	byID := func(p Payment) response { return m.adyenPost("/payments/"+p.ID+"/cancels", "") }
	byReference := func(p Payment) response { return m.adyenPost("/cancels", `,"paymentReference":"`+p.Reference+`"`) }
	expired := m.pay(Payment{Uncaptured: true})
	require.NoError(t, m.ExpirePayment(expired.ID))
	m.webhooks()
	for _, c := range []struct {
		cancel func(Payment) response
		p      Payment
		want   string
	}{
		{byID, m.pay(Payment{Uncaptured: true}), "CANCELLATION true "},
		{byID, m.pay(Payment{}), "CANCELLATION false Insufficient balance on payment"},
		{byID, expired, "CANCELLATION false Transaction is expired"},
		{byID, m.Complete(Payment{}), "CANCELLATION false Transaction not found"},
		{byReference, m.pay(Payment{Uncaptured: true}), "TECHNICAL_CANCEL true "},
		{byReference, m.pay(Payment{Uncaptured: true, Age: 2 * day}), "TECHNICAL_CANCEL false Transaction not found"},
	} {
		assert.Equal(t, http.StatusCreated, c.cancel(c.p).status)
		got := m.webhooks()
		require.Len(t, got, 1, c.want)
		assert.Equal(t, c.want, adyenEvents(got)[0]+" "+got[0].field(item+"reason"))
		assert.Equal(t, got[0].field(item+"success") == "true", m.Ledger(c.p.ID).Released, c.want)
		assert.Zero(t, m.paidOut(c.p))
	}
}

func TestAdyenPostponesARefundUntilTheCapture(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{Adyen: AdyenOptions{PostponeRefunds: true}})
	p := m.pay(Payment{Uncaptured: true})
	m.adyenRefund(p, 60, "")
	m.adyenRefund(p, 50, "")
	assert.Equal(t, []string{"POSTPONED_REFUND true", "POSTPONED_REFUND true"}, adyenEvents(m.webhooks()))
	require.NoError(t, m.Capture(p.ID, whole(0)))
	assert.ElementsMatch(t, []string{"CAPTURE true", "REFUND true", "REFUND false"}, adyenEvents(m.webhooks()))
	assert.Equal(t, 60, m.paidOut(p))

	p = m.pay(Payment{Uncaptured: true})
	m.adyenRefund(p, 60, "")
	require.NoError(t, m.CancelPayment(p.ID))
	assert.Equal(t, []string{"POSTPONED_REFUND true", "CANCELLATION true", "REFUND false"}, adyenEvents(m.webhooks()))
}

func TestAdyenDisputeMovesMoneyAtThreeStages(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{Adyen: AdyenOptions{OmitDisputedPayment: true}})
	p := m.pay(Payment{})
	d, err := m.OpenDispute(p.ID, DisputeInquiry, whole(40))
	require.NoError(t, err)
	require.ErrorIs(t, m.AdvanceDispute(p.ID, "", DisputeReversed), ErrConflict)
	m.webhooks()
	for _, step := range []struct {
		stage   DisputeStage
		code    string
		debited int64
		linked  bool
	}{
		{DisputeNotified, "NOTIFICATION_OF_CHARGEBACK", 0, true}, {DisputeChargedBack, "CHARGEBACK", 40, true},
		{DisputeDefended, "INFORMATION_SUPPLIED", 40, true}, {DisputeReversed, "CHARGEBACK_REVERSED", 0, false},
		{PrearbitrationLost, "PREARBITRATION_LOST", 0, false}, {DisputeSecondChargeback, "SECOND_CHARGEBACK", 40, false},
	} {
		require.NoError(t, m.AdvanceDispute(p.ID, d.ID, step.stage))
		got := m.webhooks()[0]
		assert.Equal(t, step.code+" "+d.ID, got.field(item+"eventCode")+" "+got.field(item+"pspReference"))
		assert.Equal(t, step.linked, got.field(item+"originalReference") == p.ID, step.code)
		assert.Equal(t, step.debited, m.Ledger(p.ID).ChargedBack.IntPart(), step.code)
	}
	for stage := range stageNeeds {
		assert.NotEmpty(t, adyenStages[stage].code, stage)
	}
}

func TestAdyenCustomerAreaRefundCanFail(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	p := m.pay(Payment{})
	r, err := m.OutsideRefund(p.ID, whole(0))
	require.NoError(t, err)
	require.NoError(t, m.Fail(r.ID, ""))
	assert.Equal(t, []string{"REFUND true", "REFUND_FAILED true"}, adyenEvents(m.webhooks()))
	assert.Zero(t, m.paidOut(p))
}

func TestAdyenRecordsDetailsAndReplaysTheFirstReply(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{Adyen: AdyenOptions{Stores: []string{"Oslo"}}})
	p := m.pay(Payment{Method: "klarna"})
	first := m.adyenRefund(p, 30, `,"store":"Oslo","lineItems":[{"id":"1","quantity":2,"amountIncludingTax":1500,"sku":"a"}],`+
		`"splits":[{"type":"BalanceAccount","account":"BA1","reference":"s","amount":{"value":3000}}]`)
	r := m.last(p)
	assert.Equal(t, "paid Oslo 15 30", fmt.Sprint(r.State, " ", r.Store, " ", r.LineItems[0].AmountIncludingTax, " ", r.Splits[0].Amount))
	assert.Equal(t, "a", first.field("lineItems.sku"))
	assert.Equal(t, first.body, m.refund(p, 5, r.Key).body, "another request under the same key")

	for _, bad := range []string{
		`,"store":"Bergen"`, `,"lineItems":[{"price":1}]`, `,"splits":[{"type":"Gift"}]`,
		`,"splits":[{"type":"Commission"}]`, `,"splits":[{"type":"BalanceAccount","amount":{"value":1}}]`,
	} {
		assert.Equal(t, 4, m.adyenRefund(p, 1, bad).status/100, bad)
	}
	assert.Len(t, m.Ledger(p.ID).Refunds, 1)
}

func TestAdyenDemandsWhatAMethodNeeds(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	cause := func(p Payment, units int, fields string) Cause {
		m.adyenRefund(p, units, fields)
		return m.last(p).Cause
	}
	klarna := m.pay(Payment{Method: "klarna_account"})
	assert.Equal(t, CauseNoLineItems, cause(klarna, 10, ""))
	assert.Empty(t, cause(klarna, 100, ""), "a full refund needs none")

	paypal := m.pay(Payment{Method: "paypal", Uncaptured: true})
	require.NoError(t, m.Capture(paypal.ID, whole(60)))
	require.NoError(t, m.Capture(paypal.ID, whole(40)))
	second := `,"capturePspReference":"` + m.Ledger(paypal.ID).Captures[1].ID + `"`
	assert.Equal(t, CauseWhichCapture, cause(paypal, 10, ""))
	assert.Equal(t, CauseWhichCapture, cause(paypal, 10, `,"capturePspReference":"`+paypal.ID+`"`))
	assert.Empty(t, cause(paypal, 30, second))
	assert.Equal(t, CauseTooMuch, cause(paypal, 11, second))

	parts := m.pay(Payment{Uncaptured: true})
	require.NoError(t, m.Capture(parts.ID, whole(60)))
	require.NoError(t, m.Capture(parts.ID, whole(40)))
	m.adyenPost("/payments/"+parts.ID+"/reversals", "")
	assert.Equal(t, CauseInParts, m.last(parts).Cause)
}

func TestAdyenEventMadeByHandLeavesTheBooksAlone(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	p := m.pay(Payment{})
	m.do("POST", "/control/events", "", `{"code":"CHARGEBACK","original_reference":"`+p.ID+`","amount":"5","live":true,"merchant_account":"Other"}`)
	got := m.webhooks()[0]
	assert.Equal(t, "true Other 500", got.field("live")+" "+got.field(item+"merchantAccountCode")+" "+got.field(item+"amount.value"))
	assert.Empty(t, m.Ledger(p.ID).Disputes)
}

func TestAdyenRegistrationSignsWithItsOwnKey(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	m.SetWebhookURL("")
	const webhooks = "/v3/merchants/SimulatedMerchant/webhooks"
	id := m.do("POST", webhooks, "", `{"type":"standard","communicationFormat":"json","active":false,"url":"`+m.inboxURL+`"}`).field("id")
	key := m.do("POST", webhooks+"/"+id+"/generateHmac", "", "").field("hmacKey")
	m.pay(Payment{Announce: true})
	assert.Empty(t, m.webhooks())

	assert.Equal(t, http.StatusOK, m.do("PATCH", webhooks+"/"+id, "", `{"active":true}`).status)
	m.pay(Payment{Announce: true})
	var n adyenNotification
	require.NoError(t, json.Unmarshal([]byte(m.webhooks()[0].body), &n))
	assert.Equal(t, n.Items[0].Item.signature(key), n.Items[0].Item.AdditionalData["hmacSignature"])
}
