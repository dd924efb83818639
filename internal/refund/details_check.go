package refund

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/shopspring/decimal"
)

const (
	mostLineItems = 200
	// mostShares limits splits, and routing reversals.
	mostShares   = 50
	mostUnits    = 1_000_000
	longestLabel = 255
	// mostProblems ends the check of a list, in which one slip tends to repeat.
	mostProblems = 20
)

// checkDetails refuses details that the provider would not get, or could not
// read. Whether they match the payment is for the provider to say.
func (q Request) checkDetails(takes DetailSupport, errs *FieldErrors) {
	for _, field := range []struct {
		name             string
		given, supported bool
		check            func()
	}{
		{"line_items", len(q.LineItems) > 0, takes.LineItems, func() { checkList(errs, "line_items", q.LineItems, mostLineItems, q.checkLineItem) }},
		{"capture_id", q.CaptureID != "", takes.CaptureID, func() { errs.ID("capture_id", q.CaptureID) }},
		{"splits", len(q.Splits) > 0, takes.SplitTypes != nil, func() { q.checkSplits(takes.SplitTypes, errs) }},
		{"store", q.Store != "", takes.Store, func() { errs.Text("store", q.Store, longestLabel) }},
		{"reverse_routing", q.ReverseRouting, takes.Routing, func() {}},
		{"routing_reversals", len(q.RoutingReversals) > 0, takes.Routing, func() { q.checkRoutingReversals(errs) }},
	} {
		switch {
		case !field.given:
		case !field.supported:
			errs.Add(field.name, "cannot be given at %s, which has no such thing; leave it out", q.Provider)
		case q.Kind != KindRefund:
			errs.Add(field.name, "is only for the kind refund")
		default:
			field.check()
		}
	}
	// All that remains of the payment is seldom what some lines or one capture mean.
	if (len(q.LineItems) > 0 && takes.LineItems || q.CaptureID != "" && takes.CaptureID) && q.Kind == KindRefund && !q.Amount.Valid {
		errs.Add("amount", "is required with line_items or capture_id; left out, it means all that remains of the payment")
	}
}

// checkList checks each item under its own path, and reports whether all passed.
func checkList[Item any](errs *FieldErrors, field string, items []Item, most int, check func(path string, item Item, errs *FieldErrors)) bool {
	if len(items) > most {
		errs.Add(field, "has more than %d entries", most)
		return false
	}
	before := len(*errs)
	for i, item := range items {
		if len(*errs)-before < mostProblems {
			check(fmt.Sprintf("%s[%d].", field, i), item, errs)
		}
	}
	return len(*errs) == before
}

func (q Request) checkLineItem(path string, line LineItem, errs *FieldErrors) {
	if line.ID == "" && line.Description == "" {
		errs.Add(path+"description", "or id is required, to say what is refunded")
	}
	if line.Quantity < 1 || line.Quantity > mostUnits {
		errs.Add(path+"quantity", "must be a whole number from 1 to %d", mostUnits)
	}
	if line.AmountIncludingTax == "" {
		errs.Add(path+"amount_including_tax", "is required")
	}
	q.checkFigure(path+"amount_including_tax", line.AmountIncludingTax, ParseDecimal, errs)
	q.checkFigure(path+"amount_excluding_tax", line.AmountExcludingTax, ParseDecimal, errs)
	q.checkFigure(path+"tax_amount", line.TaxAmount, ParseDecimal, errs)
	if line.TaxPercentage != "" {
		checkPercentage(path+"tax_percentage", line.TaxPercentage, errs)
	}
	for _, label := range [][2]string{
		{"id", line.ID}, {"description", line.Description}, {"sku", line.SKU}, {"upc", line.UPC},
		{"category", line.Category}, {"brand", line.Brand}, {"manufacturer", line.Manufacturer},
		{"color", line.Color}, {"size", line.Size}, {"marketplace_seller_id", line.MarketplaceSellerID},
	} {
		errs.Text(path+label[0], label[1], longestLabel)
	}
	if line.ProductURL != "" {
		errs.URL(path+"product_url", line.ProductURL)
	}
	if line.ImageURL != "" {
		errs.URL(path+"image_url", line.ImageURL)
	}
}

