package client_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/client"
)

type transport func(*http.Request) (*http.Response, error)

func (t transport) RoundTrip(r *http.Request) (*http.Response, error) { return t(r) }

func (t transport) client() *client.Client {
	c := client.New("http://127.0.0.1", "secret-key")
	c.HTTPClient = &http.Client{Transport: t}
	return c
}

func answering(handler http.HandlerFunc) transport {
	return func(r *http.Request) (*http.Response, error) {
		reply := httptest.NewRecorder()
		handler(reply, r)
		if err := r.Context().Err(); err != nil {
			return nil, err
		}
		return reply.Result(), nil
	}
}

// clientOf uses no socket, so that synctest can move the clock.
func clientOf(handler http.HandlerFunc) *client.Client { return answering(handler).client() }

func replying(status int, body string, header ...string) transport {
	return answering(func(w http.ResponseWriter, _ *http.Request) {
		if len(header) > 0 {
			w.Header().Set(header[0], header[1])
		}
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
	})
}

func failing(err error) transport {
	return func(*http.Request) (*http.Response, error) { return nil, err }
}

// inTurn answers with each transport once, and then goes on with the last. It
// records each request as its URI, key and body.
func inTurn(sent *[]string, turns ...transport) *client.Client {
	return transport(func(r *http.Request) (*http.Response, error) {
		body, _ := io.ReadAll(r.Body)
		*sent = append(*sent, strings.Join(strings.Fields(r.URL.RequestURI()+" "+r.Header.Get("Idempotency-Key")+" "+string(body)), " "))
		return turns[min(len(*sent), len(turns))-1](r)
	}).client()
}

func second[T any](_ T, err error) error { return err }

var aRefund = client.NewRefund{Provider: "mollie", PaymentID: "tr_1", Amount: "10.99", IdempotencyKey: "RMA-1"}

func TestOnlyWhatIsSafeIsRetried(t *testing.T) {
	const always, ifRepeatable, never = 2, 1, 0
	failures := map[string]struct {
		transport
		retried int
	}{
		"no connection": {failing(&net.OpError{Op: "dial", Err: errors.New("refused")}), always},
		"429":           {replying(429, `{}`), always},
		"lost reply":    {failing(io.ErrUnexpectedEOF), ifRepeatable},
		"502":           {replying(502, `<html>`), ifRepeatable},
		"503":           {replying(503, `{}`), ifRepeatable},
		"504":           {replying(504, ``), ifRepeatable},
		"500":           {replying(500, `{}`), never},
		"409":           {replying(409, `{}`), never},
		"redirect":      {replying(302, ``, "Location", "/v1/refunds"), never},
		"a login page":  {replying(200, `<html>`), never},
	}
	at := client.MobilePayPayment{ProviderID: "p", AgreementID: "a", PaymentID: "x"}
	for name, failure := range failures {
		synctest.Test(t, func(t *testing.T) {
			ctx := t.Context()
			check := func(what string, repeatable bool, call func(*client.Client) error) {
				var sent []string
				err := call(inTurn(&sent, failure.transport, replying(200, `{}`)))
				if failure.retried == always || failure.retried == ifRepeatable && repeatable {
					assert.NoError(t, err, "%s after %s", what, name)
					assert.Equal(t, []string{sent[0], sent[0]}, sent, "%s after %s", what, name)
				} else {
					assert.Error(t, err, "%s after %s", what, name)
					assert.Len(t, sent, 1, "%s after %s", what, name)
				}
			}
			check("a refund", true, func(c *client.Client) error { return second(c.CreateRefund(ctx, aRefund)) })
			check("a read", true, func(c *client.Client) error { return second(c.GetRefund(ctx, "rf_1")) })
			check("a batch", true, func(c *client.Client) error { return second(c.CreateBatch(ctx, client.NewBatch{})) })
			check("an approval", false, func(c *client.Client) error { return second(c.ApproveBatch(ctx, "bt_1", "")) })
			check("a resolve", false, func(c *client.Client) error { return second(c.ResolveRefund(ctx, "rf_1", client.Resolution{})) })
			for key, repeatable := range map[string]bool{"": false, " ": false, "RMA-1": true} {
				check("MobilePay's route with the key "+key, repeatable, func(c *client.Client) error {
					return second(c.CreateMobilePayRefund(ctx, at, client.NewMobilePayRefund{Amount: "1", ExternalID: "RMA-1", IdempotencyKey: key}))
				})
			}
		})
	}
}

