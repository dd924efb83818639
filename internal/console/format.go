package console

import (
	"fmt"
	"html/template"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"refundflow/internal/refund"
)

// functions are what templates may call.
var functions = template.FuncMap{
	"asset":    assetURL,
	"figure":   figure,
	"money":    money,
	"number":   number,
	"count":    count,
	"words":    words,
	"sentence": sentence,
	"label":    statusLabel,
	"tone":     statusTone,

	"name":       quotedName,
	"reasonText": reasonText,
	"samePerson": refund.SamePerson,
	"amountsIn":  amountsIn,
	"moneyText":  moneyText,
	"figureText": figureText,
}

// figure returns an amount without its currency, as in "1,250.00".
func figure(m refund.Money) string {
	whole, fraction, found := strings.Cut(m.Text(), ".")
	if found {
		fraction = "." + fraction
	}
	return grouped(whole) + fraction
}

// money returns an amount for use in a sentence, as in "1,250.00 EUR".
func money(m refund.Money) string { return strings.TrimSpace(figure(m) + " " + m.Currency) }

func number(n int) string { return grouped(strconv.Itoa(n)) }

func grouped(digits string) string {
	for i := len(digits) - 3; i > 0 && digits[i-1] != '-'; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	return digits
}

// count returns "1 refund" or "2 refunds".
func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return number(n) + " " + noun
}

// words turns a code such as needs_review into "Needs review".
func words(code any) string { return capitalized(strings.ReplaceAll(fmt.Sprint(code), "_", " ")) }

func capitalized(text string) string {
	if text == "" {
		return ""
	}
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[size:]
}

func sentence(text string) string { return capitalized(strings.TrimSuffix(text, ".")) + "." }

func statusLabel(s refund.Status) string {
	if s == refund.Queued {
		return "Waiting"
	}
	return words(s)
}

// statusTone returns the class that colours a status. Amber always means that a
// person is needed.
func statusTone(s refund.Status) string {
	switch s {
	case refund.Succeeded:
		return "good"
	case refund.Declined, refund.Failed:
		return "bad"
	case refund.AwaitingApproval, refund.NeedsReview, refund.Queued:
		return "warn"
	case refund.Requested, refund.Pending:
		return "info"
	default:
		return "plain"
	}
}
