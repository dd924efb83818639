package api

import (
	"context"
	"errors"
	"net/http"
	"reflect"
	"strings"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Decision is the optional body of approve and reject.
type Decision struct {
	Note string `json:"note,omitempty" maxLength:"1000" doc:"Goes on the timeline"`
}

// Resolution is the body of resolve.
type Resolution struct {
	Outcome refund.Status `json:"outcome" enum:"succeeded,failed"`
	Note    string        `json:"note" maxLength:"1000" doc:"How you know; it goes on the timeline"`
	Force   bool          `json:"force,omitempty" doc:"Needed to contradict the provider's last word, or an earlier resolve"`
	Version int           `json:"version,omitempty" minimum:"1" doc:"The version that you looked at; if the refund has changed since, the answer is 409"`
}

type action struct {
	ByID
	Raw
}

func (s *server) actionRoutes() {
	add := func(name, summary string, needs role, body reflect.Type, do func(context.Context, *action) (*refund.Refund, error)) {
		register(s, route{
			id: name, method: http.MethodPost, path: "/v1/refunds/{id}/" + name, summary: summary,
			role: needs, body: body, timeout: 2 * s.Settings.ProviderTimeout,
		}, func(ctx context.Context, in *action) (*reply[refund.View], error) {
			if in.id() == "" {
				return nil, store.ErrNotFound
			}
			r, err := do(ctx, in)
			if err != nil {
				return nil, err
			}
			return &reply[refund.View]{r.View()}, nil
		})
	}
	decision := reflect.TypeFor[Decision]()
	add("cancel", "Cancel a refund, if it is not too late", merchant, nil, s.cancel)
	add("resend-callback", "Send a refund's latest callback again", merchant, nil, s.resendCallback)
	add("redirect-callbacks", "Send a refund's undelivered and future callbacks to another URL", operator, reflect.TypeFor[Redirection](), s.redirectCallbacks)
	add("dismiss-callbacks", "Give up a refund's undelivered callbacks", operator, reflect.TypeFor[Dismissal](), s.dismissCallbacks)
	add("approve", "Approve a refund", operator, decision, s.decide((*refund.Ledger).Approve))
	add("reject", "Reject a refund that awaits approval", operator, decision, s.decide((*refund.Ledger).Reject))
	add("dismiss-double-loss", "Record that a double loss has been contested or written off", operator, decision, s.decide((*refund.Ledger).DismissDoubleLoss))
	add("resolve", "Settle a review or a held failure", operator, reflect.TypeFor[Resolution](), s.resolve)
}

func (s *server) cancel(ctx context.Context, in *action) (*refund.Refund, error) {
	return s.Withdraw(ctx, in.id(), actor(ctx))
}

func (s *server) resendCallback(ctx context.Context, in *action) (*refund.Refund, error) {
	r, err := s.Store.Get(ctx, in.id())
	if err != nil {
		return nil, err
	}
	redirected, err := s.Store.Redirected(ctx, r.ID)
	if err != nil {
		return nil, err
	}
	if !redirected && r.Request.CallbackURL == "" && s.Settings.CallbackURL == "" {
		return nil, refund.Conflict("the refund has no status_callback_url, and REFUND_CALLBACK_URL is not set")
	}
	if err = s.Store.ResendCallback(ctx, r, actor(ctx)); errors.Is(err, store.ErrNotFound) {
		err = refund.Conflict("the refund has had no callback yet")
	}
	return r, err
}

func (s *server) decide(transition func(*refund.Ledger, *refund.Refund, string) error) func(context.Context, *action) (*refund.Refund, error) {
	return func(ctx context.Context, in *action) (*refund.Refund, error) {
		var body Decision
		if err := in.decode(&body); err != nil {
			return nil, err
		}
		var errs refund.FieldErrors
		if errs.Prose("note", body.Note, 1000); len(errs) > 0 {
			return nil, invalid(errs)
		}
		return s.Decide(ctx, in.id(), actor(ctx), func(l *refund.Ledger, r *refund.Refund) error { return transition(l, r, body.Note) })
	}
}

func (s *server) resolve(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Resolution
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	if body.Outcome != refund.Succeeded && body.Outcome != refund.Failed {
		errs.Add("outcome", "must be succeeded or failed")
	}
	if strings.TrimSpace(body.Note) == "" {
		errs.Add("note", "is required: say how you know the outcome")
	}
	if errs.Prose("note", body.Note, 1000); len(errs) > 0 {
		return nil, invalid(errs)
	}
	return s.Resolve(ctx, in.id(), actor(ctx), refund.Ruling{Outcome: body.Outcome, Note: body.Note, Force: body.Force, Version: body.Version})
}
