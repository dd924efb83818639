package app

import (
	"context"
	"errors"
	"net/url"
	"strings"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// ResendCallback makes a refund's latest callback due now, under its old id.
func (s *Session) ResendCallback(ctx context.Context, id string) (*refund.Refund, error) {
	if err := s.Authorize(ResendCallback); err != nil {
		return nil, err
	}
	r, err := s.app.Store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	redirected, err := s.app.Store.Redirected(ctx, r.ID)
	if err != nil {
		return nil, err
	}
	if !redirected && r.Request.CallbackURL == "" && s.app.Settings.CallbackURL == "" {
		return nil, refund.Conflict("the refund has no status_callback_url, and REFUND_CALLBACK_URL is not set")
	}
	if err = s.app.Store.ResendCallback(ctx, r, s.Name); errors.Is(err, store.ErrNotFound) {
		err = refund.Conflict("the refund has had no callback yet")
	}
	return r, err
}

// RedirectCallbacks sends a refund's undelivered and future callbacks to another URL.
func (s *Session) RedirectCallbacks(ctx context.Context, id, to, note string) (*refund.Refund, error) {
	var errs refund.FieldErrors
	errs.URL("to", to)
	checkNote(&errs, note, "")
	if err := s.admit(ClearConcern, errs); err != nil {
		return nil, err
	}
	r, err := s.app.Store.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	return r, s.redirect(ctx, []string{id}, to, note)
}

// RedirectEndpoint is RedirectCallbacks for every refund that is open, or has an
// undelivered callback, and calls back to an address. It returns how many.
func (s *Session) RedirectEndpoint(ctx context.Context, from store.Address, to, note string) (int, error) {
	var errs refund.FieldErrors
	checkAddress(&errs, from)
	errs.URL("to", to)
	checkNote(&errs, note, "")
	if err := s.admit(ClearConcern, errs); err != nil {
		return 0, err
	}
	ids, err := s.app.Store.BoundFor(ctx, from, s.app.Settings.CallbackURL)
	if err != nil {
		return 0, err
	}
	return len(ids), s.redirect(ctx, ids, to, note)
}

// redirect names only the host on the timeline, since a URL may hold a secret.
func (s *Session) redirect(ctx context.Context, ids []string, to, note string) error {
	target, err := url.Parse(to)
	if err != nil {
		return refund.Conflict("callbacks can only be redirected to a URL")
	}
	note = strings.TrimSuffix("to "+target.Host+": "+strings.ReplaceAll(note, to, target.Host), ": ")
	return s.app.Store.RedirectCallbacks(ctx, ids, target, s.entry("callback_redirected", note))
}

// DismissCallbacks gives up a refund's undelivered callbacks, if it has any. Later
// news of the refund is sent as usual.
func (s *Session) DismissCallbacks(ctx context.Context, id, note string) (*refund.Refund, error) {
	var errs refund.FieldErrors
	checkNote(&errs, note, nothingMoreNeeded)
	if err := s.admit(ClearConcern, errs); err != nil {
		return nil, err
	}
	r, err := s.app.Store.Get(ctx, id)
	if err == nil {
		_, err = s.app.Store.DismissCallbacks(ctx, []string{id}, s.entry("callback_dismissed", note))
	}
	return r, err
}

// DismissEndpoint is DismissCallbacks for every refund whose callbacks do not
// reach an address. It returns how many.
func (s *Session) DismissEndpoint(ctx context.Context, at store.Address, note string) (int, error) {
	var errs refund.FieldErrors
	checkAddress(&errs, at)
	checkNote(&errs, note, nothingMoreNeeded)
	if err := s.admit(ClearConcern, errs); err != nil {
		return 0, err
	}
	ids, err := s.app.Store.UndeliveredAt(ctx, at, s.app.Settings.CallbackURL)
	if err != nil {
		return 0, err
	}
	return s.app.Store.DismissCallbacks(ctx, ids, s.entry("callback_dismissed", note))
}

func checkAddress(errs *refund.FieldErrors, at store.Address) {
	switch {
	case (at.URL == "") == (at.Host == ""):
		errs.Add("url", "or host is required, but not both")
	case at.URL != "":
		errs.URL("url", at.URL)
	case strings.Contains(at.Host, "/"):
		errs.Add("host", "must be a host such as shop.example or shop.example:8443, not a URL")
	default:
		errs.Text("host", at.Host, 260)
	}
}
