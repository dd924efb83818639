package refund

import (
	"encoding/json"
	"slices"

	"github.com/shopspring/decimal"
)

// Details is what some payment methods and platforms need beside the amount.
// Every field is left out of JSON when empty, so a request without them keeps
// the fingerprint that it has always had.
type Details struct {
	LineItems []LineItem `json:"line_items,omitempty"`
	// CaptureID names the capture to refund, of a payment that has several.
	CaptureID string  `json:"capture_id,omitempty"`
	Splits    []Split `json:"splits,omitempty"`
	Store     string  `json:"store,omitempty"`
	// ReverseRouting takes back all that was routed to sellers, and
	// RoutingReversals a part of it.
	ReverseRouting   bool              `json:"reverse_routing,omitempty"`
	RoutingReversals []RoutingReversal `json:"routing_reversals,omitempty"`
}

// LineItem is one line of what is refunded. Its amounts are for one unit.
type LineItem struct {
	ID                  string `json:"id,omitempty" doc:"The id that the line had in the payment"`
	Description         string `json:"description,omitempty"`
	Quantity            int    `json:"quantity" minimum:"1"`
	AmountIncludingTax  Figure `json:"amount_including_tax" doc:"For one unit, in major units. Negative for a discount" example:"24.20"`
	AmountExcludingTax  Figure `json:"amount_excluding_tax,omitempty" example:"20.00"`
	TaxAmount           Figure `json:"tax_amount,omitempty" example:"4.20"`
	TaxPercentage       Figure `json:"tax_percentage,omitempty" doc:"In per cent" example:"21"`
	SKU                 string `json:"sku,omitempty"`
	UPC                 string `json:"upc,omitempty"`
	Category            string `json:"category,omitempty"`
	Brand               string `json:"brand,omitempty"`
	Manufacturer        string `json:"manufacturer,omitempty"`
	Color               string `json:"color,omitempty"`
	Size                string `json:"size,omitempty"`
	MarketplaceSellerID string `json:"marketplace_seller_id,omitempty"`
	ProductURL          string `json:"product_url,omitempty"`
	ImageURL            string `json:"image_url,omitempty"`
}

// Split says which of a platform's accounts pays a part of the refund, or its fees.
type Split struct {
	Type        string `json:"type" doc:"Adyen's word for the part" example:"BalanceAccount"`
	Account     string `json:"account,omitempty"`
	Amount      Figure `json:"amount,omitempty" doc:"In major units" example:"9.00"`
	Reference   string `json:"reference,omitempty"`
	Description string `json:"description,omitempty"`
}

// RoutingReversal takes a part of the refund back from a seller.
type RoutingReversal struct {
	OrganizationID string `json:"organization_id" example:"org_1234567"`
	Amount         Figure `json:"amount" doc:"In major units" example:"9.00"`
}

// Figure is a decimal as text, and empty if it was left out.
type Figure string

// UnmarshalJSON keeps the digits of a number, which never becomes a float.
func (f *Figure) UnmarshalJSON(data []byte) error {
	if data[0] == '"' || data[0] == 'n' {
		return json.Unmarshal(data, (*string)(f))
	}
	*f = Figure(data)
	return nil
}

// Decimal returns the figure's value, or zero if it has none.
func (f Figure) Decimal() decimal.Decimal {
	value, _ := ParseDecimal(string(f))
	return value
}

// Canonical returns checked details with one spelling for each number, so that
// 10.5 and "10.50" make the same request.
func (d Details) Canonical() Details { return d.spelledIn("") }

// spelledIn returns a copy whose amounts have the currency's decimals.
func (d Details) spelledIn(currency string) Details {
	spell := func(currency string, figures ...*Figure) {
		for _, f := range figures {
			if *f != "" {
				*f = Figure(Money{f.Decimal(), currency}.Text())
			}
		}
	}
	d.LineItems, d.Splits, d.RoutingReversals = slices.Clone(d.LineItems), slices.Clone(d.Splits), slices.Clone(d.RoutingReversals)
	for i := range d.LineItems {
		line := &d.LineItems[i]
		spell(currency, &line.AmountIncludingTax, &line.AmountExcludingTax, &line.TaxAmount)
		spell("", &line.TaxPercentage)
	}
	for i := range d.Splits {
		spell(currency, &d.Splits[i].Amount)
	}
	for i := range d.RoutingReversals {
		spell(currency, &d.RoutingReversals[i].Amount)
	}
	return d
}

// DetailSupport says which Details a provider takes, and which it needs.
type DetailSupport struct {
	LineItems, CaptureID, Store, Routing bool
	// SplitTypes has the provider's types of split, if it takes splits.
	SplitTypes map[string]SplitRule
	// NeedsLineItems reports whether a partial refund of a payment method must
	// list what is refunded. The method is empty if it is not known.
	NeedsLineItems func(method string) bool
	// NeedsCapture reports whether a refund of a method must name one capture.
	NeedsCapture func(method string) bool
	// NeedsDescription is true when a refund must have one.
	NeedsDescription bool
}

// SplitRule says what a type of split must state.
type SplitRule struct {
	NeedsAmount bool
	// NeedsAccount goes for the account and for a reference.
	NeedsAccount bool
	// TakesRest is true when it gets whatever the other splits leave.
	TakesRest bool
}
