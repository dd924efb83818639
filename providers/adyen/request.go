package adyen

import (
	"cmp"
	"fmt"

	"refundflow/internal/refund"
	"refundflow/providers"
)

var refundReasons = map[string]string{
	"fraud":            "FRAUD",
	"customer_request": "CUSTOMER REQUEST",
	"return":           "RETURN",
	"duplicate":        "DUPLICATE",
	"other":            "OTHER",
}

// object is a request body. Adyen rejects any field that a call does not list.
type object map[string]any

// with adds the fields that have a value.
func (o object) with(fields map[string]string) object {
	for name, value := range fields {
		if value != "" {
			o[name] = value
		}
	}
	return o
}

func (a *account) request(call providers.Call) (providers.Request, error) {
	body := object{"merchantAccount": a.MerchantAccount, "reference": call.Reference}
	if call.Kind == refund.KindReversal {
		// A reversal takes no amount: it is always the whole payment.
		return providers.Post(body, "payments", call.Payment.ID, "reversals"), nil
	}
	units, err := currencies.Minor(call.Money)
	if err != nil {
		return providers.Request{}, err
	}
	body["amount"] = object{"currency": call.Money.Currency, "value": units}
	if call.Kind == refund.KindUnreferenced {
		return providers.Post(body, "refunds"), addDestination(body, call.Destination)
	}
	body.with(map[string]string{"merchantRefundReason": refundReasons[call.Reason]})
	err = cmp.Or(call.Ordinary(), addDetails(body, call.Details, call.Money.Currency))
	return providers.Post(body, "payments", call.Payment.ID, "refunds"), err
}

func addDestination(body object, to *refund.Destination) error {
	to = cmp.Or(to, &refund.Destination{})
	method := paymentMethod(to)
	if method == nil {
		return &providers.InvalidCallError{Code: refund.InvalidDestination, Problem: fmt.Sprint("Adyen cannot pay to ", to)}
	}
	body["paymentMethod"] = object{}.with(method)
	body.with(map[string]string{
		"shopperReference": to.ShopperReference, "shopperEmail": to.ShopperEmail,
		"shopperIP": to.ShopperIP, "shopperStatement": to.ShopperStatement,
	})
	if address := to.BillingAddress; address != nil {
		body["billingAddress"] = object{}.with(map[string]string{
			"street": address.Street, "houseNumberOrName": address.HouseNumber, "postalCode": address.PostalCode,
			"city": address.City, "stateOrProvince": address.StateOrProvince, "country": address.Country,
		})
	}
	return nil
}

func paymentMethod(to *refund.Destination) map[string]string {
	switch to.Type {
	case refund.ToIBAN:
		return map[string]string{"type": "bankTransfer_IBAN", "iban": to.IBAN, "ownerName": to.OwnerName}
	case refund.ToStoredToken:
		return map[string]string{"type": "scheme", "storedPaymentMethodId": to.StoredPaymentMethodID}
	case refund.ToEncryptedCard:
		return map[string]string{
			"type": "scheme", "holderName": to.HolderName,
			"encryptedCardNumber": to.EncryptedCardNumber, "encryptedSecurityCode": to.EncryptedSecurityCode,
			"encryptedExpiryMonth": to.EncryptedExpiryMonth, "encryptedExpiryYear": to.EncryptedExpiryYear,
		}
	case refund.ToCard:
		return map[string]string{
			"type": "scheme", "holderName": to.HolderName,
			"number": to.Number, "expiryMonth": to.ExpiryMonth, "expiryYear": to.ExpiryYear,
		}
	}
	return nil
}
