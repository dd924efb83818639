package adyen

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

var (
	// invoiceMethods are how the codes of the methods that need line items begin.
	invoiceMethods = strings.Fields("klarna affirm afterpay clearpay atome ratepay walley zip facilypay")

	splitsWithAmount = strings.Fields("BalanceAccount Commission Default MarketPlace Surcharge VAT")
	otherSplits      = strings.Fields("AcquiringFees AdyenCommission AdyenFees AdyenMarkup Interchange PaymentFee Remainder SchemeFee Tip TopUp")
)

// details are the fields of a refund that only some methods and platforms need.
type details struct {
	CapturePspReference, Store string
	LineItems                  []lineItem
	Splits                     []adyenSplit
}

// lineItem has every field of the spec, since Adyen refuses any other.
type lineItem struct {
	ID, Description, Brand, Color, ImageURL, ItemCategory, Manufacturer        string
	MarketplaceSellerID, ProductURL, ReceiverEmail, Size, SKU, UPC             string
	Quantity, AmountExcludingTax, AmountIncludingTax, TaxAmount, TaxPercentage int64
}

type adyenSplit struct {
	Type, Account, Reference, Description string
	Amount                                *core.MinorMoney
}

func (a checkout) parseDetails(c *core.Call, in details) *core.Reply {
	major := func(value int64) decimal.Decimal { return decimal.New(value, -adyenDecimals(c.Order.Currency)) }
	c.Order.CaptureID, c.Order.Store = in.CapturePspReference, in.Store
	if stores := a.Options.Adyen.Stores; in.Store != "" && stores != nil && !slices.Contains(stores, in.Store) {
		return invalid("910", "Invalid Store")
	}
	for _, line := range in.LineItems {
		if utf8.RuneCountInString(line.Description) > 10000 {
			return errorReply(http.StatusBadRequest, "702", "The description of a line item may not exceed 10000 characters")
		}
		c.Order.LineItems = append(c.Order.LineItems, core.LineItem{
			ID: line.ID, Description: line.Description, Quantity: line.Quantity, TaxBasisPoints: line.TaxPercentage,
			AmountIncludingTax: major(line.AmountIncludingTax), AmountExcludingTax: major(line.AmountExcludingTax), TaxAmount: major(line.TaxAmount),
		})
	}
	for _, split := range in.Splits {
		if problem := split.problem(c.Order.Currency); problem != "" {
			return errorReply(http.StatusBadRequest, "702", "Invalid split: "+problem)
		}
		booked := core.Split{Type: split.Type, Account: split.Account, Reference: split.Reference, Description: split.Description}
		if split.Amount != nil {
			booked.Amount = major(split.Amount.Value)
		}
		c.Order.Splits = append(c.Order.Splits, booked)
	}
	return nil
}

func (s adyenSplit) problem(currency string) string {
	needsAmount := slices.Contains(splitsWithAmount, s.Type)
	switch {
	case !needsAmount && !slices.Contains(otherSplits, s.Type):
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

// echoDetails repeats the request's details in its reply.
func echoDetails(c *core.Call, body core.Object) {
	var sent map[string]json.RawMessage
	_ = json.Unmarshal(c.Payload, &sent) // parse has accepted it
	for _, name := range []string{"capturePspReference", "lineItems", "merchantRefundReason", "splits", "store"} {
		if value, ok := sent[name]; ok {
			body[name] = value
		}
	}
}

func (a checkout) CheckDetails(l *core.Ledger, r *core.Refund) core.Cause {
	captures := l.GoodCaptures()
	invoice := slices.ContainsFunc(invoiceMethods, func(prefix string) bool { return strings.HasPrefix(l.Method, prefix) })
	switch {
	case r.Type == core.Reversal && (len(captures) > 1 || len(l.Routes) > 0):
		return core.CauseInParts
	case r.Type == core.Reversal:
		return ""
	case invoice && len(r.LineItems) == 0 && r.Amount.LessThan(l.Captured):
		return core.CauseNoLineItems
	case r.CaptureID != "":
		return a.checkCapture(l, r)
	case l.Method == "paypal" && len(captures) > 1:
		return core.CauseWhichCapture
	}
	return ""
}

// checkCapture holds a refund to the capture it names, which only PayPal's can.
func (a checkout) checkCapture(l *core.Ledger, r *core.Refund) core.Cause {
	captures := l.GoodCaptures()
	i := slices.IndexFunc(captures, func(c core.Capture) bool { return c.ID == r.CaptureID })
	if i < 0 || l.Method != "paypal" {
		return core.CauseWhichCapture
	}
	taken := core.SumRefunds(a.RefundsOf(l.ID), func(other *core.Refund) bool { return other.Accepted() && other.CaptureID == r.CaptureID })
	if !a.Options.NoCap && taken.Add(r.Amount).GreaterThan(captures[i].Amount) {
		return core.CauseTooMuch
	}
	return ""
}