func TestRetriesKeepToRetryAfterAndToTheirOwnLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, after := range []func() string{
			func() string { return "7" },
			func() string { return time.Now().Add(8 * time.Second).UTC().Format(http.TimeFormat) },
		} {
			start := time.Now()
			require.NoError(t, second(inTurn(new([]string), replying(429, `{}`, "Retry-After", after()), replying(200, `{}`)).GetStatus(t.Context())))
			assert.WithinRange(t, time.Now(), start.Add(7*time.Second), start.Add(9*time.Second))
		}

		start := time.Now()
		refusal, _ := errors.AsType[*client.Error](second(replying(429, `{}`, "Retry-After", "3600").client().GetStatus(t.Context())))
		assert.Equal(t, time.Hour, refusal.RetryAfter)
		assert.Zero(t, time.Since(start), "it cannot wait so long, and must not come back sooner")

		down := replying(503, `{"code":"unavailable"}`).client()
		assert.ErrorIs(t, second(down.GetStatus(t.Context())), client.ErrUnavailable)
		assert.WithinRange(t, time.Now(), start.Add(27*time.Second), start.Add(30*time.Second))

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		err := second(down.GetStatus(ctx))
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.ErrorIs(t, err, client.ErrUnavailable)
	})
}

func TestARefundWhoseReplyNeverComesIsAskedForAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var sent []string
		silent := answering(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
		r, err := inTurn(&sent, silent, replying(202, `{"id":"rf_1"}`, "Idempotent-Replayed", "true")).CreateRefund(t.Context(), aRefund)

		require.NoError(t, err)
		assert.True(t, r.Replayed)
		want := `/v1/refunds RMA-1 {"provider":"mollie","payment_id":"tr_1","amount":"10.99"}`
		assert.Equal(t, []string{want, want}, sent)
	})
}

func TestOnlyFullAsksForAllThatRemains(t *testing.T) {
	var sent []string
	c := inTurn(&sent, replying(202, `{}`))
	rows := []client.NewRefund{{}, {Full: true}}
	for _, r := range rows {
		require.NoError(t, second(c.CreateRefund(t.Context(), r)))
	}
	require.NoError(t, second(c.CreateBatch(t.Context(), client.NewBatch{Refunds: rows})))

	assert.Equal(t, []string{`/v1/refunds {"amount":""}`, `/v1/refunds {}`, `/v1/batches {"refunds":[{"amount":""},{"amount":"full"}]}`}, sent)
}

func TestWhatCannotBeSentAsGivenIsRefusedUnsent(t *testing.T) {
	var sent []string
	c, ctx := inTurn(&sent, replying(202, `{}`)), t.Context()
	for cause, err := range map[string]error{
		"cannot go with Full":        second(c.CreateRefund(ctx, client.NewRefund{Amount: "1", Full: true})),
		"UTF-8":                      second(c.CreateRefund(ctx, client.NewRefund{ExternalID: "caf\xe9"})),
		"control character":          second(c.CreateRefund(ctx, client.NewRefund{IdempotencyKey: "a\n"})),
		"refunds[0].idempotency_key": second(c.CreateBatch(ctx, client.NewBatch{Refunds: []client.NewRefund{aRefund}})),
		"or Full must be given":      second(c.CreateMobilePayRefund(ctx, client.MobilePayPayment{}, client.NewMobilePayRefund{})),
		"an id is empty":             second(c.GetRefund(ctx, "")),
		"must be a URL":              second(client.New("", "key").GetStatus(ctx)),
	} {
		assert.ErrorContains(t, err, cause)
	}
	assert.Empty(t, sent)
}

func TestAnIDStaysOnePartOfThePath(t *testing.T) {
	var sent []string
	require.NoError(t, second(inTurn(&sent, replying(200, `{}`)).GetPayment(t.Context(), "{}", "../a?b", "")))
	assert.Equal(t, []string{"/v1/payments/%7B%7D/%2E%2E%2Fa%3Fb"}, sent)
}

