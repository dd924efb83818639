package app

import (
	"context"
	"strconv"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/sheet/export"
	"refundflow/internal/store"
)

// Statement is our refunds beside the provider's, for an accountant.
type Statement struct {
	Totals []store.BooksTotal
	// Differences has the first thousand. WriteStatement gives all.
	Differences []store.Difference
}

// BooksPeriod reads a period of whole days, the last one included, such as
// 2026-03-01 to 2026-03-31 in Europe/Oslo. With no zone it is UTC. With no first
// day it begins with the month in which the look-back does, and with no last day it ends today.
func (s *Session) BooksPeriod(account, firstDay, lastDay, zone string) (store.BooksPeriod, error) {
	var errs refund.FieldErrors
	s.app.namedAccount(account, &errs)
	location, err := time.LoadLocation(zone)
	if err != nil || zone == "Local" {
		errs.Add("time_zone", "must name a time zone, such as Europe/Amsterdam")
		location = time.UTC
	}
	day := func(field, text, otherwise string) time.Time {
		if text == "" {
			text = otherwise
		}
		t, err := time.ParseInLocation(time.DateOnly, text, location)
		if err != nil {
			errs.Add(field, "must be a day such as 2026-03-31")
		}
		return t
	}
	now := s.app.Now().In(location)
	period := store.BooksPeriod{
		Account: account,
		From:    day("from", firstDay, now.Add(-s.app.Settings.ReconcileLookback).Format("2006-01")+"-01"),
		Before:  day("to", lastDay, now.Format(time.DateOnly)).AddDate(0, 0, 1),
	}
	if len(errs) == 0 && !period.From.Before(period.Before) {
		errs.Add("from", "must not be after the last day")
	}
	return period, s.admit(View, errs)
}

// Statement returns the totals of a period, and its first differences.
func (s *Session) Statement(ctx context.Context, period store.BooksPeriod) (statement Statement, err error) {
	if err := s.Authorize(View); err != nil {
		return statement, err
	}
	if statement.Totals, err = s.app.Store.BooksTotals(ctx, period); err != nil {
		return statement, err
	}
	err = s.app.Store.Differences(ctx, period, shownPerRun, func(d store.Difference) error {
		statement.Differences = append(statement.Differences, d)
		return nil
	})
	return statement, err
}

// StatementColumns are the columns of the rows that WriteStatement gives.
var StatementColumns = []export.Column{
	{Name: "line"}, {Name: "account"}, {Name: "period"}, {Name: "currency"},
	{Name: "ours", Amount: true}, {Name: "theirs", Amount: true}, {Name: "difference", Amount: true}, {Name: "made_elsewhere", Amount: true},
	{Name: "our_count", Amount: true}, {Name: "their_count", Amount: true},
	{Name: "date"}, {Name: "refund_id"}, {Name: "payment_id"}, {Name: "provider_refund_id"}, {Name: "our_status"}, {Name: "explanation"}, {Name: "note"},
}

// WriteStatement gives write a row for each month and currency, and then one for
// each difference. The differences of a month add up to that of its total.
func (s *Session) WriteStatement(ctx context.Context, period store.BooksPeriod, write func([]string) error) error {
	if err := s.Authorize(View); err != nil {
		return err
	}
	figures := func(line, month, currency string, ours, theirs, elsewhere decimal.Decimal) []string {
		row := []string{line, period.Account, month, currency}
		for _, amount := range []decimal.Decimal{ours, theirs, theirs.Sub(ours), elsewhere} {
			row = append(row, refund.Money{Amount: amount, Currency: currency}.Text())
		}
		return row
	}
	totals, err := s.app.Store.BooksTotals(ctx, period)
	if err != nil {
		return err
	}
	for _, t := range totals {
		row := append(figures("total", t.Month, t.Currency, t.Ours, t.Theirs, t.Elsewhere), strconv.Itoa(t.OurCount), strconv.Itoa(t.TheirCount))
		if err := write(append(row, make([]string, len(StatementColumns)-len(row))...)); err != nil {
			return err
		}
	}
	return s.app.Store.Differences(ctx, period, 0, func(d store.Difference) error {
		at, elsewhere := d.At.In(period.From.Location()), decimal.Zero
		if d.Elsewhere {
			elsewhere = d.Theirs
		}
		return write(append(figures("difference", at.Format("2006-01"), d.Currency, d.Ours, d.Theirs, elsewhere), "", "",
			at.Format(time.DateOnly), d.RefundID, d.PaymentID, d.ProviderRefundID, string(d.Status), Explain(d), d.Note))
	})
}

// Explain says in a few words why the two sides of a refund differ.
func Explain(d store.Difference) string {
	switch {
	case d.Elsewhere:
		return "made elsewhere"
	case d.Kind != "":
		return strings.ReplaceAll(string(d.Kind), "_", " ")
	case d.Status != "" && !d.Status.Ended():
		return "not yet ended here"
	case d.Verdict == "":
		return "not in the books that have been read"
	default:
		return "changed since the last reconciliation"
	}
}
