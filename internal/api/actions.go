package api

import (
	"context"
	"net/http"
	"reflect"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Decision is the optional body of approve, reject and dismiss-double-loss.
type Decision struct {
	Note    string `json:"note,omitempty" maxLength:"1000" doc:"Goes on the timeline"`
	Version int    `json:"version,omitempty" minimum:"1" doc:"The version that you looked at; if the refund now has another, the answer is 409. Approving several holds needs it"`
}

// Cancellation is the optional body of cancel.
type Cancellation struct {
	Version int `json:"version,omitempty" minimum:"1" doc:"The version that you looked at; if the refund now has another, the answer is 409"`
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
	add("cancel", "Cancel a refund, if it is not too late", app.CancelRefund, reflect.TypeFor[Cancellation](), cancelRefund)
	add("resend-callback", "Send a refund's latest callback again", app.ResendCallback, nil, resendCallback)
	add("redirect-callbacks", "Send a refund's undelivered and future callbacks to another URL", app.ClearConcern, reflect.TypeFor[Redirection](), redirectCallbacks)
	add("dismiss-callbacks", "Give up a refund's undelivered callbacks", app.ClearConcern, reflect.TypeFor[Dismissal](), dismissCallbacks)
	add("approve", "Lift the holds on a refund", app.ApproveRefund, decision, deciding((*app.Session).Approve))
	add("reject", "Reject a refund that awaits approval", app.ApproveRefund, decision, deciding((*app.Session).Reject))
	add("dismiss-double-loss", "Record that a double loss has been contested or written off", app.ClearConcern, decision, deciding((*app.Session).DismissDoubleLoss))
	add("resolve", "Settle a review or a held failure", app.ResolveRefund, reflect.TypeFor[Resolution](), resolveRefund)
}

func cancelRefund(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Cancellation
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	return session(ctx).Cancel(ctx, in.id(), refund.Decision{Version: body.Version})
}

func dismissCallbacks(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Dismissal
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	return session(ctx).DismissCallbacks(ctx, in.id(), body.Note)
}

func resendCallback(ctx context.Context, in *action) (*refund.Refund, error) {
	return session(ctx).ResendCallback(ctx, in.id())
}

// deciding makes the handler of a verb that takes a Decision.
func deciding(verb func(*app.Session, context.Context, string, refund.Decision) (*refund.Refund, error)) func(context.Context, *action) (*refund.Refund, error) {
	return func(ctx context.Context, in *action) (*refund.Refund, error) {
		var body Decision
		if err := in.decode(&body); err != nil {
			return nil, err
		}
		return verb(session(ctx), ctx, in.id(), refund.Decision{Version: body.Version, Note: body.Note})
	}
}

func resolveRefund(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Resolution
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	return session(ctx).Resolve(ctx, in.id(), refund.Ruling{Decision: refund.Decision{Version: body.Version, Note: body.Note}, Outcome: body.Outcome, Force: body.Force})
}
