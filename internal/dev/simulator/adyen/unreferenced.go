package adyen

import (
	"encoding/json"
	"regexp"
	"slices"

	"refundflow/internal/dev/simulator/core"
)

var (
	cardNumberFormat = regexp.MustCompile(`^\d{12,19}$`)
	ibanFormat       = regexp.MustCompile(`^[A-Z]{2}\d{2}[A-Z0-9]{11,30}$`)
)

// destination lives only as long as its request: the books get its type and last four characters.
type destination struct {
	Type                                                           string
	Number, ExpiryMonth, ExpiryYear, HolderName                    string
	EncryptedCardNumber, EncryptedExpiryMonth, EncryptedExpiryYear string
	EncryptedSecurityCode, StoredPaymentMethodID                   string
	IBAN, OwnerName                                                string
	BankAccountNumber, BankLocationID, BankAccountType             string
}

func (checkout) parseUnreferenced(c *core.Call) *core.Reply {
	var in struct {
		request
		Amount                                                      *core.MinorMoney
		PaymentMethod                                               destination
		ShopperReference, ShopperStatement, ShopperIP, ShopperEmail string
		BillingAddress                                              json.RawMessage
	}
	c.Order.Type = core.Unreferenced
	if rep := in.parse(c, &in); rep != nil {
		return rep
	}
	if rep := parseAmount(c, in.Amount); rep != nil {
		return rep
	}
	to := in.PaymentMethod
	required := to.required(in.ShopperReference)
	switch {
	case required == nil || slices.Contains(required, ""):
		return invalid("000", "paymentMethod has an unknown type or lacks a required field")
	case to.Number != "" && !validCardNumber(to.Number):
		return invalid("101", "Invalid card number")
	case to.IBAN != "" && !validIBAN(to.IBAN):
		return invalid("161", "Invalid iban")
	}
	account := required[0]
	c.Order.Destination = to.Type + " " + account[max(0, len(account)-4):]
	return nil
}

// required lists the values that this type of destination needs, the account first.
func (d destination) required(shopperReference string) []string {
	switch {
	case d.Type == "bankTransfer_IBAN":
		return []string{d.IBAN, d.OwnerName}
	case d.Type == "ach":
		return []string{d.BankAccountNumber, d.BankLocationID, d.OwnerName, d.BankAccountType}
	case d.Type != "scheme":
		return nil
	case d.StoredPaymentMethodID != "":
		return []string{d.StoredPaymentMethodID, shopperReference}
	case d.EncryptedCardNumber != "":
		return []string{d.EncryptedCardNumber, d.EncryptedExpiryMonth, d.EncryptedExpiryYear, d.EncryptedSecurityCode}
	}
	return []string{d.Number, d.ExpiryMonth, d.ExpiryYear}
}

// validCardNumber applies the Luhn check.
func validCardNumber(number string) bool {
	sum := 0
	for i := range len(number) {
		digit := int(number[len(number)-1-i]-'0') << (i % 2)
		sum += digit/10 + digit%10
	}
	return cardNumberFormat.MatchString(number) && sum%10 == 0
}

// validIBAN applies the mod 97 check of ISO 13616.
func validIBAN(iban string) bool {
	if !ibanFormat.MatchString(iban) {
		return false
	}
	rest := 0
	for _, char := range iban[4:] + iban[:4] {
		if char >= 'A' {
			rest = (rest*100 + int(char-'A') + 10) % 97
		} else {
			rest = (rest*10 + int(char-'0')) % 97
		}
	}
	return rest == 1
}
