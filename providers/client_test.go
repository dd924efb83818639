package providers

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func serve(t *testing.T, handler http.HandlerFunc) (*Client, *atomic.Int32) {
	var calls atomic.Int32
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		calls.Add(1)
		handler(w, r)
	}))
	t.Cleanup(server.Close)
	return &Client{base: server.URL}, &calls
}

func outcome(reply Reply, err error) refund.Outcome { return Settle(reply, err, Unreadable).Outcome }

func TestBaseURLs(t *testing.T) {
	for url, valid := range map[string]bool{
		"https://api.example/v2/": true, "http://127.0.0.1:1": true, "http://[::1]:1": true, "http://simulator:9000/v2": true,
		"": false, "api.example": false, "http://api.example": false, "http://192.0.2.1": false, "http://[2001:db8::1]": false,
		"ftp://simulator": false, "https://user:hunter2@api.example": false, "https://api.example?x": false, "https://api.example#": false,
	} {
		_, err := Setup{Account: "shop"}.Client("BASE_URL", url)
		if assert.Equal(t, valid, err == nil, url) && !valid {
			assert.ErrorContains(t, err, "REFUND_SHOP_BASE_URL")
			assert.NotContains(t, err.Error(), "hunter2")
		}
	}
}

func TestARedirectIsNotFollowed(t *testing.T) {
	client, calls := serve(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, "/elsewhere", http.StatusTemporaryRedirect)
	})
	assert.Equal(t, refund.Unknown, outcome(client.Do(t.Context(), Post(1, "refunds"))))
	assert.EqualValues(t, 1, calls.Load())
}

func TestAFailedHandshakeIsNotPerformed(t *testing.T) {
	client, calls := serve(t, http.NotFound)
	client.base = strings.Replace(client.base, "http:", "https:", 1)
	assert.Equal(t, refund.NotPerformed, outcome(client.Do(t.Context(), Post(1, "refunds"))))
	assert.Zero(t, calls.Load())
}

func TestAPostWithNoBodyIsNotReplayed(t *testing.T) {
	client, calls := serve(t, func(_ http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			panic(http.ErrAbortHandler)
		}
	})
	_, err := client.Do(t.Context(), Get("warm"))
	require.NoError(t, err)
	assert.Equal(t, refund.Unknown, outcome(client.Do(t.Context(), Post(nil, "refunds").WithKey("k"))))
	assert.EqualValues(t, 2, calls.Load())
}

// paused is a context as a stopped process finds it: overdue, but not yet done.
type paused struct{ context.Context }

func (paused) Deadline() (time.Time, bool) { return time.Now().Add(-time.Second), true }

func TestNothingIsSentAfterTheDeadline(t *testing.T) {
	client, calls := serve(t, http.NotFound)
	assert.Equal(t, refund.NotPerformed, outcome(client.Do(paused{t.Context()}, Post(1, "refunds"))))
	assert.Zero(t, calls.Load())

	_, err := io.ReadAll(punctualReader{paused{t.Context()}, bytes.NewReader([]byte("{}"))})
	assert.ErrorIs(t, err, context.DeadlineExceeded)
}

func TestAnEndlessReplyIsCutOff(t *testing.T) {
	client, _ := serve(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(make([]byte, maxReplyBytes+1)) })
	reply, err := client.Do(t.Context(), Post(1, "refunds"))
	assert.ErrorContains(t, err, "longer than")
	assert.Equal(t, refund.Unknown, outcome(reply, err))
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"": 0, "soon": 0, "-5": 0, "30": 30 * time.Second, "4000000000": time.Hour,
		"Thu, 30 Mar 2023 08:38:32 GMT": 0, "Fri, 01 Jan 2100 00:00:00 GMT": time.Hour,
	} {
		err := Reply{Status: http.StatusTooManyRequests, Header: http.Header{"Retry-After": {value}}}.Err()
		throttled, _ := errors.AsType[*ThrottledError](err)
		assert.Equal(t, &ThrottledError{RetryAfter: want}, throttled, value)
		assert.Contains(t, Quote(err).Message, "HTTP 429")
	}
}

func TestCallersShareOneRenewalThatOutlivesThem(t *testing.T) {
	client, _ := serve(t, func(http.ResponseWriter, *http.Request) {})
	var renewals atomic.Int32
	release := make(chan struct{})
	tokens := &TokenClient{Client: client, Renew: func(ctx context.Context, _ string) (Token, error) {
		renewals.Add(1)
		<-release
		return NewToken("t", "300"), ctx.Err()
	}}
	impatient, cancel := context.WithCancel(t.Context())
	cancel()
	assert.Equal(t, refund.NotPerformed, outcome(tokens.Do(impatient, Post(1, "refunds"))))

	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			_, err := tokens.Do(t.Context(), Get("payment"))
			assert.NoError(t, err)
		})
	}
	close(release)
	callers.Wait()
	assert.EqualValues(t, 1, renewals.Load())
}

func TestALostTokenReplyLeavesTheRefundNotPerformed(t *testing.T) {
	client, calls := serve(t, http.NotFound)
	tokens := &TokenClient{Client: client, Renew: func(context.Context, string) (Token, error) {
		return Token{}, errors.New("no reply came")
	}}
	assert.Equal(t, refund.NotPerformed, outcome(tokens.Do(t.Context(), Post(1, "refunds"))))
	assert.Zero(t, calls.Load())
}

func TestAListThatNeverEndsIsAnError(t *testing.T) {
	for _, step := range []func(string) string{func(string) string { return "same" }, func(c string) string { return c + "x" }} {
		_, err := AllPages(func(cursor string) ([]refund.Report, string, error) { return nil, step(cursor), nil })
		assert.ErrorIs(t, err, ErrUnreadable)
	}
}

func TestClean(t *testing.T) {
	assert.Equal(t, "a b c d", Clean(" a\x00b\xff\nc\u202ed "))
	assert.Equal(t, strings.Repeat("ø", 300), Clean(strings.Repeat("ø", 301)))
}
