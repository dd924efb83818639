package console

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const shownReasons = 5

// outcomes are in the order in which a day's column is stacked.
var outcomes = []refund.Status{refund.Succeeded, refund.Declined, refund.Failed, refund.Canceled}

// charts are laid out in percentages, so that they stretch and their text does not.
type charts struct {
	Days            int
	Currencies      []dailyChart
	Speeds, Reasons []ranked
}

// dailyChart shows one currency's amounts a day, by outcome.
type dailyChart struct {
	Currency string
	Sums     []outcomeSum
	// Top and Middle label the lines of the scale.
	Top, Middle string
	Blocks      []block
	Ticks       []tick
	refunds     int
}

type outcomeSum struct {
	Status  refund.Status
	Refunds int
	Money   refund.Money
}

// block is a rectangle of a chart.
type block struct{ X, Y, Width, Height, Tone, Title string }

type tick struct{ X, Label string }

// ranked is a row of a chart of horizontal bars.
type ranked struct {
	Label, Width string
	Refunds      int
}

func percent(part, whole decimal.Decimal) string {
	if !whole.IsPositive() {
		return "0%"
	}
	return part.Shift(2).DivRound(whole, 2).String() + "%"
}

func drawCharts(first time.Time, totals []store.Total) charts {
	c := charts{Days: app.OverviewDays}
	byCurrency, byCode, bySpeed := map[string][]store.Total{}, map[refund.Code]int{}, make([]ranked, len(store.Speeds))
	for _, t := range totals {
		if t.Currency != "" { // one that was declined before its currency was known has none
			byCurrency[t.Currency] = append(byCurrency[t.Currency], t)
		}
		if t.Status == refund.Declined {
			byCode[t.Code] += t.Refunds
		}
		if t.Speed >= 0 {
			bySpeed[t.Speed].Refunds += t.Refunds
		}
	}
	for _, currency := range slices.Sorted(maps.Keys(byCurrency)) {
		c.Currencies = append(c.Currencies, drawDays(first, currency, byCurrency[currency]))
	}
	slices.SortStableFunc(c.Currencies, func(a, b dailyChart) int { return b.refunds - a.refunds })
	for i, name := range store.Speeds {
		bySpeed[i].Label = name
	}
	var reasons []ranked
	for code, refunds := range byCode {
		reasons = append(reasons, ranked{Label: words(cmp.Or(code, "no_reason_given")), Refunds: refunds})
	}
	slices.SortFunc(reasons, func(a, b ranked) int { return cmp.Or(b.Refunds-a.Refunds, cmp.Compare(a.Label, b.Label)) })
	c.Speeds, c.Reasons = scaled(bySpeed), scaled(reasons[:min(len(reasons), shownReasons)])
	return c
}

// scaled gives the bars their widths. It returns none if all are empty.
func scaled(bars []ranked) []ranked {
	most := 0
	for _, bar := range bars {
		most = max(most, bar.Refunds)
	}
	if most == 0 {
		return nil
	}
	for i, bar := range bars {
		bars[i].Width = percent(decimal.NewFromInt(int64(bar.Refunds)), decimal.NewFromInt(int64(most)))
	}
	return bars
}

func drawDays(first time.Time, currency string, totals []store.Total) dailyChart {
	chart := dailyChart{Currency: currency}
	var days [app.OverviewDays]map[refund.Status]decimal.Decimal
	var heights [app.OverviewDays]decimal.Decimal
	for _, status := range outcomes {
		sum := outcomeSum{Status: status, Money: refund.Money{Currency: currency}}
		for _, t := range totals {
			day := min(int(t.Day.Sub(first)/(24*time.Hour)), len(days)-1) // another server's clock may be ahead
			if t.Status != status {
				continue
			}
			if days[day] == nil {
				days[day] = map[refund.Status]decimal.Decimal{}
			}
			days[day][status], heights[day] = days[day][status].Add(t.Amount), heights[day].Add(t.Amount)
			sum.Refunds, sum.Money.Amount = sum.Refunds+t.Refunds, sum.Money.Amount.Add(t.Amount)
		}
		if chart.refunds += sum.Refunds; sum.Refunds > 0 {
			chart.Sums = append(chart.Sums, sum)
		}
	}
	top := roundedUp(decimal.Max(decimal.Zero, heights[:]...))
	chart.Top, chart.Middle = abbreviated(top), abbreviated(top.Div(decimal.NewFromInt(2)))
	across := func(days float64) string { return fmt.Sprintf("%.2f%%", 100*days/app.OverviewDays) }
	for i, amounts := range days {
		date, above := first.AddDate(0, 0, i).Format("2 Jan"), top
		if (len(days)-1-i)%7 == 0 {
			chart.Ticks = append(chart.Ticks, tick{across(float64(i) + .5), date})
		}
		for _, status := range outcomes {
			if amount := amounts[status]; amount.IsPositive() {
				above = above.Sub(amount)
				chart.Blocks = append(chart.Blocks, block{
					X: across(float64(i) + .14), Y: percent(above, top), Width: across(.72), Height: percent(amount, top), Tone: string(status),
					Title: fmt.Sprintf("%s: %s %s", date, money(refund.Money{Amount: amount, Currency: currency}), status),
				})
			}
		}
	}
	return chart
}

// roundedUp returns a top for a scale, whose half is a round figure too.
func roundedUp(most decimal.Decimal) decimal.Decimal {
	for exponent := int32(0); ; exponent++ {
		for _, step := range []int64{2, 4, 6, 8, 10} {
			if top := decimal.New(step, exponent); top.GreaterThanOrEqual(most) {
				return top
			}
		}
	}
}

func abbreviated(round decimal.Decimal) string {
	for i, suffix := range []string{"B", "M", "k"} {
		if short := round.Shift(int32(3*i - 9)); short.IntPart() > 0 {
			return short.String() + suffix
		}
	}
	return round.String()
}
