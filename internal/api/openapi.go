package api

import (
	"encoding/json"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"refundflow/internal/app"
	"refundflow/internal/callback"
	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/telemetry"
)

const plainJSON = "application/json"

// Document returns the OpenAPI document that the API serves.
func Document() ([]byte, error) {
	return json.Marshal(describedServer().api.OpenAPI())
}

// describedServer has every route, and can serve none.
func describedServer() *server {
	// Any time limit will do to mark the routes that ask a provider.
	s := &server{app: &app.App{Settings: &config.Settings{ProviderTimeout: time.Second}}}
	s.addRoutes(http.NewServeMux())
	return s
}

// Generated clients are written against these names.
var releasedNames = map[reflect.Type]string{
	reflect.TypeFor[Problem](): "ErrorModel", reflect.TypeFor[FieldProblem](): "ErrorDetail",
	reflect.TypeFor[Event](): "FeedEvent", // Event is a provider's webhook
}

func humaConfig() huma.Config {
	c := huma.DefaultConfig("Refundflow", telemetry.Version())
	c.Info.Description = "Durable refunds at Mollie, Adyen, MobilePay and Vipps. Send a key as Authorization: Bearer KEY. " +
		"Errors are RFC 9457 problems with a stable code. Replies may gain fields, statuses, codes and types, so pass over those that you do not know."
	c.Servers = []*huma.Server{{URL: "/"}}
	c.CreateHooks = nil // they would add $schema to every reply
	c.DocsPath = ""     // huma's page loads its viewer from another host
	c.Components.SecuritySchemes = map[string]*huma.SecurityScheme{"key": {Type: "http", Scheme: "bearer"}}
	c.Components.Schemas = huma.NewMapRegistry("#/components/schemas/", func(t reflect.Type, hint string) string {
		if t.Kind() == reflect.Pointer {
			t = t.Elem()
		}
		if name, ok := releasedNames[t]; ok {
			return name
		}
		return huma.DefaultSchemaNamer(t, hint)
	})
	return c
}

func (s *server) content(mediaType string, t reflect.Type) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{mediaType: {Schema: s.api.OpenAPI().Components.Schemas.Schema(t, true, t.Name())}}
}

func plainText(example string) map[string]*huma.MediaType {
	return map[string]*huma.MediaType{"text/plain": {Schema: &huma.Schema{Type: huma.TypeString}, Example: example}}
}

func operationsOf(item *huma.PathItem) []*huma.Operation {
	return slices.DeleteFunc([]*huma.Operation{item.Get, item.Post, item.Put, item.Patch, item.Delete}, func(op *huma.Operation) bool { return op == nil })
}

// describeRoute adds what huma cannot tell from a handler's types.
func (s *server) describeRoute(r route) {
	operations := operationsOf(s.api.OpenAPI().Paths[r.path])
	op := operations[slices.IndexFunc(operations, func(op *huma.Operation) bool { return op.Method == r.method })]
	op.Tags = []string{tagOf(r.path)}
	s.operations = append(s.operations, op)
	success := op.Responses[strconv.Itoa(op.DefaultStatus)]
	if r.shows != nil {
		success.Content = s.content(plainJSON, r.shows)
		success.Content[plainJSON].Schema.Nullable = false // huma would let a list be null
	}
	if r.showsText != "" {
		success.Content = plainText(r.showsText)
	}
	if r.body != nil {
		op.RequestBody = &huma.RequestBody{Content: s.content(plainJSON, r.body)}
		if _, ok := r.body.FieldByName("DryRun"); ok && op.DefaultStatus != http.StatusOK {
			op.Responses["200"] = &huma.Response{Description: "Nothing was stored, as in a dry run", Content: success.Content}
		}
	}
	for _, code := range r.errors(op) {
		s.describeError(op, code)
	}
	if r.path == mobilePayPath {
		s.describeMobilePayErrors(op)
	}
	op.Responses["default"] = &huma.Response{Description: "Any other error", Content: s.problemContent(internalError)}
}

// errors returns the codes that a route may answer with.
func (r route) errors(op *huma.Operation) []errorCode {
	takes := func(name string) bool {
		return slices.ContainsFunc(op.Parameters, func(p *huma.Param) bool { return p.Name == name })
	}
	codes := []errorCode{unauthenticated, rateLimited, internalError, unavailable}
	add := func(applies bool, more ...errorCode) {
		if applies {
			codes = append(codes, more...)
		}
	}
	changes := r.method != http.MethodGet
	add(!r.public, invalidField)
	add(!r.public && r.action != app.View, forbidden)
	add(changes, malformedBody, tooLarge, stateConflict)
	add(takes("account") && strings.Contains(r.path, "{account}") || changes && strings.Count(r.path, "/") == 2, accountNotFound)
	add(strings.Contains(r.path, "{") || changes && strings.Count(r.path, "/") > 2, notFound)
	add(strings.Contains(r.path, "{payment_id}"), paymentNotFound)
	add(takes("Idempotency-Key"), keyReused)
	add(r.action == app.ApproveRefund, ownRequest)
	add(slices.Contains([]reflect.Type{reflect.TypeFor[Decision](), reflect.TypeFor[Cancellation](), reflect.TypeFor[Resolution]()}, r.body), staleVersion)
	add(r.id == "approve", holdsUnseen)
	add(r.id == "resolve", forceRequired)
	// A route that needs more time, and not for the caller's own wait, may ask a provider.
	add(r.timeout > 0 && !takes("Prefer"), providerUnavailable)
	return append(codes, r.also...)
}

