// Package console serves the pages for support and finance staff. They are drawn
// on the server, and do only what an app.Session lets its user do.
//
// Every link and redirect is relative to the console's root, as in "refunds/new",
// so the pages work below whatever path a proxy gives them.
package console

import (
	"context"
	"html/template"
	"net/http"
	"strings"
	"time"

	"refundflow/internal/app"
)

// Root is the path below which the console is served.
const Root = "/console/"

const (
	largestForm    = 1 << 20
	requestTimeout = 10 * time.Second

	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"form-action 'self'; base-uri 'self'; frame-ancestors 'none'"
)

type server struct {
	app   *app.App
	mux   *http.ServeMux
	pages map[string]*template.Template
	auth  *authenticator
	// routes lists all but the assets, so that a test can try each.
	routes []route
}

// New returns a handler that serves the console, and leaves other paths to next.
func New(a *app.App, next http.Handler) (http.Handler, error) {
	s, err := newServer(a)
	if err != nil {
		return nil, err
	}
	return s.before(next), nil
}

func newServer(a *app.App) (*server, error) {
	s := &server{app: a, mux: http.NewServeMux()}
	var err error
	if s.pages, err = parsePages(); err != nil {
		return nil, err
	}
	if s.auth, err = newAuthenticator(a); err != nil {
		return nil, err
	}
	s.mux.HandleFunc("GET "+Root+"assets/{name}", serveAsset)
	s.handle(route{path: "", action: app.View}, func(*request) error { return errNoSuchPage })
	s.signInRoutes()
	s.batchRoutes()
	s.reconciliationRoutes()
	s.refundRoutes()
	return s, nil
}

func (s *server) before(next http.Handler) http.Handler {
	crossOrigin := http.NewCrossOriginProtection()
	crossOrigin.SetDenyHandler(s.serve(route{public: true}, func(*request) error { return errCrossSite }))
	pages := crossOrigin.Handler(s.mux)
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.URL.Path+"/" == Root:
			w.Header().Set("Location", strings.TrimPrefix(Root, "/"))
			w.WriteHeader(http.StatusSeeOther)
		case strings.HasPrefix(r.URL.Path, Root):
			w.Header().Set("Content-Security-Policy", contentPolicy)
			w.Header().Set("X-Content-Type-Options", "nosniff")
			w.Header().Set("Referrer-Policy", "same-origin")
			w.Header().Set("Cache-Control", "no-store")
			pages.ServeHTTP(w, r)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// route describes a page or an action. One that is not public names its action, or
// else nobody may use it.
type route struct {
	// path is a pattern of http.ServeMux, relative to Root.
	method, path string
	action       app.Action
	public       bool
	// timeout is added to requestTimeout.
	timeout time.Duration
	// upload is the most bytes of a body that the handler reads by itself. Without
	// it, the body is parsed as a form before the handler runs.
	upload int64
}

// handler answers a request. An error that it returns becomes an error page.
type handler func(*request) error

func (s *server) handle(r route, h handler) {
	s.routes = append(s.routes, r)
	s.mux.Handle(strings.TrimSpace(r.method+" "+Root+r.path), s.serve(r, h))
}

func (s *server) serve(route route, h handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		ctx, cancel := context.WithTimeout(r.Context(), requestTimeout+route.timeout)
		defer cancel()
		c := &request{Request: r.WithContext(ctx), w: w, server: s}
		err := s.admit(c, route)
		if err == nil {
			err = h(c)
		}
		if err != nil {
			c.fail(err)
		}
	})
}

// admit turns a user away before their request is read. The use case checks too.
func (s *server) admit(c *request, route route) (err error) {
	if !route.public {
		if c.session, err = s.auth.session(c); err != nil {
			return err
		}
		if err := c.session.Authorize(route.action); err != nil {
			return err
		}
	}
	if route.upload > 0 {
		c.Body = http.MaxBytesReader(c.w, c.Body, route.upload)
		return nil
	}
	c.Body = http.MaxBytesReader(c.w, c.Body, largestForm)
	if c.ParseForm() != nil {
		return errUnreadable
	}
	return nil
}
