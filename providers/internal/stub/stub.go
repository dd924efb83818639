// Package stub is a scripted provider on loopback, for the adapters' tests.
package stub

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"sync"
	"testing"
)

// Reply is a scripted reply. With no Status the connection is dropped instead.
type Reply struct {
	Status int
	Body   string
	Header map[string]string
}

// Drop reads the request and hangs up.
var Drop = Reply{}

// Says returns a reply with no special headers.
func Says(status int, body string) Reply { return Reply{Status: status, Body: body} }

// OK returns a 200.
func OK(body string) Reply { return Says(http.StatusOK, body) }

// With returns the reply with a header.
func (r Reply) With(name, value string) Reply {
	r.Header = map[string]string{name: value}
	return r
}

// Request is a request that the server got.
type Request struct {
	// Route is the method and the path as sent, such as "GET /payments/tr_1".
	Route  string
	Query  url.Values
	Header http.Header
	Body   string
	// From tells connections apart.
	From string
}

// Server answers each route from a script, and any other with a proxy's page.
type Server struct {
	URL string

	mu       sync.Mutex
	scripts  map[string][]Reply
	fallback Reply
	requests []Request
}

// New starts a server that ends with the test.
func New(t testing.TB) *Server {
	s := &Server{scripts: map[string][]Reply{}, fallback: Says(http.StatusBadGateway, "<html>no such route</html>")}
	server := httptest.NewServer(s)
	t.Cleanup(server.Close)
	s.URL = server.URL
	return s
}

// On sets a route's replies. They are given in order, and the last one repeats.
func (s *Server) On(route string, replies ...Reply) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.scripts[route] = replies
}

// Otherwise sets the reply to every route that has no script.
func (s *Server) Otherwise(reply Reply) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fallback = reply
}

// Requests returns what came to the routes, or to any if none is named.
func (s *Server) Requests(routes ...string) []Request {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.requests), func(r Request) bool {
		return len(routes) > 0 && !slices.Contains(routes, r.Route)
	})
}

func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	reply := s.next(Request{r.Method + " " + r.URL.EscapedPath(), r.URL.Query(), r.Header, string(body), r.RemoteAddr})
	if reply.Status == 0 {
		panic(http.ErrAbortHandler)
	}
	for name, value := range reply.Header {
		w.Header().Set(name, value)
	}
	w.WriteHeader(reply.Status)
	fmt.Fprint(w, reply.Body)
}

func (s *Server) next(request Request) Reply {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.requests = append(s.requests, request)
	script := s.scripts[request.Route]
	if len(script) == 0 {
		return s.fallback
	}
	if len(script) > 1 {
		s.scripts[request.Route] = script[1:]
	}
	return script[0]
}
