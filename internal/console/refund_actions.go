package console

import (
	"context"
	"errors"
	"net/http"
	"strconv"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// refundAction is something that a person does to a refund, on a page of its own
// that first says what follows from it.
type refundAction struct {
	Name, Label, Question, Consequence string
	// Style is the class of the button that confirms.
	Style string
	// Note labels the field for a note, if there is one.
	Note      string
	NeedsNote bool

	done    string
	needs   app.Action
	offered func(subject) bool
	do      func(c *request, id string, d refund.Decision) (*refund.Refund, error)
}

var refundActions = []refundAction{
	{
		Name: "approve", Label: "Approve", Question: "Approve this refund?", Style: "primary", Note: "Note",
		Consequence: "goes to the customer once you approve. After the provider has paid it, it cannot be taken back.",
		done:        "You approved this refund.", needs: app.ApproveRefund, offered: subject.approvable,
		do: deciding((*app.Session).Approve),
	},
	{
		Name: "reject", Label: "Reject", Question: "Reject this refund?", Style: "danger", Note: "Why",
		Consequence: "will not be sent. The refund ends for good, and its amount can be refunded anew.",
		done:        "You rejected this refund.", needs: app.ApproveRefund, offered: subject.rejectable,
		do: deciding((*app.Session).Reject),
	},
	{
		Name: "cancel", Label: "Cancel refund", Question: "Cancel this refund?", Style: "danger",
		Consequence: "will not go to the customer, unless the provider can no longer stop it. Once canceled, the amount can be refunded anew.",
		done:        "You canceled this refund.", needs: app.CancelRefund, offered: subject.cancelable,
		do: deciding((*app.Session).Cancel),
	},
	{
		Name: "resolve", Label: "Resolve", Question: "What happened to this refund?", Style: "primary", Note: "How you know", NeedsNote: true,
		Consequence: "is settled on your word. Look the refund up at the provider first. Refundflow sends nothing more for it either way.",
		done:        "You resolved this refund.", needs: app.ResolveRefund, offered: subject.resolvable,
		do: func(c *request, id string, d refund.Decision) (*refund.Refund, error) {
			return c.session.Resolve(c.Context(), id, refund.Ruling{
				Outcome: refund.Status(c.PostFormValue("outcome")), Force: c.PostFormValue("force") != "", Decision: d,
			})
		},
	},
	{
		Name: "dismiss-double-loss", Label: "Mark dispute as handled", Question: "Is the dispute dealt with?", Style: "primary", Note: "What you did",
		Consequence: "was refunded and is disputed as well. This takes it off Home, until the dispute gets worse. It moves no money, and contests nothing.",
		done:        "You marked the dispute as handled.", needs: app.ClearConcern,
		offered: func(s subject) bool { return s.DoubleLoss != nil && !s.DoubleLoss.Dismissed },
		do:      deciding((*app.Session).DismissDoubleLoss),
	},
	{
		Name: "resend-callback", Label: "Send again", Question: "Send the latest callback again?", Style: "primary",
		Consequence: "is not affected. Your own system is told the latest news of this refund once more.",
		done:        "The callback is being sent again.", needs: app.ResendCallback,
		offered: func(s subject) bool { return len(s.callbacks) > 0 && s.callbacks[0].URL != "" },
		do: func(c *request, id string, _ refund.Decision) (*refund.Refund, error) {
			return c.session.ResendCallback(c.Context(), id)
		},
	},
	{
		Name: "redirect-callbacks", Label: "Redirect", Question: "Send the callbacks elsewhere?", Style: "primary", Note: "Note",
		Consequence: "is not affected. This refund's undelivered and future callbacks go to the new address.",
		done:        "The callbacks go to the new address.", needs: app.ClearConcern, offered: subject.undelivered,
		do: func(c *request, id string, d refund.Decision) (*refund.Refund, error) {
			return c.session.RedirectCallbacks(c.Context(), id, c.PostFormValue("to"), d.Note)
		},
	},
	{
		Name: "dismiss-callbacks", Label: "Give up", Question: "Give up the undelivered callbacks?", Style: "danger", Note: "Why nothing more is needed", NeedsNote: true,
		Consequence: "is not affected, but your own system will not be told what has happened to it so far.",
		done:        "The callbacks were given up.", needs: app.ClearConcern, offered: subject.undelivered,
		do: func(c *request, id string, d refund.Decision) (*refund.Refund, error) {
			return c.session.DismissCallbacks(c.Context(), id, d.Note)
		},
	},
}

func deciding(verb func(*app.Session, context.Context, string, refund.Decision) (*refund.Refund, error)) func(*request, string, refund.Decision) (*refund.Refund, error) {
	return func(c *request, id string, d refund.Decision) (*refund.Refund, error) {
		return verb(c.session, c.Context(), id, d)
	}
}

// decision reads a form's note, and the version of the refund that its page showed.
func (c *request) decision(versionField string) (refund.Decision, error) {
	version, err := strconv.Atoi(c.PostFormValue(versionField))
	if err != nil || version < 1 {
		return refund.Decision{}, errUnreadable
	}
	return refund.Decision{Version: version, Note: c.PostFormValue("note")}, nil
}

// on returns the action as it is worded for a refund.
func (a refundAction) on(r *refund.Refund) refundAction {
	if a.Name == "resolve" && r.Resolved() {
		a.Label, a.Question = "Correct", "Correct what happened to this refund?"
	}
	return a
}

func (s subject) approvable() bool { return s.rejectable() && s.refusedApproval() == nil }

func (s subject) refusedApproval() error {
	_, err := s.ledger.Liftable(s.Refund, s.user.Name)
	return err
}

func (s subject) rejectable() bool {
	return s.Status() == refund.AwaitingApproval && s.user.May(app.ApproveRefund) && !refund.SamePerson(s.Origin.By, s.user.Name)
}

// cancelable leaves Reject to those who may use it.
func (s subject) cancelable() bool {
	beyondRecall := s.Status() == refund.NeedsReview || s.Status() == refund.Pending && !s.ConfirmedAt.IsZero()
	return !s.Status().Ended() && !beyondRecall && s.CancelRequest == nil && !s.rejectable()
}

func (s subject) resolvable() bool {
	return s.Status() == refund.NeedsReview || s.Phase == refund.PhaseFailedHeld || s.Resolved()
}

func (s subject) undelivered() bool {
	if len(s.callbacks) == 0 {
		return false
	}
	latest := s.callbacks[len(s.callbacks)-1]
	return latest.LastError != "" && (latest.State == store.CallbackDue || latest.State == store.CallbackAbandoned)
}

type actionPage struct {
	*refund.Refund
	Action refundAction
	// Offered is false if the refund's state does not allow the action.
	Offered bool
	Sent    []refund.AttemptView
	form
	// MayForce is true once the outcome is known to contradict an earlier word.
	MayForce bool
}

func (a refundAction) confirm(c *request) error { return a.draw(c, nil) }

// draw shows the refund as it is now, and why the form was refused if it was.
func (a refundAction) draw(c *request, refusal error) error {
	s, err := c.subject()
	if err != nil {
		return err
	}
	if err := s.refusedApproval(); a.Name == "approve" && err != nil {
		return err
	}
	a = a.on(s.Refund)
	_, conflict := errors.AsType[refund.Conflict](refusal)
	changed := conflict && c.PostFormValue("version") != strconv.Itoa(s.Version)
	if why, _ := errors.AsType[refund.Refusal](refusal); why.Code == "stale_version" || changed && a.Name == "resolve" {
		refusal = refund.Conflict("the refund has changed since you looked at it, so nothing was done")
	}
	shown := actionPage{
		Refund: s.Refund, Action: a, Offered: a.offered(s), Sent: s.View().Attempts, form: formOf(c.PostForm, refusal),
		MayForce: conflict && !changed || s.Resolved(),
	}
	return c.render(page{Template: "refund_action", Title: a.Question, Status: shown.status, Data: shown})
}

func (a refundAction) take(c *request) error {
	s, err := c.subject()
	if err != nil {
		return err
	}
	seen, err := c.decision("version")
	if err != nil {
		return err
	}
	if _, err = a.do(c, s.ID, seen); err == nil {
		return seeOther("refunds/" + s.ID + "?done=" + a.Name)
	}
	if status := problemFor(err).Status; status != http.StatusConflict && status != http.StatusUnprocessableEntity {
		return err
	}
	return a.draw(c, err)
}
