package adyen_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

// adyenPost sends a modification with the merchant account and these fields.
func adyenPost(m *simtest.Merchant, path, fields string) simtest.Response {
	return m.Do("POST", "/v72"+path, core.NewUUID(), `{"merchantAccount":"SimulatedMerchant"`+fields+`}`)
}

func adyenRefund(m *simtest.Merchant, p core.Payment, units int, fields string) simtest.Response {
	return adyenPost(m, "/payments/"+p.ID+"/refunds", fmt.Sprintf(`,"amount":{"currency":%q,"value":%d00}%s`, p.Currency, units, fields))
}

func TestAdyenAnnouncesACaptureOnlyWhereItIsSeparate(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		manual bool
		method string
		events int
	}{{false, "visa", 1}, {true, "visa", 2}, {true, "ideal", 1}} {
		m := simtest.Start(t, core.Adyen, core.Options{Adyen: core.AdyenOptions{ManualCapture: c.manual}})
		m.Pay(core.Payment{Method: c.method, Announce: true})
		got := m.Webhooks()
		assert.Equal(t, []string{"AUTHORISATION true", "CAPTURE true"}[:c.events], simtest.AdyenEvents(got), c)
		assert.Equal(t, c.method, got[0].Field(simtest.AdyenItem+"paymentMethod"))
		_, err := m.CreatePayment(core.Payment{Amount: simtest.Units(1), Method: "ideal", Uncaptured: true})
		assert.ErrorContains(t, err, "cannot be uncaptured")
	}
}

func TestAdyenCapturesAddUpAndFailOneByOne(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	p := m.Pay(core.Payment{Uncaptured: true, Announce: true, Currency: "CNH"})
	require.NoError(t, m.Adjust(p.ID, simtest.Units(150)))
	require.NoError(t, m.Capture(p.ID, simtest.Units(60)))
	require.NoError(t, m.RefuseCapture(p.ID, simtest.Units(10)))
	require.NoError(t, m.Capture(p.ID, simtest.Units(70)))
	require.ErrorIs(t, m.Adjust(p.ID, simtest.Units(129)), core.ErrConflict)
	require.NoError(t, m.FailCapture(p.ID, ""))
	adyenRefund(m, p, 61, "")
	require.NoError(t, m.Recapture(p.ID, ""))
	adyenRefund(m, p, 130, "")
	require.NoError(t, m.ExpirePayment(p.ID))
	require.ErrorIs(t, m.Capture(p.ID, simtest.Units(1)), core.ErrConflict)
	require.NoError(t, m.ReplayEvent(p.ID, core.PaymentAuthorized, 0))

	got := m.Webhooks()
	require.Equal(t, []string{
		"AUTHORISATION true", "AUTHORISATION_ADJUSTMENT true", "CAPTURE true", "CAPTURE false", "CAPTURE true",
		"CAPTURE_FAILED true", "REFUND false", "CAPTURE true", "REFUND true", "EXPIRE true", "AUTHORISATION true",
	}, simtest.AdyenEvents(got))
	assert.Equal(t, got[4].Field(simtest.AdyenItem+"pspReference"), got[5].Field(simtest.AdyenItem+"pspReference"))
	assert.Equal(t, p.ID+" 15000", got[9].Field(simtest.AdyenItem+"pspReference")+" "+got[9].Field(simtest.AdyenItem+"amount.value"))
	assert.Equal(t, got[0].Body, got[10].Body)
	assert.Equal(t, 130, m.PaidOut(p))
}

