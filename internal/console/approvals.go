package console

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const approvalsAtOnce = 100

type approvalsPage struct {
	Refunds []*refund.Refund
	// Excluded were chosen, but cannot be or were not approved.
	Excluded   []*refund.Refund
	Totals     []refund.Money
	Me         string
	MayApprove bool
	Later      string
}

func listApprovals(c *request) error {
	waiting, next, err := c.session.Search(c.Context(), "", store.Filter{
		Statuses: []refund.Status{refund.AwaitingApproval}, OldestFirst: true, Cursor: c.FormValue("cursor"), Limit: approvalsAtOnce,
	})
	if err != nil {
		return err
	}
	return c.render(page{Template: "approvals", Title: "Approvals", Data: approvalsPage{
		Refunds: waiting, Me: c.session.Name, MayApprove: c.session.May(app.ApproveRefund), Later: next,
	}})
}

// chosen returns the refunds that the form names, split by a test.
func (c *request) chosen(included func(*refund.Refund) bool) (approvalsPage, error) {
	p := approvalsPage{Me: c.session.Name}
	if n := len(c.Form["id"]); n == 0 || n > approvalsAtOnce {
		return p, problem{http.StatusUnprocessableEntity, "Choose the refunds first", fmt.Sprintf("Go back to Approvals, and tick from 1 to %d refunds.", approvalsAtOnce)}
	}
	all, err := c.session.RefundsByID(c.Context(), c.Form["id"])
	sums := map[string]decimal.Decimal{}
	for _, r := range all {
		if included(r) {
			p.Refunds, sums[r.Money.Currency] = append(p.Refunds, r), sums[r.Money.Currency].Add(r.Money.Amount)
		} else {
			p.Excluded = append(p.Excluded, r)
		}
	}
	for _, currency := range slices.Sorted(maps.Keys(sums)) {
		p.Totals = append(p.Totals, refund.Money{Amount: sums[currency], Currency: currency})
	}
	return p, err
}

func confirmApprovals(c *request) error {
	shown, err := c.chosen(func(r *refund.Refund) bool { return subject{Refund: r, user: c.session.User}.rejectable() })
	if err != nil {
		return err
	}
	return c.render(page{Template: "approvals_confirm", Title: "Confirm the approvals", Data: shown})
}

// approveMany approves each refund by itself, so one that has changed stops no other.
func approveMany(c *request) error {
	shown, err := c.chosen(func(*refund.Refund) bool { return true })
	if err != nil {
		return err
	}
	for _, r := range shown.Refunds {
		seen, err := c.decision("version_" + r.ID)
		if err != nil {
			continue // the page did not show it
		}
		_, err = c.session.Approve(c.Context(), r.ID, seen)
		if _, conflict := errors.AsType[refund.Conflict](err); err != nil && !conflict && !errors.Is(err, refund.ErrOwnRequest) {
			return err
		}
	}
	return seeOther("approvals/result?" + url.Values{"id": c.Form["id"]}.Encode())
}

func showApproved(c *request) error {
	shown, err := c.chosen(func(r *refund.Refund) bool {
		return r.ApprovedBy == c.session.Name && r.Status() != refund.AwaitingApproval
	})
	if err != nil {
		return err
	}
	return c.render(page{Template: "approvals_result", Title: "Approved", Data: shown})
}