func checkPercentage(field string, f Figure, errs *FieldErrors) {
	switch value, err := ParseDecimal(string(f)); {
	case err != nil && !anyDecimal.MatchString(string(f)):
		errs.Add(field, "%s", err)
	case err != nil && strings.Contains(string(f), "."), !value.Shift(2).IsInteger():
		errs.Add(field, "has more than two decimals")
	case err != nil, value.IsNegative(), value.GreaterThan(decimal.NewFromInt(100)):
		errs.Add(field, "must be from 0 to 100, such as 21 or 5.5")
	}
}

// checkFigure checks an amount that is given. If the request names no currency,
// the adapter checks the decimals before anything is sent.
func (q Request) checkFigure(field string, f Figure, parse func(string) (decimal.Decimal, error), errs *FieldErrors) {
	if f == "" {
		return
	}
	value, err := parse(string(f))
	if err != nil {
		errs.Add(field, "%s", err)
	} else if decimals, known := Decimals(q.Currency); known && !value.Shift(decimals).IsInteger() {
		errs.Add(field, "has more than the %d decimals of %s", decimals, q.Currency)
	}
}

// checkSplits insists that the parts add up: the provider takes the refund
// first and books it afterwards, so a slip would land on the wrong account.
func (q Request) checkSplits(types map[string]SplitRule, errs *FieldErrors) {
	total, open := decimal.Zero, false
	wellFormed := checkList(errs, "splits", q.Splits, mostShares, func(path string, split Split, errs *FieldErrors) {
		rule, known := types[split.Type]
		if !known {
			errs.Add(path+"type", "must be one of %s", strings.Join(slices.Sorted(maps.Keys(types)), ", "))
		}
		require := func(field string, missing bool) {
			if missing {
				errs.Add(path+field, "is required for the type %s", split.Type)
			}
		}
		require("amount", rule.NeedsAmount && split.Amount == "")
		require("account", rule.NeedsAccount && split.Account == "")
		require("reference", rule.NeedsAccount && split.Reference == "")
		q.checkFigure(path+"amount", split.Amount, ParseAmount, errs)
		errs.Text(path+"account", split.Account, longestLabel)
		errs.Text(path+"reference", split.Reference, longestLabel)
		errs.Text(path+"description", split.Description, longestLabel)
		total, open = total.Add(split.Amount.Decimal()), open || rule.TakesRest
	})
	if wellFormed && total.IsPositive() {
		q.checkShares("splits", total, !open, errs)
	}
}

func (q Request) checkRoutingReversals(errs *FieldErrors) {
	if q.ReverseRouting {
		errs.Add("routing_reversals", "cannot be given with reverse_routing, which takes back all that was routed")
		return
	}
	total, sellers := decimal.Zero, map[string]bool{}
	wellFormed := checkList(errs, "routing_reversals", q.RoutingReversals, mostShares, func(path string, reversal RoutingReversal, errs *FieldErrors) {
		errs.ID(path+"organization_id", reversal.OrganizationID)
		if sellers[reversal.OrganizationID] {
			errs.Add(path+"organization_id", "is also that of an earlier entry; give each seller once")
		}
		if reversal.Amount == "" {
			errs.Add(path+"amount", "is required")
		}
		q.checkFigure(path+"amount", reversal.Amount, ParseAmount, errs)
		total, sellers[reversal.OrganizationID] = total.Add(reversal.Amount.Decimal()), true
	})
	if wellFormed {
		q.checkShares("routing_reversals", total, false, errs)
	}
}

// checkShares compares the sum of a list's amounts with the refund's amount.
func (q Request) checkShares(field string, total decimal.Decimal, exact bool, errs *FieldErrors) {
	switch sum := (Money{total, q.Currency}); {
	case !q.Amount.Valid:
		errs.Add("amount", "is required with %s, which are parts of it", field)
	case total.GreaterThan(q.Amount.Decimal):
		errs.Add(field, "add up to %s, which is more than the refund's amount", sum)
	case exact && total.LessThan(q.Amount.Decimal):
		errs.Add(field, "add up to %s, which is less than the refund's amount", sum)
	}
}