func TestAdyenCancels(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	byID := func(p core.Payment) simtest.Response { return adyenPost(m, "/payments/"+p.ID+"/cancels", "") }
	byReference := func(p core.Payment) simtest.Response {
		return adyenPost(m, "/cancels", `,"paymentReference":"`+p.Reference+`"`)
	}
	expired := m.Pay(core.Payment{Uncaptured: true})
	require.NoError(t, m.ExpirePayment(expired.ID))
	m.Webhooks()
	for _, c := range []struct {
		cancel func(core.Payment) simtest.Response
		p      core.Payment
		want   string
	}{
		{byID, m.Pay(core.Payment{Uncaptured: true}), "CANCELLATION true "},
		{byID, m.Pay(core.Payment{}), "CANCELLATION false Insufficient balance on payment"},
		{byID, expired, "CANCELLATION false Transaction is expired"},
		{byID, m.Complete(core.Payment{}), "CANCELLATION false Transaction not found"},
		{byReference, m.Pay(core.Payment{Uncaptured: true}), "TECHNICAL_CANCEL true "},
		{byReference, m.Pay(core.Payment{Uncaptured: true, Age: 2 * core.Day}), "TECHNICAL_CANCEL false Transaction not found"},
	} {
		assert.Equal(t, http.StatusCreated, c.cancel(c.p).Status)
		got := m.Webhooks()
		require.Len(t, got, 1, c.want)
		assert.Equal(t, c.want, simtest.AdyenEvents(got)[0]+" "+got[0].Field(simtest.AdyenItem+"reason"))
		assert.Equal(t, got[0].Field(simtest.AdyenItem+"success") == "true", m.Ledger(c.p.ID).Released, c.want)
		assert.Zero(t, m.PaidOut(c.p))
	}
}

func TestAdyenPostponesARefundUntilTheCapture(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{Adyen: core.AdyenOptions{PostponeRefunds: true}})
	p := m.Pay(core.Payment{Uncaptured: true})
	adyenRefund(m, p, 60, "")
	adyenRefund(m, p, 50, "")
	assert.Equal(t, []string{"POSTPONED_REFUND true", "POSTPONED_REFUND true"}, simtest.AdyenEvents(m.Webhooks()))
	require.NoError(t, m.Capture(p.ID, simtest.Units(0)))
	assert.ElementsMatch(t, []string{"CAPTURE true", "REFUND true", "REFUND false"}, simtest.AdyenEvents(m.Webhooks()))
	assert.Equal(t, 60, m.PaidOut(p))

	p = m.Pay(core.Payment{Uncaptured: true})
	adyenRefund(m, p, 60, "")
	require.NoError(t, m.CancelPayment(p.ID))
	assert.Equal(t, []string{"POSTPONED_REFUND true", "CANCELLATION true", "REFUND false"}, simtest.AdyenEvents(m.Webhooks()))
}

func TestAdyenDisputeMovesMoneyAtThreeStages(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{Adyen: core.AdyenOptions{OmitDisputedPayment: true}})
	p := m.Pay(core.Payment{})
	d, err := m.OpenDispute(p.ID, core.DisputeInquiry, simtest.Units(40))
	require.NoError(t, err)
	require.ErrorIs(t, m.AdvanceDispute(p.ID, "", core.DisputeReversed), core.ErrConflict)
	m.Webhooks()
	for _, step := range []struct {
		stage   core.DisputeStage
		code    string
		debited int64
		linked  bool
	}{
		{core.DisputeNotified, "NOTIFICATION_OF_CHARGEBACK", 0, true}, {core.DisputeChargedBack, "CHARGEBACK", 40, true},
		{core.DisputeDefended, "INFORMATION_SUPPLIED", 40, true}, {core.DisputeReversed, "CHARGEBACK_REVERSED", 0, false},
		{core.PrearbitrationLost, "PREARBITRATION_LOST", 0, false}, {core.DisputeSecondChargeback, "SECOND_CHARGEBACK", 40, false},
	} {
		require.NoError(t, m.AdvanceDispute(p.ID, d.ID, step.stage))
		got := m.Webhooks()[0]
		assert.Equal(t, step.code+" "+d.ID, got.Field(simtest.AdyenItem+"eventCode")+" "+got.Field(simtest.AdyenItem+"pspReference"))
		assert.Equal(t, step.linked, got.Field(simtest.AdyenItem+"originalReference") == p.ID, step.code)
		assert.Equal(t, step.debited, m.Ledger(p.ID).ChargedBack.IntPart(), step.code)
	}
	for stage := range core.StageNeeds {
		assert.NotEmpty(t, adyen.StageCode(stage), stage)
	}
}

