package adyen

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers/internal/stub"
)

func TestDetailsGoOutInAdyensNamesAndMinorUnits(t *testing.T) {
	provider, server := stub.Account(t, New, configured)
	call := stub.Call()
	call.Details = &refund.Details{
		CaptureID: "CAP2", Store: "Oslo",
		LineItems: []refund.LineItem{
			{
				ID: "1", Description: "Søk", Quantity: 2, AmountIncludingTax: "6.33", AmountExcludingTax: "6", TaxAmount: "0.33", TaxPercentage: "5.5",
				SKU: "s", UPC: "u", Category: "c", Brand: "b", Manufacturer: "m", Color: "red", Size: "L", MarketplaceSellerID: "ms",
				ProductURL: "https://shop.example/p", ImageURL: "https://shop.example/i",
			},
			{ID: "voucher", Quantity: 1, AmountIncludingTax: "-2.16", TaxAmount: "0"},
		},
		Splits: []refund.Split{
			{Type: "BalanceAccount", Account: "BA1", Amount: "10.5", Reference: "r", Description: "d"}, {Type: "PaymentFee", Account: "BA2"},
		},
	}
	provider.Refund(t.Context(), call)
	require.Len(t, server.Requests(createRoute), 1)
	assert.JSONEq(t, `{
		"merchantAccount":"Shop", "reference":"ref-1", "amount":{"currency":"EUR","value":1050},
		"capturePspReference":"CAP2", "store":"Oslo",
		"lineItems":[
			{"id":"1", "description":"Søk", "quantity":2, "amountIncludingTax":633, "amountExcludingTax":600, "taxAmount":33, "taxPercentage":550,
			 "sku":"s", "upc":"u", "itemCategory":"c", "brand":"b", "manufacturer":"m", "color":"red", "size":"L", "marketplaceSellerId":"ms",
			 "productUrl":"https://shop.example/p", "imageUrl":"https://shop.example/i"},
			{"id":"voucher", "quantity":1, "amountIncludingTax":-216, "taxAmount":0}],
		"splits":[
			{"type":"BalanceAccount", "account":"BA1", "amount":{"currency":"EUR","value":1050}, "reference":"r", "description":"d"},
			{"type":"PaymentFee", "account":"BA2"}]
	}`, server.Requests()[0].Body)
}

func TestDetailsAreNeverRounded(t *testing.T) {
	provider, server := stub.Account(t, New, configured)
	for field, details := range map[string]*refund.Details{
		"line_items": {LineItems: []refund.LineItem{{ID: "1", Quantity: 2, AmountIncludingTax: "50.5"}}},
		"splits":     {Splits: []refund.Split{{Type: "Commission", Amount: "50.5"}}},
	} {
		call := stub.Call()
		call.Money, call.Details = stub.Money("JPY", "101"), details
		result := provider.Refund(t.Context(), call)
		assert.Equal(t, "refused invalid_amount", stub.Ending(result))
		assert.Contains(t, result.Reason.Message, field)
	}
	assert.Empty(t, server.Requests())
}

func TestWhichMethodsNeedLineItems(t *testing.T) {
	for _, method := range []string{"klarna", "klarna_account", "afterpaytouch", "facilypay_3x", "ratepay_directdebit", "walley_b2b", "zip", ""} {
		assert.True(t, needsLineItems(method), method)
	}
	for _, method := range []string{"visa", "ideal", "paypal"} {
		assert.False(t, needsLineItems(method), method)
	}
}

func TestARequestCanNameEveryCurrencyThatAdyenTakes(t *testing.T) {
	for code := range currencies {
		var errs refund.FieldErrors
		errs.Money(stub.Money(code, "1"))
		assert.Empty(t, errs, code)
	}
}
