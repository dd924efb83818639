package adyen

import (
	"slices"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

var detailSupport = refund.DetailSupport{
	LineItems: true, CaptureID: true, Store: true,
	SplitTypes:     splitTypes,
	NeedsLineItems: needsLineItems,
	NeedsCapture:   func(method string) bool { return strings.HasPrefix(method, "paypal") },
}

var splitTypes = map[string]refund.SplitRule{
	"BalanceAccount": {NeedsAmount: true, NeedsAccount: true},
	"MarketPlace":    {NeedsAmount: true, NeedsAccount: true},
	"Commission":     {NeedsAmount: true},
	"Default":        {NeedsAmount: true},
	"Surcharge":      {NeedsAmount: true},
	"VAT":            {NeedsAmount: true},
	"Remainder":      {TakesRest: true},
	"Tip":            {TakesRest: true},
	"TopUp":          {},
	// Adyen works out the amounts of fees.
	"AcquiringFees": {}, "AdyenCommission": {}, "AdyenFees": {}, "AdyenMarkup": {},
	"Interchange": {}, "PaymentFee": {}, "SchemeFee": {},
}

// invoiceMethods start the names of the methods whose partial refunds need line
// items. Each has variants, such as klarna_account; Oney's are called facilypay.
var invoiceMethods = []string{
	"affirm", "afterpay", "atome", "clearpay", "facilypay", "klarna", "oney", "ratepay", "riverty", "walley", "zip",
}

// needsLineItems counts an unknown method in: any refund may carry lines, so one
// too many costs nothing, while one too few gets the refund refused.
func needsLineItems(method string) bool {
	return method == "" || slices.ContainsFunc(invoiceMethods, func(name string) bool { return strings.HasPrefix(method, name) })
}

func addDetails(body object, details *refund.Details, currency string) error {
	if details == nil {
		return nil
	}
	body.with(map[string]string{"capturePspReference": details.CaptureID, "store": details.Store})
	var lines, splits []object
	for _, line := range details.LineItems {
		item, err := lineItem(line, currency)
		if err != nil {
			return err
		}
		lines = append(lines, item)
	}
	for _, split := range details.Splits {
		item, err := splitItem(split, currency)
		if err != nil {
			return err
		}
		splits = append(splits, item)
	}
	if lines != nil {
		body["lineItems"] = lines
	}
	if splits != nil {
		body["splits"] = splits
	}
	return nil
}

func lineItem(line refund.LineItem, currency string) (object, error) {
	item := object{"quantity": line.Quantity}.with(map[string]string{
		"id": line.ID, "description": line.Description, "sku": line.SKU, "upc": line.UPC, "itemCategory": line.Category,
		"brand": line.Brand, "manufacturer": line.Manufacturer, "color": line.Color, "size": line.Size,
		"marketplaceSellerId": line.MarketplaceSellerID, "productUrl": line.ProductURL, "imageUrl": line.ImageURL,
	})
	if line.TaxPercentage != "" {
		item["taxPercentage"] = line.TaxPercentage.Decimal().Shift(2).IntPart() // in basis points
	}
	for name, figure := range map[string]refund.Figure{
		"amountIncludingTax": line.AmountIncludingTax, "amountExcludingTax": line.AmountExcludingTax, "taxAmount": line.TaxAmount,
	} {
		if figure == "" {
			continue
		}
		// Unlike the refund's own amount, a line's may be zero or negative.
		units, err := refund.Money{Amount: figure.Decimal(), Currency: currency}.Minor(currencies[currency])
		if err != nil {
			return nil, &providers.InvalidCallError{Code: refund.InvalidAmount, Problem: "in line_items, " + err.Error()}
		}
		item[name] = units
	}
	return item, nil
}

func splitItem(split refund.Split, currency string) (object, error) {
	item := object{}.with(map[string]string{
		"type": split.Type, "account": split.Account, "reference": split.Reference, "description": split.Description,
	})
	if split.Amount == "" {
		return item, nil
	}
	units, err := currencies.Minor(refund.Money{Amount: split.Amount.Decimal(), Currency: currency})
	if err != nil {
		return nil, &providers.InvalidCallError{Code: refund.InvalidAmount, Problem: "in splits, " + err.Error()}
	}
	item["amount"] = object{"currency": currency, "value": units}
	return item, nil
}