func TestAdyenCustomerAreaRefundCanFail(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	p := m.Pay(core.Payment{})
	r, err := m.OutsideRefund(p.ID, simtest.Units(0))
	require.NoError(t, err)
	require.NoError(t, m.Fail(r.ID, ""))
	assert.Equal(t, []string{"REFUND true", "REFUND_FAILED true"}, simtest.AdyenEvents(m.Webhooks()))
	assert.Zero(t, m.PaidOut(p))
}

func TestAdyenRecordsDetailsAndReplaysTheFirstReply(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{Adyen: core.AdyenOptions{Stores: []string{"Oslo"}}})
	p := m.Pay(core.Payment{Method: "klarna"})
	first := adyenRefund(m, p, 30, `,"store":"Oslo","lineItems":[{"id":"1","quantity":2,"amountIncludingTax":1500,"sku":"a"}],`+
		`"splits":[{"type":"BalanceAccount","account":"BA1","reference":"s","amount":{"value":3000}}]`)
	r := m.Last(p)
	assert.Equal(t, "paid Oslo 15 30", fmt.Sprint(r.State, " ", r.Store, " ", r.LineItems[0].AmountIncludingTax, " ", r.Splits[0].Amount))
	assert.Equal(t, "a", first.Field("lineItems.sku"))
	assert.Equal(t, first.Body, m.Refund(p, 5, r.Key).Body, "another request under the same key")

	for _, bad := range []string{
		`,"store":"Bergen"`, `,"lineItems":[{"price":1}]`, `,"splits":[{"type":"Gift"}]`,
		`,"splits":[{"type":"Commission"}]`, `,"splits":[{"type":"BalanceAccount","amount":{"value":1}}]`,
	} {
		assert.Equal(t, 4, adyenRefund(m, p, 1, bad).Status/100, bad)
	}
	assert.Len(t, m.Ledger(p.ID).Refunds, 1)
}

func TestAdyenDemandsWhatAMethodNeeds(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	cause := func(p core.Payment, units int, fields string) core.Cause {
		adyenRefund(m, p, units, fields)
		return m.Last(p).Cause
	}
	klarna := m.Pay(core.Payment{Method: "klarna_account"})
	assert.Equal(t, core.CauseNoLineItems, cause(klarna, 10, ""))
	assert.Empty(t, cause(klarna, 100, ""), "a full refund needs none")

	paypal := m.Pay(core.Payment{Method: "paypal", Uncaptured: true})
	require.NoError(t, m.Capture(paypal.ID, simtest.Units(60)))
	require.NoError(t, m.Capture(paypal.ID, simtest.Units(40)))
	second := `,"capturePspReference":"` + m.Ledger(paypal.ID).Captures[1].ID + `"`
	assert.Equal(t, core.CauseWhichCapture, cause(paypal, 10, ""))
	assert.Equal(t, core.CauseWhichCapture, cause(paypal, 10, `,"capturePspReference":"`+paypal.ID+`"`))
	assert.Empty(t, cause(paypal, 30, second))
	assert.Equal(t, core.CauseTooMuch, cause(paypal, 11, second))

	parts := m.Pay(core.Payment{Uncaptured: true})
	require.NoError(t, m.Capture(parts.ID, simtest.Units(60)))
	require.NoError(t, m.Capture(parts.ID, simtest.Units(40)))
	adyenPost(m, "/payments/"+parts.ID+"/reversals", "")
	assert.Equal(t, core.CauseInParts, m.Last(parts).Cause)
}

func TestAdyenEventMadeByHandLeavesTheBooksAlone(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	p := m.Pay(core.Payment{})
	m.Do("POST", "/control/events", "", `{"code":"CHARGEBACK","original_reference":"`+p.ID+`","amount":"5","live":true,"merchant_account":"Other"}`)
	got := m.Webhooks()[0]
	assert.Equal(t, "true Other 500", got.Field("live")+" "+got.Field(simtest.AdyenItem+"merchantAccountCode")+" "+got.Field(simtest.AdyenItem+"amount.value"))
	assert.Empty(t, m.Ledger(p.ID).Disputes)
}