func TestAnErrorHasItsCodeAndFields(t *testing.T) {
	err := second(replying(422, `{"code":"invalid_field","detail":"Wrong.","errors":[{"field":"amount","message":"is odd"}]}`).client().CreateRefund(t.Context(), aRefund))

	assert.ErrorIs(t, err, client.ErrInvalidField)
	assert.NotErrorIs(t, err, client.ErrIdempotencyKeyReused)
	assert.Equal(t, &client.Error{Status: 422, Code: "invalid_field", Detail: "Wrong.", Errors: []client.FieldError{{Field: "amount", Message: "is odd"}}}, err)
	assert.EqualError(t, second(replying(403, `<html>`).client().GetStatus(t.Context())), "the server answered 403 Forbidden")
	assert.EqualError(t, second(replying(400, `{"error":"BadRequest","error_description":{"message":"No URL."}}`).client().GetStatus(t.Context())), "No URL.")
}

func TestWaitingGoesOnThroughAStatusThatIsNew(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const paid = `{"status":"succeeded","amount":90071992547409.93,"status_reason":null,"settled_on":"2026-03-01"}`
		novel := replying(200, `{"status":"in_clearing"}`)
		r, err := inTurn(new([]string), novel, failing(io.EOF), novel, replying(200, paid)).WaitForRefund(t.Context(), "rf_1")
		require.NoError(t, err)
		assert.Equal(t, client.Amount("90071992547409.93"), r.Amount)
		assert.Equal(t, paid, string(r.RawJSON()))

		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		r, err = novel.client().WaitForRefund(ctx, "rf_1")
		assert.ErrorIs(t, err, context.DeadlineExceeded)
		assert.Equal(t, client.Status("in_clearing"), r.Status)

		batch, err := inTurn(new([]string), replying(200, `{"count":2,"statuses":{"pending":1,"declined":1}}`),
			replying(200, `{"count":2,"statuses":{"needs_review":1,"declined":1}}`)).WaitForBatch(t.Context(), "bt_1")
		require.NoError(t, err)
		assert.Equal(t, 1, batch.Statuses[client.NeedsReview])
	})
}

func TestAListGoesThroughItsPagesAndEndsWithAnyError(t *testing.T) {
	var sent, got []string
	c := inTurn(&sent, replying(200, `{"data":[{"id":"a"},{"id":"b"}],"next_cursor":"b"}`), replying(403, `{"detail":"No."}`))
	for r, err := range c.Refunds(t.Context(), client.RefundFilter{Statuses: []client.Status{client.Failed, client.Declined}, Extra: url.Values{"x": {""}}}) {
		if err != nil {
			got = append(got, err.Error())
			continue
		}
		got = append(got, r.ID)
	}

	assert.Equal(t, []string{"a", "b", "No."}, got)
	assert.Equal(t, "/v1/refunds?cursor=b&limit=200&status=failed%2Cdeclined&x=", sent[1])
}

func TestAReaderOfTheFeedThatStopsMissesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pages := map[string]string{
			"created_after=now": `{"data":[],"next_cursor":"0"}`,
			"cursor=0":          `{"data":[{"id":"a"},{"id":"b"}],"next_cursor":"2","has_more":true}`,
			"cursor=2":          `{"data":[{"id":"c"},{"id":"d"}],"next_cursor":"4"}`,
		}
		c := clientOf(func(w http.ResponseWriter, r *http.Request) { _, _ = io.WriteString(w, pages[r.URL.RawQuery]) })
		feed, got := client.Feed{FromNow: true}, ""
		for event, err := range c.FollowEvents(t.Context(), &feed) {
			require.NoError(t, err)
			if event.ID == "d" {
				break // as if it could not be stored
			}
			got += event.ID
		}
		for event, err := range c.Events(t.Context(), &feed) {
			require.NoError(t, err)
			got += event.ID
		}

		assert.Equal(t, "abccd", got)
		assert.Equal(t, "4", feed.Cursor)
	})
}

func TestPrintingShowsNoSecret(t *testing.T) {
	r := client.NewRefund{Destination: &client.Destination{Type: "card", Number: "4111111111111111"}}
	c := client.New("http://127.0.0.1", "secret-key")
	assert.NotRegexp(t, "4111111|secret-key", fmt.Sprintf("%v %+v %#v %+v %#v", r, r.Destination, r.Destination, c, *c))
}
