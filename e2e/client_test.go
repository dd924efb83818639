package e2e

import (
	"encoding/json"
	"errors"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/client"
	"refundflow/internal/dev/simulator/core"
)

func (s *system) importedClient() *client.Client {
	return client.New(s.Settings["REFUND_URL"], s.Settings["REFUND_API_KEY"])
}

// paidThrough asks for 1.00 of a payment through the client, and waits until it is paid.
func (s *system) paidThrough(c *client.Client, p payment, r client.NewRefund) *client.Refund {
	s.t.Helper()
	r.Account, r.PaymentID, r.Amount, r.Currency, r.IdempotencyKey = p.account, p.ID, "1.00", "EUR", uuid.NewString()
	made, err := c.CreateRefund(s.t.Context(), r)
	require.NoError(s.t, err)
	ended, err := c.WaitForRefund(s.t.Context(), made.ID)
	require.NoError(s.t, err)
	require.Equal(s.t, client.Succeeded, ended.Status)
	return ended
}

// replyLoser lets the server take each request, and loses its first replies.
type replyLoser struct{ left atomic.Int32 }

func (l *replyLoser) RoundTrip(r *http.Request) (*http.Response, error) {
	reply, err := http.DefaultTransport.RoundTrip(r)
	if err == nil && l.left.Add(-1) >= 0 {
		return nil, errors.Join(errors.New("the reply was lost"), reply.Body.Close())
	}
	return reply, err
}

func TestTheClientPaysOnceThoughRepliesAreLost(t *testing.T) {
	s := deployCommon(t)
	c, loser := s.importedClient(), &replyLoser{}
	c.HTTPClient = &http.Client{Transport: loser}
	p := s.pay("adyen", "50.00", core.Payment{})

	loser.left.Store(2)
	s.paidThrough(c, p, client.NewRefund{})
	s.paidOut(p, "1.00")

	// With no reference of their own, and the second like the first.
	row := client.NewRefund{Account: p.account, PaymentID: p.ID, Amount: "2.00", Currency: "EUR"}
	loser.left.Store(2)
	receipt, err := c.CreateBatch(t.Context(), client.NewBatch{Refunds: []client.NewRefund{row, row}, AllowDuplicates: true})
	require.NoError(t, err)
	batch, err := c.WaitForBatch(t.Context(), receipt.ID)
	require.NoError(t, err)
	require.Equal(t, map[client.Status]int{client.Succeeded: 2}, batch.Statuses)
	s.paidOut(p, "5.00")

	var amounts []client.Amount
	for r, err := range c.Refunds(t.Context(), client.RefundFilter{PaymentID: p.ID, OldestFirst: true, Paging: client.Paging{Limit: 2}}) {
		require.NoError(t, err)
		amounts = append(amounts, r.Amount)
	}
	require.Equal(t, []client.Amount{"1.00", "2.00", "2.00"}, amounts)

	row.ExternalID, row.Amount = uuid.NewString(), ""
	_, err = c.CreateRefund(t.Context(), row)
	require.ErrorIs(t, err, client.ErrInvalidField, "an amount that was left empty is not all that remains")
}

func TestTheCLIFindsARefundByAnyOfItsIDs(t *testing.T) {
	s := deployCommon(t)
	c, p := s.importedClient(), s.pay("adyen", "50.00", core.Payment{})
	reference := "../2026/" + uuid.NewString() + " #1?"
	r := s.paidThrough(c, p, client.NewRefund{ExternalID: reference, Reason: "return", Metadata: map[string]string{"order": "7"}})

	for _, id := range []string{reference, r.ProviderRefundID} {
		assert.Regexp(t, `(?s)Refund +`+r.ID+`.*Attempt 1 .*Reason +return\nMetadata +order=7\n`, s.cliExits(0, "get", id).stdout)
	}
	assert.JSONEq(t, string(r.RawJSON()), s.cliExits(0, "get", reference, "--json").stdout)
	assert.Contains(t, s.cliExits(0, "list", "--payment-id", p.ID, "--metadata", "order=7").stdout, r.ID)
	assert.Empty(t, s.cliExits(0, "list", "--payment-id", p.ID, "--metadata", "order=8").stdout)

	twin := s.paidThrough(c, p, client.NewRefund{ExternalID: reference, AllowDuplicate: true})
	several := s.cliExits(2, "get", reference)
	assert.Regexp(t, `(?s)`+twin.ID+`.*`+r.ID+`.*2 refunds match`, several.stderr)
	assert.Empty(t, several.stdout)
	for _, id := range []string{"..", strings.Repeat("x", 300)} {
		assert.Contains(t, s.cliExits(2, "get", id).stderr, "no such refund")
	}
}

