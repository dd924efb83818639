package adyen

import (
	"slices"
	"strings"

	"refundflow/internal/refund"
)

// Each name also stands for its variants, such as klarna_account or visa_applepay.
var (
	// capturedAtOnce are methods with no separate capture, whatever the account's setting.
	capturedAtOnce = strings.Fields(`ideal bcmc blik eps swish onlinebanking molpay_ebanking directebanking giropay
		dotpay banktransfer multibanco mbway pix boleto paybybank wechatpay`)
	// capturedApart are methods that wait for a capture on an account that captures by hand.
	capturedApart = strings.Fields(`scheme visa mc amex maestro electron vpay cartebancaire diners discover jcb cup dankort
		applepay googlepay paywithgoogle samsungpay klarna paypal afterpay clearpay affirm ratepay riverty facilypay
		vipps mobilepay`)
)

// capturing is the first assumption about a payment. On an automatic account any
// method may be captured with no event, so a refund is sent and Adyen decides.
func (a *account) capturing(method string) refund.Capturing {
	isOneOf := func(names []string) bool {
		return slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(strings.ToLower(method), name) })
	}
	switch {
	case a.CaptureMode != "manual" || isOneOf(capturedAtOnce):
		return refund.CapturedAtOnce
	case isOneOf(capturedApart):
		return refund.CapturedApart
	default:
		return refund.CapturedMaybe
	}
}
