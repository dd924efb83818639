package console

import (
	"slices"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// concern is a reason why refunds need a person, in the reader's words.
type concern struct {
	name                store.Concern
	Title, Advice, Tone string
}

// concerns are in the order of their urgency.
var concerns = []concern{
	{store.NeedsReview, "To review", "The outcome is in doubt. Check each at its provider, and resolve it.", "warn"},
	{store.LostRefunds, "Lost and brought back", "The database lost these. Have each request repeated. One that was not sent waits for that.", "bad"},
	{store.DoubleLoss, "Refunded and disputed", "The customer may get the money twice. Contest the dispute.", "bad"},
	{store.AwaitingApproval, "To approve", "Nothing is sent until a second person agrees.", "warn"},
	{store.HeldFailure, "Failed, amount still held", "The provider may yet pay these. Check there, and resolve each.", "warn"},
	{store.Misconfigured, "Refused credentials", "Ask whoever runs Refundflow to correct the account's settings.", "bad"},
	{store.PendingTooLong, "Pending for over three days", "Ask the provider what holds them up.", "warn"},
	{store.UndeliveredCallback, "Undelivered callbacks", "Your own system has not been told what became of these.", "warn"},
}

// Link leads to all the refunds with the concern.
func (c concern) Link() string {
	if c.name == store.AwaitingApproval {
		return "approvals"
	}
	return "refunds?concern=" + string(c.name)
}

type homeConcern struct {
	concern
	Count  int
	Oldest []*refund.Refund
}

type unfunded struct {
	Account string
	Count   int
	Money   refund.Money
}

type homePage struct {
	Concerns      []homeConcern
	Unfunded      []unfunded
	Discrepancies []store.DiscrepancyCount
	Differing     int
	Paused        []store.PausedAccount
	Rewinds       []store.Rewind
	Unmatched     int
	Overdue       bool
	MayRequest    bool
	Charts        charts

	FailedElsewhere app.FailedElsewhere
}

func showHome(c *request) error {
	o, err := c.session.Overview(c.Context())
	if err != nil {
		return err
	}
	home := homePage{Overdue: len(o.Overdue) > 0, MayRequest: c.session.May(app.RequestRefund), Charts: drawCharts(o.FirstDay, o.Totals)}
	home.Paused, home.Rewinds, home.Unmatched, home.FailedElsewhere = o.Paused, o.Rewinds, o.Unmatched, o.FailedElsewhere
	for _, known := range concerns {
		if i := slices.IndexFunc(o.Concerns, func(found app.Concern) bool { return found.Name == known.name }); i >= 0 {
			home.Concerns = append(home.Concerns, homeConcern{known, o.Concerns[i].Count, o.Concerns[i].Oldest})
		}
	}
	for _, queue := range o.Unfunded {
		home.Unfunded = append(home.Unfunded, unfunded{queue.Account, queue.Count, refund.Money{Amount: queue.Amount, Currency: queue.Currency}})
	}
	for _, found := range o.Discrepancies {
		home.Discrepancies, home.Differing = append(home.Discrepancies, found), home.Differing+found.Count
	}
	return c.render(page{Template: "home", Title: "Home", Data: home})
}