func TestTheCLIShowsCallbacksAndWhatCameOfThem(t *testing.T) {
	s := deployCommon(t)
	var up atomic.Bool
	shop := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		if !up.Load() {
			w.WriteHeader(http.StatusTeapot)
		}
	}))
	t.Cleanup(shop.Close)
	follower := startInBackground(t, s.programCommand("starter", "events", "--follow"))
	follower.await("Waiting for events")
	p := s.pay("adyen", "50.00", core.Payment{})
	r := s.paidThrough(s.importedClient(), p, client.NewRefund{StatusCallbackURL: shop.URL + "/refunds"})

	follower.await(`refund.succeeded +` + r.ID + ` +EUR 1.00`)
	require.Zero(t, follower.interrupt())
	cursor := follower.await(`--cursor (\S+)`)[1]
	assert.NotContains(t, s.cliExits(0, "events", "--cursor", cursor).stdout, r.ID)
	var told []client.EventType
	for line := range strings.Lines(s.cliExits(0, "events", "--created-after", "2020-01-01", "--json").stdout) {
		var event client.Event
		if require.NoError(t, json.Unmarshal([]byte(line), &event)); event.Refund.ID == r.ID {
			told = append(told, event.Type)
		}
	}
	assert.Contains(t, told, client.RefundSucceeded)

	failure := regexp.QuoteMeta(shop.URL) + `/refunds failed on try \d+: .*418`
	assert.Regexp(t, failure, s.cliExits(0, "resend-callback", r.ID, "--timeout", "1m").stderr)
	assert.Regexp(t, failure, s.cliExits(0, "get", r.ID).stdout)

	up.Store(true)
	s.cliExits(0, "resend-callback", r.ID, "--timeout", "0s")
	s.waitUntil("the callback gets through", func() bool { return !strings.Contains(s.cliExits(0, "get", r.ID).stdout, "failed on try") })
	assert.Regexp(t, r.ID+` +delivered`, s.cliExits(0, "resend-callback", "--payment-id", p.ID, "--timeout", "1m").stdout)
	assert.Equal(t, "[]\n", s.cliExits(0, "resend-callback", "--payment-id", p.ID, "--undelivered", "--json").stdout)
}

func TestASlipOnTheCommandLineIsNamed(t *testing.T) {
	s := deployCommon(t)
	for line, cause := range map[string]string{
		"batch aprove bt_1":                    "did you mean approve?",
		"batch aprove bt_1 --note fine":        "did you mean approve?",
		"batch lst":                            "did you mean list?",
		"batch halt bt_1":                      `unknown command "halt"`,
		"reconcile dismis dc_1 --note fine":    "did you mean dismiss?",
		"webhooks regster adyen":               "did you mean register?",
		"batch missing.csv":                    "missing.csv: no such file",
		"resend-callback":                      "either one refund's ID or filters",
		"resend-callback rf_1 --status failed": "either one refund's ID or filters",
		"resend-callback --batch-id=":          "batch_id is empty",
		"events --created-after yesterday":     "must be a date",
		"events --cursor nonsense":             "cursor must be",
	} {
		assert.Contains(t, s.cliExits(2, strings.Fields(line)...).stderr, cause, line)
	}
}
