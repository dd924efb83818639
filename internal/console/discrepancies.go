package console

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// discrepancyWords has each kind's title, and what to do about it.
var discrepancyWords = map[refund.DiscrepancyKind][2]string{
	refund.PaidTwice:         {"Paid twice", "The provider has two refunds for one of ours. Ask the provider to stop one, or ask the customer to pay it back."},
	refund.AmountDiffers:     {"The amount differs", "The provider has this refund with another amount or currency. Ask the provider what the customer got, and settle the difference."},
	refund.OutcomeDiffers:    {"The outcome differs", "The provider has another outcome than we do. Look the refund up there before you tell the customer anything."},
	refund.MissingAtProvider: {"Missing at the provider", "The provider's books lack this refund. That does not prove that it was not paid, so ask the provider before you refund again."},
	refund.UnknownToUs:       {"Unknown to us", "The provider has a refund with our reference, and we have none. The database may have been restored, so tell whoever runs Refundflow. The amount already counts against the payment."},
	refund.SourceStale:       {"No recent books", "The provider's books have not been read for days. Upload a recent report, or ask whoever runs Refundflow to check the account."},
}

type discrepancyView struct {
	store.Discrepancy
	Title, Advice string
	// OurAmount is Ours without the status that it may begin with.
	OurAmount string
	OurStatus refund.Status
}

func viewDiscrepancies(all []store.Discrepancy) (views []discrepancyView) {
	for _, d := range all {
		text, known := discrepancyWords[d.Kind]
		if !known {
			text[0] = words(d.Kind)
		}
		view := discrepancyView{Discrepancy: d, Title: text[0], Advice: text[1], OurAmount: d.Ours}
		if status, amount, _ := strings.Cut(d.Ours, " "); slices.Contains(refund.Statuses, refund.Status(status)) {
			view.OurStatus, view.OurAmount = refund.Status(status), amount
		}
		views = append(views, view)
	}
	return views
}

type discrepancyPage struct {
	discrepancyView
	MayDismiss       bool
	Entered, Refusal string
}

func showDiscrepancy(c *request, refusal string) error {
	d, err := c.session.Discrepancy(c.Context(), c.PathValue("id"))
	if err != nil {
		return err
	}
	p := discrepancyPage{viewDiscrepancies([]store.Discrepancy{d})[0], c.session.May(app.ClearConcern), c.PostFormValue("note"), refusal}
	return c.render(page{Template: "discrepancy", Title: p.Title, Status: statusIf(refusal, http.StatusUnprocessableEntity), Data: p})
}

func dismissDiscrepancy(c *request) error {
	d, err := c.session.Discrepancy(c.Context(), c.PathValue("id"))
	if err != nil {
		return err
	}
	if d.Status == store.DiscrepancyOpen && (d.Ours != c.PostFormValue("ours") || d.Theirs != c.PostFormValue("theirs")) {
		return showDiscrepancy(c, "The books have changed since you opened this page, so it was not dismissed. This is how they stand now.")
	}
	_, err = c.session.DismissDiscrepancy(c.Context(), d.ID, c.PostFormValue("note"))
	if errs, refused := errors.AsType[refund.FieldErrors](err); refused {
		return showDiscrepancy(c, sentence("The note "+errs[0].Problem))
	} else if err != nil {
		return err
	}
	return seeOther("reconciliation/discrepancies/" + d.ID)
}
