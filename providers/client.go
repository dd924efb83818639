package providers

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	maxReplyBytes      = 8 << 20
	connectionsPerHost = 64
	// longestCall ends a call whose caller set no deadline.
	longestCall = 5 * time.Minute
	// longestStream leaves time to store what a download holds while it is read.
	longestStream = time.Hour
)

// errNotSent marks a failure that came before any of the request could leave.
var errNotSent = errors.New("the request was not sent")

// Calls go straight to a transport, which unlike http.Client follows no redirect.
var (
	pooled    = newTransport(true)
	singleUse = newTransport(false)
)

// newTransport speaks HTTP/1.1 only, so a broken connection leaves one call in
// doubt and not every call that shared it.
func newTransport(keepAlive bool) *http.Transport {
	return &http.Transport{
		Proxy:               http.ProxyFromEnvironment,
		DialContext:         (&net.Dialer{Timeout: 10 * time.Second}).DialContext,
		TLSHandshakeTimeout: 10 * time.Second,
		DisableKeepAlives:   !keepAlive,
		MaxIdleConnsPerHost: connectionsPerHost,
		// Providers hang up after about a minute. Hanging up first avoids
		// writing a refund into a connection that is already closing.
		IdleConnTimeout:        30 * time.Second,
		MaxResponseHeaderBytes: 1 << 20,
	}
}

// Client calls the URLs below one base URL. Setup.Client makes one.
type Client struct {
	base string
}

// Request is one HTTP request.
type Request struct {
	Method string
	// Path holds the segments below the base URL. Each must pass ValidID.
	Path   []string
	Query  url.Values
	Header http.Header
	// Credentials are headers whose values are blanked if an error reply quotes them.
	Credentials http.Header
	// Secrets are values in the body that are blanked likewise.
	Secrets []string
	// JSON or Form, if set, is the body.
	JSON any
	Form url.Values
	// FreshConnection is for a call that cannot be repeated: an idle connection
	// may have died unnoticed, which would leave its outcome in doubt.
	FreshConnection bool
	// Stream, if set, reads the body of a 200, unpacked and of any length, and the
	// Reply has none. Do returns its error.
	Stream func(body io.Reader) error
}

// Get returns a request that reads the path.
func Get(path ...string) Request { return Request{Method: http.MethodGet, Path: path} }

// Post returns a request that sends a JSON body, or none for nil, to the path.
func Post(body any, path ...string) Request {
	return Request{Method: http.MethodPost, Path: path, JSON: body}
}

// WithKey returns the request with an Idempotency-Key as its extra header.
func (r Request) WithKey(key string) Request {
	r.Header = http.Header{"Idempotency-Key": {key}}
	return r
}

// Headers returns the headers that have a value, for optional credentials.
func Headers(values map[string]string) http.Header {
	header := http.Header{}
	for name, value := range values {
		if value != "" {
			header.Set(name, value)
		}
	}
	return header
}

// Bearer returns the header that presents a token.
func Bearer(token string) http.Header {
	return http.Header{"Authorization": {"Bearer " + token}}
}

// Do sends a request and returns the reply, whatever its status. A POST goes
// out at most once. Settle tells from the error whether it may have arrived.
func (c *Client) Do(ctx context.Context, request Request) (Reply, error) {
	limit := longestCall
	if request.Stream != nil {
		limit = longestStream
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	var connected atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { connected.Store(true) },
	})
	response, err := c.send(ctx, request)
	if err != nil && !connected.Load() {
		return Reply{}, fmt.Errorf("%w: %w", errNotSent, err)
	}
	if err != nil {
		return Reply{}, fmt.Errorf("no reply came: %w", err)
	}
	defer response.Body.Close()
	if request.Stream != nil && response.StatusCode == http.StatusOK {
		return Reply{Status: response.StatusCode, Header: response.Header}, request.Stream(response.Body)
	}
	return readReply(response, request.secrets())
}

// secrets lists what no error may quote: the credentials, and those that OAuth
// puts in a form.
func (r Request) secrets() []string {
	secrets := append([]string{r.Form.Get("client_secret"), r.Form.Get("refresh_token")}, r.Secrets...)
	for _, values := range r.Credentials {
		secrets = append(secrets, strings.TrimPrefix(values[0], "Bearer "))
	}
	return secrets
}

func (c *Client) send(ctx context.Context, request Request) (*http.Response, error) {
	out, err := c.build(ctx, request)
	if err != nil {
		return nil, err
	}
	// Go may replay a POST that has no body when a reused connection drops.
	if request.FreshConnection || (out.Method == http.MethodPost && out.Body == nil) {
		return roundTrip(singleUse, out)
	}
	return roundTrip(pooled, out)
}

func (c *Client) build(ctx context.Context, request Request) (*http.Request, error) {
	target, err := c.url(request.Path, request.Query)
	if err != nil {
		return nil, err
	}
	body, contentType, err := request.encode()
	if err != nil {
		return nil, err
	}
	out, err := http.NewRequestWithContext(ctx, request.Method, target, nil)
	if err != nil {
		return nil, err
	}
	out.Header.Set("User-Agent", "Refundflow")
	maps.Copy(out.Header, request.Header)
	maps.Copy(out.Header, request.Credentials)
	if len(body) > 0 {
		// GetBody stays nil: with it, the transport would replay a POST that has
		// an Idempotency-Key, behind the back of whoever tracks the key's age.
		out.Body = io.NopCloser(punctualReader{ctx, bytes.NewReader(body)})
		out.ContentLength = int64(len(body))
		out.Header.Set("Content-Type", contentType)
	}
	return out, nil
}

func (r Request) encode() (body []byte, contentType string, err error) {
	if r.JSON != nil {
		body, err = json.Marshal(r.JSON)
		return body, "application/json", err
	}
	return []byte(r.Form.Encode()), "application/x-www-form-urlencoded", nil
}

// punctualReader withholds a body once its deadline has passed. It is the last
// check before the bytes leave, after the connection is made.
type punctualReader struct {
	ctx  context.Context
	body *bytes.Reader
}

func (r punctualReader) Read(p []byte) (int, error) {
	if err := expired(r.ctx); err != nil && r.body.Len() > 0 {
		return 0, err
	}
	return r.body.Read(p)
}

// expired asks the clocks and not only ctx, whose timer may not have fired yet
// in a process that was paused. The wall clock also counts a machine's sleep.
func expired(ctx context.Context) error {
	deadline, ok := ctx.Deadline()
	if now := time.Now(); ok && (!now.Before(deadline) || !now.Round(0).Before(deadline)) {
		return context.DeadlineExceeded
	}
	return ctx.Err()
}
