package client

import "log/slog"

// Details are what some payment methods and platforms need besides an amount.
type Details struct {
	// LineItems, CaptureID, Splits and Store are for Adyen.
	LineItems []LineItem `json:"line_items,omitempty"`
	CaptureID string     `json:"capture_id,omitempty"`
	Splits    []Split    `json:"splits,omitempty"`
	Store     string     `json:"store,omitempty"`
	// ReverseRouting and RoutingReversals take back all or a part of what Mollie
	// routed to sellers.
	ReverseRouting   bool              `json:"reverse_routing,omitempty"`
	RoutingReversals []RoutingReversal `json:"routing_reversals,omitempty"`
}

// LineItem is one line of what is refunded. Its amounts are for one unit.
type LineItem struct {
	ID                  string `json:"id,omitempty"`
	Description         string `json:"description,omitempty"`
	Quantity            int    `json:"quantity"`
	AmountIncludingTax  Amount `json:"amount_including_tax"`
	AmountExcludingTax  Amount `json:"amount_excluding_tax,omitempty"`
	TaxAmount           Amount `json:"tax_amount,omitempty"`
	TaxPercentage       Amount `json:"tax_percentage,omitempty"`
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

// Split says which of a platform's accounts pays a part of a refund.
type Split struct {
	Type        string `json:"type"`
	Account     string `json:"account,omitempty"`
	Amount      Amount `json:"amount,omitempty"`
	Reference   string `json:"reference,omitempty"`
	Description string `json:"description,omitempty"`
}

// RoutingReversal takes an amount back from one seller.
type RoutingReversal struct {
	OrganizationID string `json:"organization_id"`
	Amount         Amount `json:"amount"`
}

// Destination is where an unreferenced refund goes. Its Type is iban, stored_token,
// encrypted_card or card, and docs/api.md says which fields each needs.
type Destination struct {
	Type string `json:"type"`

	IBAN      string `json:"iban,omitempty"`
	OwnerName string `json:"owner_name,omitempty"`

	StoredPaymentMethodID string `json:"stored_payment_method_id,omitempty"`

	EncryptedCardNumber   string `json:"encrypted_card_number,omitempty"`
	EncryptedExpiryMonth  string `json:"encrypted_expiry_month,omitempty"`
	EncryptedExpiryYear   string `json:"encrypted_expiry_year,omitempty"`
	EncryptedSecurityCode string `json:"encrypted_security_code,omitempty"`

	Number      string `json:"number,omitempty"`
	ExpiryMonth string `json:"expiry_month,omitempty"`
	ExpiryYear  string `json:"expiry_year,omitempty"`
	HolderName  string `json:"holder_name,omitempty"`

	ShopperReference string   `json:"shopper_reference,omitempty"`
	ShopperEmail     string   `json:"shopper_email,omitempty"`
	ShopperIP        string   `json:"shopper_ip,omitempty"`
	ShopperStatement string   `json:"shopper_statement,omitempty"`
	BillingAddress   *Address `json:"billing_address,omitempty"`
}

// String keeps account and card numbers out of what is printed.
func (d Destination) String() string { return d.Type + " destination" }

// GoString does the same for %#v.
func (d Destination) GoString() string { return d.String() }

// LogValue does the same for package slog.
func (d Destination) LogValue() slog.Value { return slog.StringValue(d.String()) }

// Address is a payer's billing address.
type Address struct {
	Street          string `json:"street"`
	HouseNumber     string `json:"house_number"`
	PostalCode      string `json:"postal_code"`
	City            string `json:"city"`
	StateOrProvince string `json:"state_or_province,omitempty"`
	Country         string `json:"country"`
}