func TestAdyenRegistrationSignsWithItsOwnKey(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	m.SetWebhookURL("")
	const webhooks = "/v3/merchants/SimulatedMerchant/webhooks"
	id := m.Do("POST", webhooks, "", `{"type":"standard","communicationFormat":"json","active":false,"url":"`+m.InboxURL+`"}`).Field("id")
	key := m.Do("POST", webhooks+"/"+id+"/generateHmac", "", "").Field("hmacKey")
	m.Pay(core.Payment{Announce: true})
	assert.Empty(t, m.Webhooks())

	assert.Equal(t, http.StatusOK, m.Do("PATCH", webhooks+"/"+id, "", `{"active":true}`).Status)
	m.Pay(core.Payment{Announce: true})
	var n adyen.Notification
	require.NoError(t, json.Unmarshal([]byte(m.Webhooks()[0].Body), &n))
	assert.Equal(t, n.Items[0].Item.Signature(key), n.Items[0].Item.AdditionalData["hmacSignature"])
}

func TestAdyenRetryPaysOnTopOfASecondRefund(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	p := m.Pay(core.Payment{})
	id := m.Refund(p, 100, "a").Field("pspReference")
	require.NoError(t, m.Fail(id, ""))
	m.Refund(p, 100, "b")
	yes := m.Webhooks()[0]
	require.NoError(t, m.Retry(id, core.RetryNewReference))
	assert.Equal(t, 200, m.PaidOut(p))
	retried := m.Webhooks()[0]
	assert.NotEqual(t, id, retried.Field(simtest.AdyenItem+"pspReference"))
	assert.Greater(t, retried.Field(simtest.AdyenItem+"eventDate"), yes.Field(simtest.AdyenItem+"eventDate"))
	require.NoError(t, m.ReplayWebhook(id, "", 0))
	assert.Equal(t, retried.Body, m.Webhooks()[0].Body)
}

func TestAdyenChargebackOvertakesPendingRefund(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{SettleDelay: time.Hour})
	p := m.Pay(core.Payment{})
	m.Refund(p, 10, "key")
	require.NoError(t, m.Chargeback(p.ID, simtest.Units(0)))
	m.Skip(time.Hour)
	assert.Contains(t, m.Webhooks()[1].Field(simtest.AdyenItem+"reason"), "Already fully disputed")
	assert.Zero(t, m.PaidOut(p))
}

func TestAdyenReversalRefundsOrReleases(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	for action, paid := range map[string]int{"refund": 100, "cancel": 0} {
		p := m.Pay(core.Payment{Uncaptured: paid == 0, Currency: "ISK"})
		m.Do("POST", "/v72/payments/"+p.ID+"/reversals", "", `{"merchantAccount":"SimulatedMerchant"}`)
		got := m.Webhooks()[0]
		assert.Contains(t, got.Body, `"modification.action":"`+action+`"`)
		assert.Equal(t, "10000", got.Field(simtest.AdyenItem+"amount.value"), "ISK has two decimals at Adyen")
		assert.Equal(t, paid, m.PaidOut(p))
	}
}

func TestAdyenKeepsNoDestination(t *testing.T) {
	t.Parallel()
	const iban = "NL91ABNA0417164300"
	file := filepath.Join(t.TempDir(), "adyen.json")
	m := simtest.Start(t, core.Adyen, core.Options{StateFile: file})
	body := `{"merchantAccount":"SimulatedMerchant","amount":{"currency":"EUR","value":500},` +
		`"paymentMethod":{"type":"bankTransfer_IBAN","iban":"` + iban + `","ownerName":"A. Shopper"}}`
	assert.Equal(t, "161", m.Do("POST", "/v72/refunds", "a", strings.Replace(body, "NL91", "NL92", 1)).Field("errorCode"))
	assert.Equal(t, "702", m.Do("POST", "/v72/refunds", "b", strings.Replace(body, "ownerName", "owner", 1)).Field("errorCode"))
	id := m.Do("POST", "/v72/refunds", "c", body).Field("pspReference")
	assert.Equal(t, id, m.Webhooks()[0].Field(simtest.AdyenItem+"originalReference"))
	require.NoError(t, m.Close())
	saved, err := os.ReadFile(file)
	require.NoError(t, err)
	assert.Contains(t, string(saved), "bankTransfer_IBAN 4300")
	assert.NotContains(t, string(saved), iban)
}
