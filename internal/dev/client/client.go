// Package client calls Refundflow's API with the server's own types, for the
// sandbox and the tests. Unlike the public client, it sends whatever it is given.
package client

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/refund"
	"refundflow/internal/retry"
)

// Problem is an error that the API answered with.
type Problem = api.Problem

// Client is one key at one server.
type Client struct {
	URL, Key string
	// Patience is how long to repeat a request that gets 429, 503 or no answer.
	// It may have been carried out, so leave this zero where a repeat would do harm.
	Patience time.Duration
}

var web = &http.Client{
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	Transport: &http.Transport{
		Proxy: http.ProxyFromEnvironment, MaxIdleConnsPerHost: 128, IdleConnTimeout: 30 * time.Second,
		TLSHandshakeTimeout: 10 * time.Second, ResponseHeaderTimeout: 11 * time.Minute,
	},
}

// Request is one call. Body is sent as JSON, or as it is if it is a []byte.
type Request struct {
	Method, Path string
	Header       http.Header
	Body         any
}

// Do makes a request and decodes a 2xx answer into reply, unless that is nil.
func (c Client) Do(ctx context.Context, r Request, reply any) (err error) {
	body, raw := r.Body.([]byte)
	if !raw && r.Body != nil {
		if body, err = json.Marshal(r.Body); err != nil {
			return err
		}
	}
	giveUp := time.Now().Add(c.Patience)
	_ = retry.Backoff{First: 100 * time.Millisecond, Longest: time.Second, Factor: 2}.Do(ctx, func() error {
		err = c.once(ctx, r, body, reply)
		status := StatusOf(err)
		notTaken := status == 0 || status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable
		if notTaken && time.Now().Before(giveUp) {
			return err
		}
		return nil
	})
	return err
}

// StatusOf returns the HTTP status of a Problem, and 0 for any other error.
func StatusOf(err error) int {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p.Status
	}
	return 0
}

func (c Client) once(ctx context.Context, r Request, body []byte, reply any) error {
	request, err := http.NewRequestWithContext(ctx, r.Method, strings.TrimRight(c.URL, "/")+r.Path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.Key)
	request.Header.Set("Content-Type", "application/json")
	for name, values := range r.Header {
		request.Header[name] = values
	}
	response, err := web.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	switch {
	case err != nil:
		return err
	case response.StatusCode/100 != 2:
		p := &Problem{Detail: fmt.Sprintf("%s answered %s", c.URL, response.Status)}
		_ = json.Unmarshal(answer, p)
		p.Status = response.StatusCode
		return p
	case reply == nil:
		return nil
	default:
		return json.Unmarshal(answer, reply)
	}
}

// Get fetches a path.
func Get[T any](ctx context.Context, c Client, path string) (reply T, err error) {
	err = c.Do(ctx, Request{Method: http.MethodGet, Path: path}, &reply)
	return reply, err
}

// Post posts to a path.
func Post[T any](ctx context.Context, c Client, path string, body any) (reply T, err error) {
	err = c.Do(ctx, Request{Method: http.MethodPost, Path: path, Body: body}, &reply)
	return reply, err
}

// Create asks for a refund. key may be empty if the body has an external_id.
func (c Client) Create(ctx context.Context, key string, body api.NewRefund) (r refund.View, err error) {
	request := Request{Method: http.MethodPost, Path: "/v1/refunds", Body: body}
	if key != "" {
		request.Header = http.Header{"Idempotency-Key": {key}}
	}
	err = c.Do(ctx, request, &r)
	return r, err
}

// Refund fetches a refund.
func (c Client) Refund(ctx context.Context, id string) (refund.View, error) {
	return Get[refund.View](ctx, c, refundPath(id))
}

// Timeline fetches a refund's timeline.
func (c Client) Timeline(ctx context.Context, id string) ([]refund.Entry, error) {
	timeline, err := Get[api.Timeline](ctx, c, refundPath(id)+"/events")
	return timeline.Data, err
}

// Act posts to one of a refund's actions, such as cancel, approve or resolve.
func (c Client) Act(ctx context.Context, id, action string, body any) (refund.View, error) {
	return Post[refund.View](ctx, c, refundPath(id)+"/"+action, body)
}

// Each calls visit for every refund that the filter selects, page by page.
func (c Client) Each(ctx context.Context, filter url.Values, visit func(refund.View) error) error {
	query := url.Values{"limit": {"200"}}
	for name, values := range filter {
		query[name] = values
	}
	for {
		page, err := Get[api.RefundPage](ctx, c, "/v1/refunds?"+query.Encode())
		for _, r := range page.Data {
			if err := visit(r); err != nil {
				return err
			}
		}
		if err != nil || page.NextCursor == nil {
			return err
		}
		query.Set("cursor", *page.NextCursor)
	}
}

func refundPath(id string) string { return "/v1/refunds/" + url.PathEscape(id) }