func (s *server) problemContent(code errorCode) map[string]*huma.MediaType {
	content := s.content(problemJSON, reflect.TypeFor[Problem]())
	content[problemJSON].Example = problem(code, "%s", code.meaning)
	if code == invalidField {
		content[problemJSON].Example = invalid(refund.FieldErrors{{Field: "amount", Problem: "must be above zero"}})
	}
	return content
}

func (s *server) describeError(op *huma.Operation, code errorCode) {
	status, line := strconv.Itoa(code.status), "`"+code.name+"`: "+code.meaning
	if declared := op.Responses[status]; declared != nil {
		declared.Description += " " + line
		return
	}
	op.Responses[status] = &huma.Response{Description: line, Content: s.problemContent(code)}
	if code == rateLimited {
		op.Responses[status].Headers = map[string]*huma.Param{"Retry-After": {Description: "Seconds to wait", Schema: &huma.Schema{Type: huma.TypeInteger}}}
	}
}

// describeMobilePayErrors leaves as problems only what is refused before the handler runs.
func (s *server) describeMobilePayErrors(op *huma.Operation) {
	for _, code := range []errorCode{malformedBody, accountNotFound, stateConflict, tooLarge, internalError, unavailable} {
		content := s.content(plainJSON, reflect.TypeFor[mobilePayReply]())
		example := mobilePayError(problem(code, "%s", code.meaning)).Body
		example.Description["correlation_id"] = exampleUUID
		content[plainJSON].Example = example
		op.Responses[strconv.Itoa(code.status)] = &huma.Response{Description: http.StatusText(code.status) + ", in MobilePay's form", Content: content}
	}
}

// tagOf groups routes by what they are about.
func tagOf(path string) string {
	if path == mobilePayPath {
		return "MobilePay"
	}
	first, _, _ := strings.Cut(strings.TrimPrefix(path, "/v1")[1:], "/")
	return strings.ToUpper(first[:1]) + first[1:]
}

func (s *server) describeMonitoring() {
	for _, page := range []struct{ path, summary, example string }{
		{"/healthz", "See that the process runs", "ok\n"},
		{"/readyz", "See that the process can write to Postgres", "ok\n"},
		{"/metrics", "Read the metrics for Prometheus", "go_goroutines 42\n"},
	} {
		op := &huma.Operation{
			OperationID: "get-" + page.path[1:], Method: http.MethodGet, Path: page.path, Summary: page.summary, Tags: []string{"Monitoring"},
			Security: []map[string][]string{}, Responses: map[string]*huma.Response{"200": {Description: "OK", Content: plainText(page.example)}},
		}
		if page.path == "/readyz" {
			s.describeError(op, unavailable)
		}
		s.api.OpenAPI().AddOperation(op)
		s.operations = append(s.operations, op)
	}
}

func (s *server) describeCallbacks() {
	header := func(name, description string) *huma.Param {
		return &huma.Param{Name: name, In: "header", Required: true, Description: description, Schema: &huma.Schema{Type: huma.TypeString}}
	}
	s.api.OpenAPI().Webhooks = map[string]*huma.PathItem{}
	add := func(name, summary string, body reflect.Type) {
		op := &huma.Operation{
			OperationID: name, Method: http.MethodPost, Summary: summary, Tags: []string{"Callbacks"}, Security: []map[string][]string{},
			Description: "Refundflow sends this to you, signed as Standard Webhooks describes.",
			Parameters: []*huma.Param{
				header("webhook-id", "The same at every try, and the event's id in the feed"),
				header("webhook-timestamp", "When this try was made, in seconds since 1970"),
				header("webhook-signature", "One signature for each secret, with spaces between them"),
			},
			RequestBody: &huma.RequestBody{Required: true, Content: s.content(plainJSON, body)},
			Responses:   map[string]*huma.Response{"200": {Description: "Any 2xx ends the retries"}},
		}
		s.api.OpenAPI().Webhooks[name] = &huma.PathItem{Post: op}
		s.operations = append(s.operations, op)
	}
	add("callback", "Get told of a refund", reflect.TypeFor[refund.Callback]())
	add("mobilepay-callback", "Get told of a refund as by MobilePay Subscriptions", reflect.TypeFor[callback.MobilePayRefund]())
}

// finishDocument makes the schemas true and gives every body an example. It
// comes last, since only then is it known which schemas a client reads.
func (s *server) finishDocument() {
	document := s.api.OpenAPI()
	all := schemas{document.Components.Schemas}
	all.correct()
	read := map[string]bool{}
	for _, op := range s.operations {
		if !slices.ContainsFunc(document.Tags, func(tag *huma.Tag) bool { return tag.Name == op.Tags[0] }) {
			document.Tags = append(document.Tags, &huma.Tag{Name: op.Tags[0]})
		}
		for _, response := range op.Responses {
			for _, media := range response.Content {
				all.open(media.Schema, read)
				all.illustrate(media)
			}
		}
		if op.RequestBody == nil {
			continue
		}
		for _, media := range op.RequestBody.Content {
			if op.Path == "" { // a callback
				all.open(media.Schema, read)
			}
			all.illustrate(media)
		}
	}
}
