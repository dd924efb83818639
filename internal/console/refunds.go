package console

import (
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // a container may have no zones of its own

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const (
	refundsPerPage = 50
	shownConcerned = 200
)

type refundsPage struct {
	Query      url.Values
	Filtered   bool
	Statuses   []refund.Status
	Accounts   []string
	MayRequest bool
	// Concern is set when the list is that of one of Home's concerns.
	Concern *concern
	Refunds []*refund.Refund
	// Cut is true if a concern has more refunds than are shown.
	Cut bool
	// BeginsMoreThan is set if too many references begin with the search to list them.
	BeginsMoreThan int
	// These are links, and empty where there is none.
	Newest, Older, CSV, XLSX string
}

func listRefunds(c *request) (err error) {
	list := refundsPage{Query: url.Values{}, Statuses: refund.Statuses, Accounts: c.session.ConfiguredAccounts().Names(), MayRequest: c.session.May(app.RequestRefund)}
	if name := store.Concern(c.FormValue("concern")); name != "" {
		return listConcerned(c, name, list)
	}
	list.Query = c.given("q", "status", "account", "from", "to")
	list.Filtered = len(list.Query) > 0
	if account := list.Query.Get("account"); account != "" && !slices.Contains(list.Accounts, account) {
		list.Accounts = append(list.Accounts, account) // it has been removed, and its refunds have not
	}
	filter, err := c.filter()
	if err != nil {
		return err
	}
	filter.Cursor, filter.Limit = c.FormValue("cursor"), refundsPerPage
	var next string
	if list.Refunds, next, err = c.session.Search(c.Context(), list.Query.Get("q"), filter); err != nil {
		return err
	}
	if tooMany, err := c.session.BeginsTooMany(c.Context(), list.Query.Get("q")); err != nil {
		return err
	} else if tooMany {
		list.BeginsMoreThan = store.MostByBeginning
	}
	only := len(list.Refunds) == 1 && list.BeginsMoreThan == 0 && !onlyBegins(list.Query.Get("q"), list.Refunds[0].Request.ExternalID)
	if only && len(c.Form) == 1 && list.Query.Has("q") && !c.following() {
		return seeOther("refunds/" + list.Refunds[0].ID)
	}
	link := func(path, name, value string) string {
		query := maps.Clone(list.Query)
		query.Set(name, value)
		return path + "?" + query.Encode()
	}
	list.CSV, list.XLSX = link("refunds/export", "format", "csv"), link("refunds/export", "format", "xlsx")
	if next != "" {
		list.Older = link("refunds", "cursor", next)
	}
	if filter.Cursor != "" {
		list.Newest = link("refunds", "cursor", "")
	}
	return c.render(page{Template: "refunds", Title: "Refunds", Data: list})
}

// onlyBegins keeps a search for RMA-90 from opening RMA-900 as if it were that refund.
func onlyBegins(text, reference string) bool {
	return len(text) < len(reference) && strings.HasPrefix(strings.ToLower(reference), strings.ToLower(text))
}

func listConcerned(c *request, name store.Concern, list refundsPage) (err error) {
	i := slices.IndexFunc(concerns, func(known concern) bool { return known.name == name })
	if i < 0 {
		return errNoSuchPage
	}
	if list.Refunds, err = c.session.Concerned(c.Context(), name, shownConcerned); err != nil {
		return err
	}
	list.Concern, list.Cut = &concerns[i], len(list.Refunds) == shownConcerned
	return c.render(page{Template: "refunds", Title: list.Concern.Title, Data: list})
}

// given returns those of the named parameters that have a value.
func (c *request) given(names ...string) url.Values {
	query := url.Values{}
	for _, name := range names {
		if value := c.trimmed(name); value != "" {
			query.Set(name, value)
		}
	}
	return query
}

// filter reads the list's filters. Its days are the reader's, and both are included.
func (c *request) filter() (store.Filter, error) {
	var errs refund.FieldErrors
	filter := store.Filter{Account: c.FormValue("account")}
	if status := refund.Status(c.FormValue("status")); slices.Contains(refund.Statuses, status) {
		filter.Statuses = []refund.Status{status}
	} else if status != "" {
		errs.Add("status", "must be one of those in the list")
	}
	midnight := func(name string, daysLater int) time.Time {
		if c.FormValue(name) == "" {
			return time.Time{}
		}
		day, err := time.ParseInLocation(time.DateOnly, c.FormValue(name), c.zone())
		if err != nil {
			errs.Add(name, "must be a date such as 2026-03-31")
		}
		return day.AddDate(0, 0, daysLater)
	}
	if filter.From, filter.Before = midnight("from", 0), midnight("to", 1); len(errs) > 0 {
		return filter, errs
	}
	return filter, nil
}
