package api

import (
	"context"
	"net/http"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"time"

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
	URL  string `json:"url,omitempty" format:"uri" doc:"Selects the refunds that call back to exactly this URL"`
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

// Affected is how many refunds or webhooks a request changed.
type Affected struct {
	Count int `json:"count"`
}

type bulkAction struct{ Raw }

func (s *server) concernRoutes() {
	add := func(id, path, summary string, body reflect.Type, do func(context.Context, *bulkAction) (int, error)) {
		register(s, route{id: id, method: http.MethodPost, path: path, summary: summary, role: operator, body: body, timeout: 5 * time.Minute},
			func(ctx context.Context, in *bulkAction) (*reply[Affected], error) {
				count, err := do(ctx, in)
				return &reply[Affected]{Affected{count}}, err
			})
	}
	add("redirect-endpoint", "/v1/callbacks/redirect", "Redirect all callbacks for one URL or host", reflect.TypeFor[EndpointRedirection](), s.redirectEndpoint)
	add("dismiss-endpoint", "/v1/callbacks/dismiss", "Give up all undelivered callbacks for one URL or host", reflect.TypeFor[EndpointDismissal](), s.dismissEndpoint)
	add("dismiss-webhooks", "/v1/webhooks/dismiss", "Dismiss webhooks that match nothing", reflect.TypeFor[WebhookDismissal](), s.dismissWebhooks)
}

func (s *server) redirectCallbacks(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Redirection
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	errs.URL("to", body.To)
	if errs.Prose("note", body.Note, 1000); len(errs) > 0 {
		return nil, invalid(errs)
	}
	return s.RedirectCallbacks(ctx, in.id(), body.To, actor(ctx), body.Note)
}

func (s *server) dismissCallbacks(ctx context.Context, in *action) (*refund.Refund, error) {
	var body Dismissal
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	var errs refund.FieldErrors
	if checkDismissalNote(body.Note, &errs); len(errs) > 0 {
		return nil, invalid(errs)
	}
	return s.DismissCallbacks(ctx, in.id(), actor(ctx), body.Note)
}

func (s *server) redirectEndpoint(ctx context.Context, in *bulkAction) (int, error) {
	var body EndpointRedirection
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	var errs refund.FieldErrors
	from := callbackAddress(body.URL, body.Host, &errs)
	errs.URL("to", body.To)
	if errs.Prose("note", body.Note, 1000); len(errs) > 0 {
		return 0, invalid(errs)
	}
	return s.RedirectEndpoint(ctx, from, body.To, actor(ctx), body.Note)
}

func (s *server) dismissEndpoint(ctx context.Context, in *bulkAction) (int, error) {
	var body EndpointDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	var errs refund.FieldErrors
	at := callbackAddress(body.URL, body.Host, &errs)
	if checkDismissalNote(body.Note, &errs); len(errs) > 0 {
		return 0, invalid(errs)
	}
	return s.DismissEndpoint(ctx, at, actor(ctx), body.Note)
}

var webhookID = regexp.MustCompile(`^wh_[0-9a-f]{16}$`)

func (s *server) dismissWebhooks(ctx context.Context, in *bulkAction) (int, error) {
	var body WebhookDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	var errs refund.FieldErrors
	filter := store.WebhookFilter{IDs: body.IDs, Account: body.Account, Before: parseTime("received_before", body.ReceivedBefore, &errs)}
	switch {
	case len(errs) == 0 && len(filter.IDs) == 0 && filter.Before.IsZero():
		errs.Add("ids", "or received_before is required, so that no webhook is dismissed unseen")
	case len(filter.IDs) > 1000:
		errs.Add("ids", "must be at most 1000; use received_before for more")
	case slices.ContainsFunc(filter.IDs, func(id string) bool { return !webhookID.MatchString(id) }):
		errs.Add("ids", "must be ids that the status shows, such as wh_5f1c09be7a3d2e64")
	}
	errs.Text("account", body.Account, 255)
	if checkDismissalNote(body.Note, &errs); len(errs) > 0 {
		return 0, invalid(errs)
	}
	return s.DismissWebhooks(ctx, filter, actor(ctx), body.Note)
}

func callbackAddress(url, host string, errs *refund.FieldErrors) store.Address {
	switch {
	case (url == "") == (host == ""):
		errs.Add("url", "or host is required, but not both")
	case url != "":
		errs.URL("url", url)
	case strings.Contains(host, "/"):
		errs.Add("host", "must be a host such as shop.example or shop.example:8443, not a URL")
	default:
		errs.Text("host", host, 260)
	}
	return store.Address{URL: url, Host: host}
}

func checkDismissalNote(note string, errs *refund.FieldErrors) {
	if strings.TrimSpace(note) == "" {
		errs.Add("note", "is required: say why nothing more is needed")
	}
	errs.Prose("note", note, 1000)
}
