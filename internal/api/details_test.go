package api

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/providers"
	"refundflow/providers/adyen"
	"refundflow/providers/mollie"
)

// detailsServer has accounts with the traits of the real adapters, and calls none.
func detailsServer(t *testing.T) *server {
	s := &server{app: &app.App{Accounts: config.Accounts{}}}
	for name, construct := range map[string]providers.Constructor{"adyen": adyen.New, "mollie": mollie.New, "mollie_v1": mollie.NewV1} {
		setup := providers.Setup{Account: name}
		t.Setenv(setup.Setting("BASE_URL"), "http://127.0.0.1:1")
		t.Setenv(setup.Setting("ENVIRONMENT"), "test")
		for _, setting := range []string{"API_KEY", "MERCHANT_ACCOUNT", "HMAC_KEY", "WEBHOOK_USER", "WEBHOOK_PASSWORD"} {
			t.Setenv(setup.Setting(setting), "aa")
		}
		provider, err := construct(setup)
		require.NoError(t, err)
		s.app.Accounts[name] = &config.Account{Name: name, ProviderName: name, Policy: refund.Policy{Traits: provider.Traits()}}
	}
	return s
}

func (s *server) parseFields(fields string) (refund.Request, error) {
	var body NewRefund
	if err := Decode([]byte(`{"payment_id":"p1",`+fields+`}`), &body); err != nil {
		return refund.Request{}, err
	}
	var errs refund.FieldErrors
	q := s.app.As(app.User{}).CheckDraft(body.draft(&errs), &errs)
	return q, invalid(errs)
}

const (
	tenAtAdyen  = `"account":"adyen","amount":"10.00","currency":"EUR",`
	tenAtMollie = `"account":"mollie","amount":"10.00","currency":"EUR",`
	shoe        = `{"id":"shoe","quantity":1,"amount_including_tax":"10.00"}`
)

func TestWrongDetailsAreRefusedByName(t *testing.T) {
	s := detailsServer(t)
	line := func(fields string) string { return tenAtAdyen + `"line_items":[` + shoe + `,{` + fields + `}]` }
	lines := func(n int) string { return tenAtAdyen + `"line_items":[` + strings.Repeat(shoe+",", n-1) + shoe + `]` }
	splits := func(list string) string { return tenAtAdyen + `"splits":[` + list + `]` }
	reversals := func(list string) string { return tenAtMollie + `"routing_reversals":[` + list + `]` }
	const seller, one = `{"organization_id":"org_1","amount":6}`, `"id":"a","quantity":1,`
	for _, test := range [][2]string{
		{tenAtMollie + `"line_items":[` + shoe + `]`, "line_items cannot be given at mollie"},
		{tenAtMollie + `"capture_id":"C1"`, "capture_id cannot be given at mollie"},
		{tenAtMollie + `"store":"Oslo"`, "store cannot be given at mollie"},
		{tenAtMollie + `"splits":[{"type":"PaymentFee"}]`, "splits cannot be given at mollie"},
		{tenAtAdyen + `"reverse_routing":true`, "reverse_routing cannot be given at adyen"},
		{`"account":"mollie_v1","routing_reversals":[` + seller + `]`, "routing_reversals cannot be given at mollie_v1"},
		{`"account":"adyen","kind":"reversal","store":"Oslo"`, "store is only for the kind refund"},
		{tenAtAdyen + `"capture_id":"../x"`, "capture_id must be the provider's id"},
		{tenAtAdyen + `"store":"a\u0000"`, "store holds the control character"},
		{tenAtAdyen + `"line_items":` + shoe, "line_items must be a list of objects"},
		{tenAtAdyen + `"line_items":[null]`, "line_items[0] must be a JSON object"},
		{line(`"amountIncludingTax":1000`), "line_items[1].amountIncludingTax is an unknown field"},
		{line(`"id":"a","id":"b"`), "line_items[1].id is given twice"},
		{line(`"quantity":1,"amount_including_tax":1`), "line_items[1].description or id is required"},
		{line(`"id":"a","quantity":1.5`), "line_items[1].quantity must be a whole number"},
		{line(`"id":"a","quantity":0,"amount_including_tax":1`), "line_items[1].quantity must be a whole number from 1"},
		{line(one + `"amount_including_tax":null`), "line_items[1].amount_including_tax is required"},
		{line(one + `"amount_including_tax":1e999999999`), "line_items[1].amount_including_tax must be a plain decimal"},
		{line(one + `"amount_including_tax":1,"tax_amount":0.175`), "line_items[1].tax_amount has more than the 2 decimals of EUR"},
		{line(one + `"amount_including_tax":1,"tax_percentage":2100`), "line_items[1].tax_percentage must be from 0 to 100"},
		{line(one + `"amount_including_tax":1,"image_url":"javascript:1"`), "line_items[1].image_url must be an http"},
		{line(one + `"amount_including_tax":1,"sku":"` + strings.Repeat("é", 256) + `"`), "line_items[1].sku is longer than 255"},
		{lines(201), "line_items has more than 200 entries"},
		{lines(5000), "line_items has far too many entries"},
		{splits(`{"type":"commission","amount":10}`), "splits[0].type must be one of AcquiringFees"},
		{splits(`{"type":"Commission"}`), "splits[0].amount is required for the type Commission"},
		{splits(`{"type":"BalanceAccount","amount":10,"reference":"r"}`), "splits[0].account is required"},
		{splits(`{"type":"Commission","amount":-10}`), "splits[0].amount must be above zero"},
		{splits(`{"type":"Commission","amount":1000}`), "splits add up to EUR 1000.00, which is more"},
		{splits(`{"type":"Commission","amount":9}`), "splits add up to EUR 9.00, which is less"},
		{`"account":"adyen","splits":[{"type":"Commission","amount":9}]`, "amount is required with splits"},
		{reversals(seller) + `,"reverse_routing":true`, "routing_reversals cannot be given with reverse_routing"},
		{reversals(seller + "," + seller), "routing_reversals[1].organization_id is also that of an earlier entry"},
		{reversals(`{"organization_id":"org_1"}`), "routing_reversals[0].amount is required"},
		{reversals(seller + `,{"organization_id":"org_2","amount":5}`), "routing_reversals add up to EUR 11.00, which is more"},
	} {
		if _, err := s.parseFields(test[0]); assert.Error(t, err, test[1]) {
			assert.Contains(t, problemFor(err).Detail, test[1])
		}
	}
	for _, fields := range []string{
		lines(200), reversals(seller), `"account":"mollie","reverse_routing":true`,
		line(`"description":"Voucher","quantity":1,"amount_including_tax":-2.5,"tax_amount":0,"tax_percentage":"5.5"`),
		splits(`{"type":"Commission","amount":9},{"type":"Remainder","account":"BA1"}`),
		`"account":"adyen","splits":[{"type":"PaymentFee","account":"BA1"}]`,
		`"account":"adyen","amount":"10.50","currency":"cnh"`,
	} {
		_, err := s.parseFields(fields)
		assert.NoError(t, err, fields)
	}
}

