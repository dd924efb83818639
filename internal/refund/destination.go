package refund

import (
	"log/slog"
	"regexp"
	"strings"
)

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

var (
	ibanShape  = regexp.MustCompile(`^[A-Z]{2}[0-9]{2}[A-Z0-9]{11,30}$`)
	cardShape  = regexp.MustCompile(`^[0-9]{12,19}$`)
	monthShape = regexp.MustCompile(`^(0?[1-9]|1[0-2])$`)
	yearShape  = regexp.MustCompile(`^2[0-9]{3}$`)
)

// Check tidies the account or card number and notes what is wrong.
func (d *Destination) Check(p Policy, errs *FieldErrors) {
	d.IBAN = strings.ToUpper(strings.ReplaceAll(d.IBAN, " ", ""))
	d.Number = strings.ReplaceAll(d.Number, " ", "")
	must := func(field string, ok bool, problem string) {
		if !ok {
			errs.Add("destination."+field, "%s", problem)
		}
	}
	required := func(field, value string) { must(field, value != "", "is required for this type") }
	switch d.Type {
	case ToIBAN:
		must("iban", validIBAN(d.IBAN), "is not an IBAN, or its check digits are wrong")
		required("owner_name", d.OwnerName)
	case ToStoredToken:
		required("stored_payment_method_id", d.StoredPaymentMethodID)
		required("shopper_reference", d.ShopperReference)
	case ToEncryptedCard:
		required("encrypted_card_number", d.EncryptedCardNumber)
		required("encrypted_expiry_month", d.EncryptedExpiryMonth)
		required("encrypted_expiry_year", d.EncryptedExpiryYear)
		required("encrypted_security_code", d.EncryptedSecurityCode)
	case ToCard:
		must("type", p.RawCard, "cannot be card until the account's RAW_CARD setting is true")
		must("number", validCard(d.Number), "is not a card number, or its check digit is wrong")
		must("expiry_month", monthShape.MatchString(d.ExpiryMonth), "must be 01 to 12")
		must("expiry_year", yearShape.MatchString(d.ExpiryYear), "must have four digits")
	default:
		must("type", false, "must be iban, stored_token, encrypted_card or card")
	}
	must("number", d.Type == ToCard || d.Number == "", "is only for the type card")
	for field, text := range map[string]string{
		"owner_name": d.OwnerName, "holder_name": d.HolderName, "shopper_reference": d.ShopperReference,
		"shopper_email": d.ShopperEmail, "shopper_ip": d.ShopperIP, "shopper_statement": d.ShopperStatement,
	} {
		errs.Text("destination."+field, text, 256)
	}
}

// validIBAN applies the mod 97 check of ISO 13616.
func validIBAN(iban string) bool {
	if !ibanShape.MatchString(iban) {
		return false
	}
	rest := 0
	for _, c := range iban[4:] + iban[:4] {
		if c >= 'A' {
			rest = (rest*100 + int(c-'A') + 10) % 97
		} else {
			rest = (rest*10 + int(c-'0')) % 97
		}
	}
	return rest == 1
}

// validCard applies the Luhn check.
func validCard(number string) bool {
	sum := 0
	for i := range len(number) {
		digit := int(number[len(number)-1-i]-'0') << (i % 2)
		sum += digit/10 + digit%10
	}
	return cardShape.MatchString(number) && sum%10 == 0
}
