package simulator

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/shopspring/decimal"
)

var (
	// adyenInvoiceMethods are how the codes of the methods that need line items begin.
	adyenInvoiceMethods = strings.Fields("klarna affirm afterpay clearpay atome ratepay walley zip facilypay")

	adyenSplitsWithAmount = strings.Fields("BalanceAccount Commission Default MarketPlace Surcharge VAT")
	adyenOtherSplits      = strings.Fields("AcquiringFees AdyenCommission AdyenFees AdyenMarkup Interchange PaymentFee Remainder SchemeFee Tip TopUp")
)

// adyenDetails are the fields of a refund that only some methods and platforms need.
type adyenDetails struct {
	CapturePspReference, Store string
	LineItems                  []adyenLineItem
	Splits                     []adyenSplit
}

// adyenLineItem has every field of the spec, since Adyen refuses any other.
type adyenLineItem struct {
	ID, Description, Brand, Color, ImageURL, ItemCategory, Manufacturer        string
	MarketplaceSellerID, ProductURL, ReceiverEmail, Size, SKU, UPC             string
	Quantity, AmountExcludingTax, AmountIncludingTax, TaxAmount, TaxPercentage int64
}

type adyenSplit struct {
	Type, Account, Reference, Description string
	Amount                                *minorMoney
}

func (a adyen) parseDetails(c *call, in adyenDetails) *reply {
	major := func(value int64) decimal.Decimal { return decimal.New(value, -adyenDecimals(c.order.Currency)) }
	c.order.CaptureID, c.order.Store = in.CapturePspReference, in.Store
	if stores := a.opts.Adyen.Stores; in.Store != "" && stores != nil && !slices.Contains(stores, in.Store) {
		return adyenInvalid("910", "Invalid Store")
	}
	for _, line := range in.LineItems {
		if utf8.RuneCountInString(line.Description) > 10000 {
			return adyenError(http.StatusBadRequest, "702", "The description of a line item may not exceed 10000 characters")
		}
		c.order.LineItems = append(c.order.LineItems, LineItem{
			ID: line.ID, Description: line.Description, Quantity: line.Quantity, TaxBasisPoints: line.TaxPercentage,
			AmountIncludingTax: major(line.AmountIncludingTax), AmountExcludingTax: major(line.AmountExcludingTax), TaxAmount: major(line.TaxAmount),
		})
	}
	for _, split := range in.Splits {
		if problem := split.problem(c.order.Currency); problem != "" {
			return adyenError(http.StatusBadRequest, "702", "Invalid split: "+problem)
		}
		booked := Split{Type: split.Type, Account: split.Account, Reference: split.Reference, Description: split.Description}
		if split.Amount != nil {
			booked.Amount = major(split.Amount.Value)
		}
		c.order.Splits = append(c.order.Splits, booked)
	}
	return nil
}

func (s adyenSplit) problem(currency string) string {
	needsAmount := slices.Contains(adyenSplitsWithAmount, s.Type)
	switch {
	case !needsAmount && !slices.Contains(adyenOtherSplits, s.Type):
		return "its type is unknown"
	case needsAmount && s.Amount == nil:
		return "its type needs an amount"
	case s.Amount != nil && s.Amount.Currency != "" && s.Amount.Currency != currency:
		return "its currency is not the refund's"
	case (s.Type == "BalanceAccount" || s.Type == "MarketPlace") && (s.Account == "" || s.Reference == ""):
		return "its type needs an account and a reference"
	}
	return ""
}

// echoAdyenDetails repeats the request's details in its reply.
func echoAdyenDetails(c *call, body object) {
	var sent map[string]json.RawMessage
	_ = json.Unmarshal(c.body, &sent) // parse has accepted it
	for _, name := range []string{"capturePspReference", "lineItems", "merchantRefundReason", "splits", "store"} {
		if value, ok := sent[name]; ok {
			body[name] = value
		}
	}
}

func (a adyen) judgeDetails(l *Ledger, r *Refund) Cause {
	captures := l.goodCaptures()
	invoice := slices.ContainsFunc(adyenInvoiceMethods, func(prefix string) bool { return strings.HasPrefix(l.Method, prefix) })
	switch {
	case r.Type == Reversal && (len(captures) > 1 || len(l.Routes) > 0):
		return CauseInParts
	case r.Type == Reversal:
		return ""
	case invoice && len(r.LineItems) == 0 && r.Amount.LessThan(l.Captured):
		return CauseNoLineItems
	case r.CaptureID != "":
		return a.judgeCapture(l, r)
	case l.Method == "paypal" && len(captures) > 1:
		return CauseWhichCapture
	}
	return ""
}

// judgeCapture holds a refund to the capture it names, which only PayPal's can.
func (a adyen) judgeCapture(l *Ledger, r *Refund) Cause {
	captures := l.goodCaptures()
	i := slices.IndexFunc(captures, func(c Capture) bool { return c.ID == r.CaptureID })
	if i < 0 || l.Method != "paypal" {
		return CauseWhichCapture
	}
	taken := sumRefunds(a.refundsOf[l.ID], func(other *Refund) bool { return other.accepted() && other.CaptureID == r.CaptureID })
	if !a.opts.NoCap && taken.Add(r.Amount).GreaterThan(captures[i].Amount) {
		return CauseTooMuch
	}
	return ""
}
