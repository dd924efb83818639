package console

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// A new refund takes three steps: find the payment, enter the amount, confirm. The
// address of the last holds the idempotency key, so whichever way a browser comes
// back to it, it stands for the same refund.

type newRefundPage struct {
	form
	Accounts []string
	// AsksAgreement is true if the chosen account finds payments only by their agreement.
	AsksAgreement bool
	// Payment is nil until one has been looked up.
	Payment *paymentView
	Token   string
}

func showNewRefund(c *request) error {
	c.restoreDescription()
	shown := newRefundPage{form: formOf(c.Form, nil)}
	if !c.Form.Has("payment_id") {
		return shown.draw(c)
	}
	l, err := c.session.Payment(c.Context(), c.FormValue("account"), c.trimmed("payment_id"), c.trimmed("agreement_id"))
	if errors.Is(err, store.ErrNotFound) { // this provider's payments cannot be read
		l, err = c.session.StoredLedger(c.Context(), c.FormValue("account"), c.trimmed("payment_id"))
	}
	if errors.Is(err, app.ErrNeedsAgreement) {
		err = refund.FieldErrors{{Field: "agreement_id", Problem: "is required: " + err.Error()}}
	}
	if shown.form = formOf(c.Form, err); err == nil {
		shown.Payment = new(viewPayment(l, ""))
		if !c.Form.Has("amount") && shown.Payment.Refundable.Amount.IsPositive() {
			c.Form.Set("amount", figure(shown.Payment.Refundable))
		}
		if len(l.Refunds) > 0 && c.trimmed("agreement_id") == "" {
			c.Form.Set("agreement_id", l.Refunds[0].Request.AgreementID)
		}
	}
	return shown.draw(c)
}

func (shown newRefundPage) draw(c *request) error {
	accounts := c.session.ConfiguredAccounts()
	shown.Accounts, shown.Token = accounts.Names(), rand.Text()
	if account := accounts[c.FormValue("account")]; account != nil {
		shown.AsksAgreement = account.Policy.NeedsAgreement
	}
	return c.render(page{Template: "refund_new", Title: "New refund", Status: shown.status, Data: shown})
}

// draft reads the form. As in the API, a reference is the refund's key, so the shop's
// own system cannot make the same refund again.
func (c *request) draft() (key string, draft app.Draft, errs refund.FieldErrors) {
	amount, err := typedAmount(c.trimmed("amount"), c.trimmed("currency"))
	if err != nil {
		errs.Add("amount", "%s", err)
	}
	draft.Request = refund.Request{
		Account: c.FormValue("account"), PaymentID: c.trimmed("payment_id"), AgreementID: c.trimmed("agreement_id"),
		Amount: decimal.NullDecimal{Decimal: amount, Valid: err == nil}, Currency: c.trimmed("currency"),
		ExternalID: c.trimmed("external_id"), Description: c.trimmed("description"),
	}
	if draft.Currency == "" {
		errs.Add("currency", "is required")
	}
	if len(draft.Description) > largestDescription {
		errs.Add("description", "is too long")
	}
	errs.ID("token", c.FormValue("token"))
	return cmp.Or(draft.ExternalID, "console-"+c.FormValue("token")), draft, errs
}

type confirmPage struct {
	form
	Request refund.Request
	Money   refund.Money
	Payment paymentView
	// Left is what can be refunded afterwards.
	Left refund.Money
	// Made is the refund that this form has made already.
	Made *refund.Refund
	// Repeats are the holds that the reader can spare it, by saying that both are owed.
	// Holds are the others that it would get.
	Repeats, Holds []refund.Hold
	// Alike is an earlier refund of the same amount that would not hold it.
	Alike  *refund.Refund
	Change string
}

func confirmNewRefund(c *request) error { return drawConfirmation(c, nil) }

func drawConfirmation(c *request, refusal error) error {
	lost := c.restoreDescription()
	key, draft, errs := c.draft()
	q := c.session.CheckDraft(draft, &errs)
	if c.session.ConfiguredAccounts()[q.Account] == nil || hasError(errs, "payment_id") || hasError(errs, "token") {
		return errs
	}
	l, err := c.session.StoredLedger(c.Context(), q.Account, q.PaymentID)
	if err != nil {
		return err
	}
	shown := confirmPage{form: formOf(c.Form, refusal), Request: q, Money: refund.Money{Amount: q.Amount.Decimal, Currency: q.Currency}, Payment: viewPayment(l, "")}
	if len(errs) == 0 {
		if shown.Made, err = c.session.RefundByKey(c.Context(), key); errors.Is(err, store.ErrNotFound) {
			shown.Made = nil
		} else if err != nil {
			return err
		}
		if lost && shown.Made != nil {
			shown.Request.Description = shown.Made.Request.Description
		}
		shown.check(&errs)
	}
	if lost && shown.Made == nil {
		errs.Add("description", "is no longer kept in this browser; enter it again, or leave it empty")
	}
	if len(errs) > 0 {
		return newRefundPage{form: formOf(c.Form, errs), Payment: &shown.Payment}.draw(c)
	}
	shown.forecast(l, refund.New(key, q, refund.Origin{By: c.session.Name}))
	return c.render(page{Template: "refund_confirm", Title: "Confirm the refund", Status: shown.status, Data: shown})
}

func hasError(errs refund.FieldErrors, field string) bool {
	return form{errs: errs}.Field(field, "", "").Error != ""
}

// check spares the reader a refund that would be declined. The ledger has the last word.
func (p *confirmPage) check(errs *refund.FieldErrors) {
	switch {
	case p.Made != nil && !p.Made.RepeatedBy(p.Request, p.Request.Fingerprint(nil)) && p.Request.ExternalID != "":
		errs.Add("external_id", "belongs to refund %s; look at that one first, and use another reference only if the customer is owed this refund as well", p.Made.ID)
	case p.Made == nil && p.Payment.Known && p.Money.Amount.GreaterThan(p.Payment.Refundable.Amount):
		errs.Add("amount", "is more than the %s left to refund", money(p.Payment.Refundable))
	}
}

func (p *confirmPage) forecast(l *refund.Ledger, fresh *refund.Refund) {
	p.Left = refund.Money{Amount: p.Payment.Refundable.Amount.Sub(p.Money.Amount), Currency: p.Money.Currency}
	for _, r := range l.Refunds {
		if !r.SafeToRetry() && r.Money.Amount.Equal(p.Money.Amount) {
			p.Alike = r
		}
	}
	for _, h := range l.Forecast(fresh).Holds {
		if h.Code == refund.PossibleDuplicate {
			p.Repeats, p.Alike = append(p.Repeats, h), nil
		} else {
			p.Holds = append(p.Holds, h)
		}
	}
	entered := draftAddress(p.Values)
	p.Change = "refunds/new?" + entered.Encode()
	entered.Set("description", p.Values.Get("description"))
	p.Values = entered
}

func createRefund(c *request) error {
	key, draft, errs := c.draft()
	draft.Newest, draft.Besides = new(c.PostFormValue("newest")), c.PostForm["besides"]
	for _, id := range draft.Besides {
		errs.ID("besides", id)
	}
	r, _, err := c.session.Create(c.Context(), key, draft, errs)
	if err == nil {
		return seeOther("refunds/" + r.ID)
	}
	if _, reused := errors.AsType[app.KeyReusedError](err); reused {
		return drawConfirmation(c, nil)
	}
	if status := problemFor(err).Status; status != http.StatusConflict && status != http.StatusUnprocessableEntity {
		return err
	}
	return drawConfirmation(c, err)
}
