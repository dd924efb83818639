package console

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// A refund that has been retried for weeks has thousands of entries.
const shownEntries = 200

// subject is a refund with what decides which actions it allows.
type subject struct {
	*refund.Refund
	ledger    *refund.Ledger
	callbacks []app.CallbackLog
	user      app.User
}

func (c *request) subject() (s subject, err error) {
	var errs refund.FieldErrors
	if errs.ID("id", c.PathValue("id")); len(errs) > 0 {
		return s, errNoSuchPage
	}
	s.user = c.session.User
	if s.Refund, err = c.session.Refund(c.Context(), refund.CanonicalID(c.PathValue("id"))); err != nil {
		return s, err
	}
	if s.ledger, err = c.session.StoredLedger(c.Context(), s.Request.Account, s.LedgerID()); err != nil {
		return s, err
	}
	s.callbacks, err = c.session.Callbacks(c.Context(), s.ID)
	return s, err
}

type refundPage struct {
	*refund.Refund
	Whereabouts whereabouts
	// Done is the action that the reader has just taken.
	Done string
	// NotYours says why the reader cannot approve it, if that is so.
	NotYours string
	Actions  []refundAction
	// CallbackActions are shown with the callbacks.
	CallbackActions []refundAction
	Payment         paymentView
	// Timeline is newest first. Earlier counts the entries that it leaves out.
	Timeline  []refund.Entry
	Earlier   int
	Sent      []refund.AttemptView
	Callbacks []app.CallbackLog
	Paused    []store.PausedAccount
	// These are links, and empty where there is none.
	Again, Workflow string
}

// waitsForProvider reports whether a pause of its account holds such a refund up.
func waitsForProvider(status refund.Status) bool {
	return status == refund.Requested || status == refund.Queued || status == refund.Pending
}

func showRefund(c *request) error {
	s, err := c.subject()
	if err != nil {
		return err
	}
	timeline, err := c.session.Timeline(c.Context(), s.ID)
	if err != nil {
		return err
	}
	slices.Reverse(timeline)
	shown := refundPage{
		Refund: s.Refund, Whereabouts: whereaboutsOf(s.Refund), Payment: viewPayment(s.ledger, s.ID),
		Timeline: timeline[:min(len(timeline), shownEntries)], Earlier: max(len(timeline)-shownEntries, 0),
		Sent: s.View().Attempts, Callbacks: s.callbacks,
	}
	if err := s.refusedApproval(); err != nil && len(s.Holds) > 0 {
		shown.NotYours = problemFor(err).Detail
	}
	if waitsForProvider(s.Status()) {
		if shown.Paused, err = c.session.PausedAmong(c.Context(), s.Request.Account); err != nil {
			return err
		}
	}
	for _, a := range refundActions {
		if a.Name == c.FormValue("done") {
			shown.Done = a.done
		}
		switch {
		case !s.user.May(a.needs) || !a.offered(s):
		case strings.Contains(a.Name, "callback"):
			shown.CallbackActions = append(shown.CallbackActions, a)
		default:
			shown.Actions = append(shown.Actions, a.on(s.Refund))
		}
	}
	if q := s.Request; s.SafeToRetry() && q.Kind == refund.KindRefund && s.user.May(app.RequestRefund) {
		shown.Again = "refunds/new?" + url.Values{"account": {q.Account}, "payment_id": {q.PaymentID}, "agreement_id": {q.AgreementID}}.Encode()
	}
	if workflows := config.WorkflowsURL(); workflows != "" {
		shown.Workflow = workflows + "/" + s.ID
	}
	return c.render(page{Template: "refund", Title: "Refund " + cmp.Or(s.Request.ExternalID, s.ID), Data: shown})
}
