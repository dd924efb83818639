package console

import (
	"regexp"
	"strings"

	"refundflow/internal/refund"
)

// The application words its errors and reasons for the API. This file puts them in
// the words and the forms that the pages use.

var apiWords = strings.NewReplacer(
	"use force", "tick “I am sure”",
	"external_id", "reference", "payment_id", "payment id", "agreement_id", "agreement id",
	"status_callback_url", "callback address",
	"is needs_review", "needs review", "only needs_review", "only a refund that needs review",
	"awaiting_approval", "awaiting approval", "an earlier resolve", "an earlier resolution",
	" without dry_run", " without a preview",
)

// refusalText returns one of the application's refusals as a sentence for staff.
func refusalText(text string) string { return sentence(amountsIn(apiWords.Replace(text))) }

// fieldRefusal names the field as the forms label it.
func fieldRefusal(errs refund.FieldErrors) string {
	return refusalText(strings.ReplaceAll(apiWords.Replace(errs[0].Field), "_", " ") + " " + errs[0].Problem)
}

var apiAmount = regexp.MustCompile(`\b[A-Z]{3} -?\d+(\.\d+)?\b`)

// amountsIn turns each "EUR 1250.00" into "1,250.00 EUR". It is not for what people wrote.
func amountsIn(text string) string {
	return apiAmount.ReplaceAllStringFunc(text, func(found string) string {
		currency, digits, _ := strings.Cut(found, " ")
		amount, err := refund.ParseDecimal(digits)
		m := refund.Money{Amount: amount, Currency: currency}
		if _, known := refund.Decimals(currency); err != nil || !known || m.String() != found {
			return found
		}
		return money(m)
	})
}

// moneyText is money for an amount that is held as text. What is no number stays as it is.
func moneyText(digits, currency string) string {
	if digits == "" {
		return ""
	}
	return strings.TrimSpace(figureText(digits, currency) + " " + currency)
}

func figureText(digits, currency string) string {
	amount, err := refund.ParseDecimal(digits)
	if err != nil || currency == "" {
		return digits
	}
	return figure(refund.Money{Amount: amount, Currency: currency})
}

// quotedName sets a name off from its sentence, since a key may be called "you" or "support".
func quotedName(name string) string { return "“" + name + "”" }

var decidedBy = regexp.MustCompile(`^((?:Resolved as \w+|Rejected|Canceled) by )(.+?)(\.(?: The provider reported .*)?)$`)

func reasonText(message string) string {
	if parts := decidedBy.FindStringSubmatch(message); parts != nil {
		return parts[1] + quotedName(parts[2]) + amountsIn(parts[3])
	}
	return amountsIn(message)
}
