package refund

import "log/slog"

// Kind is the sort of refund that was asked for.
type Kind string

// The kinds.
const (
	KindRefund       Kind = "refund"       // all or part of a captured payment
	KindReversal     Kind = "reversal"     // the whole payment, captured or not
	KindUnreferenced Kind = "unreferenced" // to a destination, with no payment
)

// The values of Destination.Type.
const (
	ToIBAN          = "iban"
	ToStoredToken   = "stored_token"
	ToEncryptedCard = "encrypted_card"
	ToCard          = "card"
)

// Destination is where an unreferenced refund goes. All of it is personal
// data: it is stored encrypted, and prints and logs as its type alone.
type Destination struct {
	Type string `json:"type" enum:"iban,stored_token,encrypted_card,card"`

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

// Address is a shopper's billing address.
type Address struct {
	Street          string `json:"street"`
	HouseNumber     string `json:"house_number"`
	PostalCode      string `json:"postal_code"`
	City            string `json:"city"`
	StateOrProvince string `json:"state_or_province,omitempty"`
	Country         string `json:"country"`
}

// String hides everything but the type.
func (d Destination) String() string { return "destination(" + d.Type + ")" }

// LogValue hides everything but the type.
func (d Destination) LogValue() slog.Value { return slog.StringValue(d.String()) }
