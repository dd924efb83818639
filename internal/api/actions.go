package api

import (
	"context"
	"net/http"
	"reflect"

	"refundflow/internal/app"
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
	Version int           `json:"version,omitempty" minimum:"1" doc:"The version that you looked at; if the refund now has another, the answer is 409"`
}

type action struct {
	ByID
	Raw
}

func (s *server) actionRoutes() {
	add := func(name, summary string, needs app.Action, body reflect.Type, do func(context.Context, *action) (*refund.Refund, error)) {
		register(s, route{
			id: name, method: http.MethodPost, path: "/v1/refunds/{id}/" + name, summary: summary,
			action: needs, body: body, timeout: 2 * s.app.Settings.ProviderTimeout,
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
	add("cancel", "Cancel a refund, if it is not too late", app.CancelRefund, nil, cancelRefund)
	add("resend-callback", "Send a refund's latest callback again", app.ResendCallback, nil, resendCallback)
	add("redirect-callbacks", "Send a refund's undelivered and future callbacks to another URL", app.ClearConcern, reflect.TypeFor[Redirection](), redirectCallbacks)
	add("dismiss-callbacks", "Give up a refund's undelivered callbacks", app.ClearConcern, reflect.TypeFor[Dismissal](), withNote((*app.Session).DismissCallbacks))
	add("approve", "Approve a refund", app.ApproveRefund, decision, withNote((*app.Session).Approve))
	add("reject", "Reject a refund that awaits approval", app.ApproveRefund, decision, withNote((*app.Session).Reject))
	add("dismiss-double-loss", "Record that a double loss has been contested or written off", app.ClearConcern, decision, withNote((*app.Session).DismissDoubleLoss))
	add("resolve", "Settle a review or a held failure", app.ResolveRefund, reflect.TypeFor[Resolution](), resolveRefund)
}

func cancelRefund(ctx context.Context, in *action) (*refund.Refund, error) {
	return session(ctx).Cancel(ctx, in.id())
}

func resendCallback(ctx context.Context, in *action) (*refund.Refund, error) {
	return session(ctx).ResendCallback(ctx, in.id())
}

// withNote makes the handler of a use case that takes nothing but a note.
func withNote(useCase func(*app.Session, context.Context, string, string) (*refund.Refund, error)) func(context.Context, *action) (*refund.Refund, error) {
	return func(ctx context.Context, in *action) (*refund.Refund, error) {
		var body Decision
		if err := in.decode(&body); err != nil {
			return nil, err
		}
		return useCase(session(ctx), ctx, in.id(), body.Note)
	}
}

func resolveRefund(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Resolution
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	return session(ctx).Resolve(ctx, in.id(), refund.Ruling{Outcome: body.Outcome, Note: body.Note, Force: body.Force, Version: body.Version})
}
