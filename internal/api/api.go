// Package api is Refundflow's HTTP API and its webhook endpoints. It needs only
// Postgres: what it accepts is stored, and a worker takes it from there.
package api

import (
	"context"
	"net/http"
	"reflect"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"refundflow/internal/app"
	"refundflow/internal/tap"
	"refundflow/internal/telemetry"
)

const (
	largestBody = 1 << 20
	// A request that Postgres does not serve in this time gets 503.
	requestTimeout = 10 * time.Second
	// A worker looks for tasks several times a second.
	stalledAfter = 5 * time.Second
)

type server struct {
	app  *app.App
	api  huma.API
	keys app.Keys
	// operations are those of the document, in the order of their registration.
	operations []*huma.Operation
	// stopping ends the replies that are being held for an outcome.
	stopping <-chan struct{}
}

// New returns the handler. When ctx ends, replies that wait for an outcome are
// sent at once, so that a shutdown need not wait for them.
func New(ctx context.Context, a *app.App) (http.Handler, error) {
	keys, err := app.ParseKeys(a.Settings.APIKeys, a.Settings.RequestRate)
	if err != nil {
		return nil, err
	}
	mux := http.NewServeMux()
	s := &server{app: a, keys: keys, stopping: ctx.Done()}
	s.addRoutes(mux)
	reference, err := s.referencePage()
	if err != nil {
		return nil, err
	}
	mux.Handle("GET /docs", reference)
	Monitoring(mux, a)
	return tap.Replies(withProblems(mux)), nil
}

func (s *server) addRoutes(mux *http.ServeMux) {
	s.api = humago.New(mux, humaConfig())
	s.refundRoutes()
	s.elsewhereRoutes()
	s.eventRoutes()
	s.actionRoutes()
	s.paymentRoutes()
	s.batchRoutes()
	s.statusRoutes()
	s.reconciliationRoutes()
	s.mobilePayRoutes()
	s.webhookRoutes()
	s.describeCallbacks()
	s.describeMonitoring()
	s.finishDocument()
}

// Monitoring adds the routes that both programs have.
func Monitoring(mux *http.ServeMux, a *app.App) {
	mux.Handle("GET /metrics", telemetry.Metrics(telemetry.Source{Store: a.Store, Accounts: a.Accounts.Names(), CallbackURL: a.Settings.CallbackURL, OverdueWork: a.OverdueWork}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { writeOK(w) })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if silence := telemetry.Dispatcher.Silence(); silence > stalledAfter {
			writeProblem(w, problem(unavailable, "The dispatcher has been unable to look for tasks for %s.", silence.Truncate(time.Second)))
			return
		}
		ctx, cancel := context.WithTimeout(r.Context(), 2*time.Second)
		defer cancel()
		if err := a.Store.Writable(ctx); err != nil {
			writeProblem(w, problemFor(err))
			return
		}
		writeOK(w)
	})
}

func writeOK(w http.ResponseWriter) {
	w.Header().Set("Content-Type", "text/plain; charset=utf-8")
	_, _ = w.Write([]byte("ok\n"))
}

// route describes one operation. A route that is not public names its action, or
// else no key may use it.
type route struct {
	id, method, path, summary string
	action                    app.Action
	public                    bool
	status                    int
	// body is the type that the handler decodes; bodies bypass huma, whose
	// decoding is too lenient for amounts and echoes values in its errors.
	body    reflect.Type
	timeout time.Duration
	// shows, or showsText with an example, describes a reply that the handler's type does not.
	shows     reflect.Type
	showsText string
	// also lists the errors that do not follow from the rest of the route.
	also []errorCode
}

// reply is a JSON reply.
type reply[T any] struct{ Body T }

func register[I, O any](s *server, r route, handler func(context.Context, *I) (*O, error)) {
	op := huma.Operation{OperationID: r.id, Method: r.method, Path: r.path, Summary: r.summary, DefaultStatus: r.status, Security: []map[string][]string{}}
	if !r.public {
		op.Description = "Needs the role " + r.action.LeastRole().String() + " or above."
		op.Security = []map[string][]string{{"key": {}}}
		op.Middlewares = huma.Middlewares{s.authorize(r.action), checkQuery}
		op.RejectUnknownQueryParameters = true // a misspelt filter must not select everything
	}
	huma.Register(s.api, op, func(ctx context.Context, input *I) (*O, error) {
		ctx, cancel := context.WithTimeout(ctx, requestTimeout+r.timeout)
		defer cancel()
		output, err := handler(ctx, input)
		if err != nil {
			p := problemFor(err)
			return nil, huma.ErrorWithHeaders(p, problemHeaders(p))
		}
		return output, nil
	})
	s.describeRoute(r)
}
