package console

import (
	"errors"
	"maps"
	"net/http"
	"net/url"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

type elsewherePage struct {
	Query    url.Values
	Statuses []refund.Status
	Accounts []string
	// Failed is true when the list is that of Home's concern.
	Failed, MayDismiss bool
	Refunds            []refund.Elsewhere
	Entered, Refusal   string
	// These are links, and empty where there is none.
	First, Next string
}

func listElsewhere(c *request) error {
	common, err := c.filter()
	if err != nil {
		return err
	}
	filter := store.ElsewhereFilter{Statuses: common.Statuses, Account: common.Account, From: common.From, Before: common.Before}
	if id := c.trimmed("payment_id"); id != "" {
		filter.PaymentIDs = []string{id}
	}
	return showElsewhere(c, "refunds/elsewhere", filter, elsewherePage{Query: c.given("payment_id", "status", "account", "from", "to")})
}

func listFailedElsewhere(c *request, refusal string) error {
	return showElsewhere(c, "refunds/elsewhere/failed", store.ElsewhereFilter{NeedsAttention: true, OldestFirst: true}, elsewherePage{
		Query: url.Values{}, Failed: true, MayDismiss: c.session.May(app.ClearConcern), Entered: c.PostFormValue("note"), Refusal: refusal,
	})
}

func showElsewhere(c *request, path string, filter store.ElsewhereFilter, p elsewherePage) (err error) {
	p.Statuses, p.Accounts = refund.ElsewhereStatuses, c.session.ConfiguredAccounts().Names()
	filter.Cursor, filter.Limit = c.FormValue("cursor"), refundsPerPage
	var next string
	if p.Refunds, next, err = c.session.RefundsElsewhere(c.Context(), filter); err != nil {
		return err
	}
	if filter.Cursor != "" {
		p.First = path + "?" + p.Query.Encode()
	}
	if query := maps.Clone(p.Query); next != "" {
		query.Set("cursor", next)
		p.Next = path + "?" + query.Encode()
	}
	return c.render(page{Template: "elsewhere", Title: "Made elsewhere", Status: statusIf(p.Refusal, http.StatusUnprocessableEntity), Data: p})
}

func dismissElsewhere(c *request) error {
	note := c.PostFormValue("note")
	if len(c.PostForm["id"]) == 0 {
		return listFailedElsewhere(c, "Select the refunds to dismiss.")
	}
	_, err := c.session.DismissFailedElsewhere(c.Context(), c.PostForm["id"], false, note)
	if errs, refused := errors.AsType[refund.FieldErrors](err); refused {
		return listFailedElsewhere(c, sentence("The "+errs[0].Field+" "+errs[0].Problem))
	} else if err != nil {
		return err
	}
	return seeOther("refunds/elsewhere/failed")
}