func TestTheFingerprintGoesByWhatDetailsMean(t *testing.T) {
	s := detailsServer(t)
	fingerprint := func(fields string) string {
		q, err := s.parseFields(tenAtAdyen + fields)
		require.NoError(t, err)
		q.PaymentID = "p1" // as the digest below has it
		return q.Fingerprint(nil)
	}
	// Stored refunds hold this digest of a request without details.
	const stored = "8c8e3053c46cc85d73e0551b65bd517d"
	assert.Equal(t, stored, fingerprint(`"kind":"refund"`))
	assert.Equal(t, stored, fingerprint(`"line_items":[],"splits":null,"store":"","reverse_routing":false`))

	withShoe := fingerprint(`"line_items":[` + shoe + `]`)
	assert.NotEqual(t, stored, withShoe)
	assert.Equal(t, withShoe, fingerprint(`"line_items":[{"amount_including_tax":10,"quantity":1,"id":"shoe"}]`))
	assert.NotEqual(t, withShoe, fingerprint(`"line_items":[{"amount_including_tax":5,"quantity":2,"id":"shoe"}]`))
}

func TestAStoredRefundShowsItsDetailsWithTheCurrencysDecimals(t *testing.T) {
	asked, err := detailsServer(t).parseFields(tenAtAdyen + `"line_items":[{"id":"a","quantity":4,"amount_including_tax":2.5,"tax_percentage":"21.0"}]`)
	require.NoError(t, err)
	row, err := json.Marshal(asked)
	require.NoError(t, err)
	var stored refund.Request
	require.NoError(t, json.Unmarshal(row, &stored))

	r := refund.New("key", stored, refund.Origin{})
	assert.Equal(t, []refund.LineItem{{ID: "a", Quantity: 4, AmountIncludingTax: "2.50", TaxPercentage: "21"}}, r.View().LineItems)
	assert.Equal(t, asked.Fingerprint(nil), r.Request.Fingerprint(nil))
}
