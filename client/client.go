// Package client calls Refundflow's HTTP API, and checks its callbacks.
//
// A refund is asked for under a key of yours, so the same call can be made again
// after any error, a crash included, and never pays twice. The client itself
// repeats what is safe to repeat; see [Client.RetryFor].
//
// A field that the API gives as null has its zero value here. A newer server may
// send statuses, codes and event types that have no constant in this package, so
// give every switch a default. Its new fields are in [Reply.RawJSON].
package client

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"
	"unicode"
)

// Client is one API key at one server. It is safe for concurrent use, as long as
// its fields are not changed.
type Client struct {
	// RetryFor is how long a call is repeated after its first failure: 30 seconds
	// unless you change it, and 0 turns retries off. The pauses grow, and are never
	// shorter than the server's Retry-After.
	//
	// A read, and a request that has a key, is repeated after a lost reply, 429,
	// 502, 503 or 504. Anything else, such as an approval, is repeated only when it
	// is certain that the server did not take it: no connection was made, or the
	// answer was 429.
	RetryFor time.Duration
	// HTTPClient makes the requests, if it is set. Redirects are never followed.
	HTTPClient *http.Client

	baseURL string
	// The key is behind a pointer so that printing a Client does not show it.
	key *string
}

// New returns a client for the server at baseURL, such as http://127.0.0.1:8080.
func New(baseURL, apiKey string) *Client {
	return &Client{RetryFor: 30 * time.Second, baseURL: strings.TrimRight(baseURL, "/"), key: &apiKey}
}

// Reply is part of what a call returns.
type Reply struct{ raw json.RawMessage }

// RawJSON returns the value as the server sent it. It is nil for a refund or a
// batch that came as part of something else.
func (r *Reply) RawJSON() json.RawMessage { return r.raw }

func (r *Reply) keep(raw []byte, _ http.Header) { r.raw = raw }

func (r *Reply) decode(data []byte, fields any) error {
	r.raw = bytes.Clone(data)
	return json.Unmarshal(data, fields)
}

const (
	// The server answers a quick call within 10 s, and any wait that was asked for.
	quickTimeout = 20 * time.Second
	// Other calls may read a provider, or go through a whole batch.
	slowTimeout = 15 * time.Minute
	longestWait = time.Minute
)

var defaultHTTPClient = &http.Client{Transport: &http.Transport{
	Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true,
	MaxIdleConnsPerHost: 32, IdleConnTimeout: 30 * time.Second, TLSHandshakeTimeout: 10 * time.Second,
}}

// call is one request to the API.
type call struct {
	method string
	// path has a {} for each of ids.
	path  string
	ids   []string
	query url.Values
	body  any
	key   string
	// wait is how long the server may hold its reply for an outcome.
	wait time.Duration
	// repeatable says that making the call twice does no more than making it once.
	repeatable bool
	quick      bool
}

func get(path string, ids ...string) call {
	return call{method: http.MethodGet, path: path, ids: ids, repeatable: true}
}

func post(body any, path string, ids ...string) call {
	return call{method: http.MethodPost, path: path, ids: ids, body: body}
}

// do makes a call, with its retries, and decodes the reply.
func do[T any](ctx context.Context, c *Client, call call) (*T, error) {
	request, err := c.newRequest(ctx, call)
	if err != nil {
		return nil, err
	}
	var reply *T
	err = c.retry(ctx, call.repeatable, func() error {
		reply = new(T)
		return c.try(request, call, reply)
	})
	if err != nil {
		return nil, err
	}
	return reply, nil
}

// doList is do for a reply that has nothing but its data.
func doList[T any](ctx context.Context, c *Client, call call) ([]T, error) {
	list, err := do[struct {
		Data []T `json:"data"`
	}](ctx, c, call)
	if err != nil {
		return nil, err
	}
	return list.Data, nil
}

func (c *Client) newRequest(ctx context.Context, call call) (*http.Request, error) {
	if u, err := url.Parse(c.baseURL); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("the server's address must be a URL such as http://127.0.0.1:8080")
	}
	if strings.ContainsFunc(*c.key+call.key, func(c rune) bool { return c != '\t' && c <= unicode.MaxASCII && unicode.IsControl(c) }) {
		return nil, errors.New("the API key or the idempotency key holds a control character, such as a line end")
	}
	path := call.path
	for _, id := range call.ids {
		if id == "" {
			return nil, fmt.Errorf("an id is empty in %s %s", call.method, call.path)
		}
		// With its dots escaped, not even ".." leads to another route.
		path = strings.Replace(path, "{}", strings.ReplaceAll(url.PathEscape(id), ".", "%2E"), 1)
	}
	if len(call.query) > 0 {
		path += "?" + call.query.Encode()
	}
	var body []byte
	if call.body != nil {
		var err error
		if body, err = json.Marshal(call.body); err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, call.method, c.baseURL+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+*c.key)
	request.Header.Set("User-Agent", "refundflow-go")
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if call.key != "" {
		request.Header.Set("Idempotency-Key", call.key)
	}
	if call.wait > 0 {
		request.Header.Set("Prefer", fmt.Sprintf("wait=%d", (min(call.wait, longestWait)+time.Second-1)/time.Second))
	}
	return request, nil
}

// try makes a request once, within its time.
func (c *Client) try(request *http.Request, call call, reply any) error {
	timeout := slowTimeout
	if call.quick {
		timeout = quickTimeout + min(max(call.wait, 0), longestWait)
	}
	ctx, cancel := context.WithTimeout(request.Context(), timeout)
	defer cancel()
	request = request.Clone(ctx)
	request.Body, _ = request.GetBody() // a reader of bytes cannot fail
	return c.send(request, reply)
}

// open returns the body and the header of a 2xx reply.
func (c *Client) open(request *http.Request) (io.ReadCloser, http.Header, error) {
	// A redirect could turn a POST into a GET, whose reply would pass for its answer.
	web := *cmp.Or(c.HTTPClient, defaultHTTPClient)
	web.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	response, err := web.Do(request)
	if err != nil {
		return nil, nil, err
	}
	if response.StatusCode/100 != 2 {
		defer response.Body.Close()
		return nil, nil, readError(response)
	}
	return response.Body, response.Header, nil
}

func (c *Client) send(request *http.Request, reply any) error {
	body, header, err := c.open(request)
	if err != nil {
		return err
	}
	defer body.Close()
	raw, err := io.ReadAll(body)
	if err != nil {
		return &url.Error{Op: "Read", URL: request.URL.Redacted(), Err: err}
	}
	if err := json.Unmarshal(raw, reply); err != nil {
		return fmt.Errorf("the reply from %s is not what Refundflow sends: %w", request.URL.Host, err)
	}
	if keeper, ok := reply.(interface{ keep([]byte, http.Header) }); ok {
		keeper.keep(raw, header)
	}
	return nil
}
