package console

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

// problem is an error in words for the reader, which say what to do next.
type problem struct {
	Status        int
	Title, Detail string
}

func (p problem) Error() string { return p.Detail }

var (
	errNoSuchPage = problem{http.StatusNotFound, "Nothing here", "There is no such page, refund or batch. Check the address, or search for it."}
	errCrossSite  = problem{http.StatusForbidden, "Not sent from the console", "This form came from another site, so nothing was done. Open the console and try there."}
	errUnreadable = problem{http.StatusBadRequest, "That could not be read", "The address or the form is damaged or too large, so nothing was done. Go back, reload the page and try again."}
	errOurFault   = problem{http.StatusInternalServerError, "Something went wrong on our side", "Tell whoever runs Refundflow. Its log has the cause."}
)

// drawError is a fault in a template.
type drawError struct{ error }

// problemFor is the one place where errors become words and statuses.
func problemFor(err error) problem {
	if p, ok := errors.AsType[problem](err); ok {
		return p
	}
	if errs, ok := errors.AsType[refund.FieldErrors](err); ok && len(errs) > 0 {
		return problem{http.StatusUnprocessableEntity, "Check what you entered", fieldRefusal(errs)}
	}
	if forbidden, ok := errors.AsType[app.ForbiddenError](err); ok {
		return problem{http.StatusForbidden, "Your role does not allow this", fmt.Sprintf("%s. Ask a colleague who has that role.", forbidden)}
	}
	if conflict, ok := errors.AsType[refund.Conflict](err); ok {
		return problem{http.StatusConflict, "That is not possible now", refusalText(conflict.Error())}
	}
	_, fromProvider := errors.AsType[app.ProviderError](err)
	_, undrawn := errors.AsType[drawError](err)
	switch {
	case errors.Is(err, providers.ErrPaymentNotFound):
		return problem{http.StatusNotFound, "No such payment", app.WhyNotFound(err)}
	case errors.Is(err, store.ErrNotFound), errors.Is(err, app.ErrNoSuchAccount):
		return errNoSuchPage
	case errors.Is(err, refund.ErrOwnOverride):
		return problem{http.StatusForbidden, "A second person must approve", "Your word freed money on this payment, so another operator must approve this refund."}
	case errors.Is(err, refund.ErrOwnRequest):
		return problem{http.StatusForbidden, "A second person must approve", "You asked for this refund, so another operator must approve it."}
	case errors.Is(err, store.ErrRecovering):
		return problem{http.StatusServiceUnavailable, "The database is being checked", "It was restarted or restored, and refunds cannot be changed until that is done. Home shows how far it has come. Sending the same form again is safe."}
	case fromProvider:
		return problem{http.StatusBadGateway, "The provider gave no usable answer", sentence(err.Error()) + " Try again in a moment."}
	case undrawn, store.Rejected(err):
		slog.Error("a page failed", "error", err)
		return errOurFault
	default:
		slog.Warn("database unavailable", "error", err)
		return problem{http.StatusServiceUnavailable, "The database is unavailable", "Reload this page in a moment. Sending the same form again is safe."}
	}
}

func (c *request) fail(err error) {
	if to, ok := errors.AsType[seeOther](err); ok {
		c.redirect(to)
		return
	}
	p := problemFor(err)
	if c.render(page{Template: "problem", Title: p.Title, Status: p.Status, Data: p}) != nil {
		http.Error(c.w, p.Detail, p.Status)
	}
}

// statusIf returns the status for a page that shows a refusal, if it does.
func statusIf(refusal string, status int) int {
	if refusal == "" {
		return http.StatusOK
	}
	return status
}
