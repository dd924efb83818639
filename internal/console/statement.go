package console

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/sheet/export"
	"refundflow/internal/store"
)

type statementPage struct {
	app.Statement
	Accounts                []string
	Account, From, To, Zone string
	Refusal                 string
}

// Money is for the template, which has amounts apart from their currency.
func (statementPage) Money(amount decimal.Decimal, currency string) refund.Money {
	return refund.Money{Amount: amount, Currency: currency}
}

// Explain says why the two sides differ.
func (statementPage) Explain(d store.Difference) string { return capitalized(app.Explain(d)) }

// ExportLink is the address of the same statement as a file.
func (p statementPage) ExportLink(format string) string {
	return "reconciliation/statement/export?" + url.Values{"account": {p.Account}, "from": {p.From}, "to": {p.To}, "zone": {p.Zone}, "format": {format}}.Encode()
}

// booksPeriod goes by the reader's days, unless the address names a zone.
func booksPeriod(c *request) (store.BooksPeriod, error) {
	zone := cmp.Or(c.FormValue("zone"), c.zone().String())
	return c.session.BooksPeriod(c.FormValue("account"), c.FormValue("from"), c.FormValue("to"), zone)
}

func showStatement(c *request) error {
	p := statementPage{Accounts: c.session.ConfiguredAccounts().Names(), Account: c.FormValue("account"), From: c.FormValue("from"), To: c.FormValue("to")}
	period, err := booksPeriod(c)
	if errs, refused := errors.AsType[refund.FieldErrors](err); refused {
		p.Refusal = fieldRefusal(errs)
	} else if err != nil {
		return err
	} else {
		p.From, p.To, p.Zone = period.From.Format(time.DateOnly), period.Before.AddDate(0, 0, -1).Format(time.DateOnly), period.From.Location().String()
		if p.Statement, err = c.session.Statement(c.Context(), period); err != nil {
			return err
		}
	}
	return c.render(page{Template: "statement", Title: "Statement", Status: statusIf(p.Refusal, http.StatusUnprocessableEntity), Data: p})
}

func downloadStatement(c *request) error {
	period, err := booksPeriod(c)
	if err != nil {
		return err
	}
	var file bytes.Buffer
	err = withRoom(c, func() error {
		return export.Table(&file, downloadFormat(c), app.StatementColumns, func(write func([]string) error) error {
			return c.session.WriteStatement(c.Context(), period, write)
		})
	})
	if err != nil {
		return err
	}
	return sendFile(c, "statement-"+period.Account+"-"+period.From.Format(time.DateOnly), downloadFormat(c), &file)
}
