package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Redirection is the body of redirect-callbacks.
type Redirection struct {
	To   string `json:"to" format:"uri" doc:"Where undelivered and future callbacks go"`
	Note string `json:"note,omitempty" maxLength:"1000" doc:"Goes on the timeline"`
}

// Dismissal is the body of dismiss-callbacks.
type Dismissal struct {
	Note string `json:"note" maxLength:"1000" doc:"Why; it goes on the timeline"`
}

// EndpointRedirection is the body of POST /v1/callbacks/redirect.
type EndpointRedirection struct {
	URL  string `json:"url,omitempty" format:"uri" doc:"Selects the refunds that call back to exactly this URL, and are open or have an undelivered callback"`
	Host string `json:"host,omitempty" doc:"In place of url: selects every URL on this host, as the status shows it"`
	To   string `json:"to" format:"uri" doc:"Where undelivered and future callbacks go"`
	Note string `json:"note,omitempty" maxLength:"1000" doc:"Goes on each timeline"`
}

// EndpointDismissal is the body of POST /v1/callbacks/dismiss.
type EndpointDismissal struct {
	URL  string `json:"url,omitempty" format:"uri" doc:"Selects the refunds that call back to exactly this URL"`
	Host string `json:"host,omitempty" doc:"In place of url: selects every URL on this host, as the status shows it"`
	Note string `json:"note" maxLength:"1000" doc:"Why; it goes on each timeline"`
}

// WebhookDismissal is the body of POST /v1/webhooks/dismiss.
type WebhookDismissal struct {
	IDs            []string `json:"ids,omitempty" maxItems:"1000" doc:"As the status shows them. Required unless received_before is given"`
	ReceivedBefore string   `json:"received_before,omitempty" doc:"A date (UTC) or an RFC 3339 time; exclusive"`
	Account        string   `json:"account,omitempty" doc:"Selects only this account's"`
	Note           string   `json:"note" maxLength:"1000" doc:"Why; it is stored with each webhook"`
}

// Affected is how many refunds, webhooks or rewinds a request changed.
type Affected struct {
	Count int `json:"count"`
}

type bulkAction struct{ Raw }

func (s *server) concernRoutes() {
	add := func(id, path, summary string, body reflect.Type, do func(context.Context, *bulkAction) (int, error)) {
		register(s, route{id: id, method: http.MethodPost, path: path, summary: summary, action: app.ClearConcern, body: body, timeout: 5 * time.Minute},
			func(ctx context.Context, in *bulkAction) (*reply[Affected], error) {
				count, err := do(ctx, in)
				return &reply[Affected]{Affected{count}}, err
			})
	}
	add("redirect-endpoint", "/v1/callbacks/redirect", "Redirect all callbacks for one URL or host", reflect.TypeFor[EndpointRedirection](), redirectEndpoint)
	add("dismiss-endpoint", "/v1/callbacks/dismiss", "Give up all undelivered callbacks for one URL or host", reflect.TypeFor[EndpointDismissal](), dismissEndpoint)
	add("dismiss-webhooks", "/v1/webhooks/dismiss", "Dismiss webhooks that match nothing", reflect.TypeFor[WebhookDismissal](), dismissWebhooks)
	add("dismiss-lost-refunds", "/v1/lost-refunds/dismiss", "Dismiss refunds that the database lost, and cancel those that are unsent", reflect.TypeFor[LostDismissal](), dismissLost)
	add("dismiss-outside-refunds", "/v1/outside-refunds/dismiss", "Dismiss failed refunds that were made elsewhere", reflect.TypeFor[ElsewhereDismissal](), dismissElsewhere)
	add("dismiss-rewinds", "/v1/rewinds/dismiss", "Dismiss the rewinds that are recovered", reflect.TypeFor[RewindDismissal](), dismissRewinds)
	add("report-rewind", "/v1/rewinds", "Report that the database and Temporal were both restored", reflect.TypeFor[RewindReport](), reportRewind)
}

func redirectCallbacks(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Redirection
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	return session(ctx).RedirectCallbacks(ctx, in.id(), body.To, body.Note)
}

func redirectEndpoint(ctx context.Context, in *bulkAction) (int, error) {
	var body EndpointRedirection
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	return session(ctx).RedirectEndpoint(ctx, store.Address{URL: body.URL, Host: body.Host}, body.To, body.Note)
}

func dismissEndpoint(ctx context.Context, in *bulkAction) (int, error) {
	var body EndpointDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	return session(ctx).DismissEndpoint(ctx, store.Address{URL: body.URL, Host: body.Host}, body.Note)
}

func dismissWebhooks(ctx context.Context, in *bulkAction) (int, error) {
	var body WebhookDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	var errs refund.FieldErrors
	filter := store.WebhookFilter{IDs: body.IDs, Account: body.Account, Before: parseTime("received_before", body.ReceivedBefore, &errs)}
	if len(errs) > 0 {
		return 0, errs
	}
	return session(ctx).DismissWebhooks(ctx, filter, body.Note)
}
