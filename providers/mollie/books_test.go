package mollie

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	refundsRoute      = "GET /refunds"
	chargebacksRoute  = "GET /chargebacks"
	transactionsRoute = "GET /balances/primary/transactions"
)

var march = providers.BooksQuery{Since: providers.Time("2026-03-01"), Until: providers.Time("2026-03-31")}

func accountPage(name, next string, items ...string) stub.Reply {
	link := "null"
	if next != "" {
		link = `{"href":"https://elsewhere.invalid/v2/list?from=` + next + `"}`
	}
	return stub.OK(fmt.Sprintf(`{"_embedded":{%q:[%s]},"_links":{"next":%s}}`, name, strings.Join(items, ","), link))
}

func listedRefund(id, status, day string) string {
	return fmt.Sprintf(`{"id":%q,"paymentId":"tr_1","status":%q,"createdAt":"2026-%sT10:00:00+00:00",
		"amount":{"currency":"EUR","value":"5.00"},"metadata":{"refundflow_reference":"ref-1"}}`, id, status, day)
}

func booksAccount(t *testing.T, settings string) (providers.Provider, *stub.Server) {
	provider, server := stub.Account(t, New, "BASE_URL={url}", settings)
	server.On(refundsRoute, accountPage("refunds", ""))
	server.On(chargebacksRoute, accountPage("chargebacks", ""))
	server.On(transactionsRoute, accountPage("balance_transactions", ""))
	return provider, server
}

func cursorsSent(server *stub.Server, route string) (cursors []string) {
	for _, request := range server.Requests(route) {
		cursors = append(cursors, request.Query.Get("from"))
	}
	return cursors
}

func TestTheBooksAreReadBackToTheLookBack(t *testing.T) {
	provider, server := booksAccount(t, "API_KEY=test_key PROFILE_ID=pfl_1")
	server.On(refundsRoute,
		accountPage("refunds", "re_2", listedRefund("re_1", "failed", "03-20")),
		accountPage("refunds", "re_4", listedRefund("re_2", "refunded", "03-02"), listedRefund("re_3", "refunded", "02-27")),
		accountPage("refunds", "re_5", listedRefund("re_4", "refunded", "02-20")))
	server.On(chargebacksRoute, accountPage("chargebacks", "",
		`{"id":"chb_1","paymentId":"tr_2","amount":{"currency":"EUR","value":"9.00"},"createdAt":"2026-03-09T10:00:00+00:00","reversedAt":null}`,
		`{"id":"chb_2","paymentId":"tr_3","amount":{"currency":"EUR","value":"-7.00"},"createdAt":"2026-03-08T10:00:00+00:00","reversedAt":"2026-03-10T10:00:00+00:00"}`))

	records, books, err := stub.ReadBooks(t, provider, march)

	require.NoError(t, err)
	assert.Equal(t, []string{
		"refund tr_1 re_1 ref-1 failed failed_at_provider EUR 5.00", "refund tr_1 re_2 ref-1 paid EUR 5.00",
		"chargeback tr_2 chb_1 charged_back EUR 9.00", "chargeback tr_3 chb_2 won EUR 7.00",
	}, records.Lines())
	assert.Equal(t, []any{4, true, false}, []any{books.Rows, books.ListsAllRefunds, books.ReadPayments})
	assert.Equal(t, []string{"", "re_2", "re_4"}, cursorsSent(server, refundsRoute))
	assert.Empty(t, server.Requests(transactionsRoute), "an API key reads no balance")
	assert.False(t, server.Requests()[0].Query.Has("profileId"), "Mollie refuses it beside an API key")
}

func TestARunGoesOnFromItsCheckpoint(t *testing.T) {
	first, second := accountPage("refunds", "re_2", listedRefund("re_1", "pending", "03-20")), accountPage("refunds", "", listedRefund("re_2", "queued", "03-02"))
	badCursor := stub.Says(400, `{"status":400,"title":"Bad Request","detail":"Invalid cursor value","field":"from"}`)
	for name, c := range map[string]struct {
		replies []stub.Reply
		cursors []string
		records int
	}{
		"the cursor works":           {[]stub.Reply{second}, []string{"", "re_2", "re_2"}, 1},
		"its refund has been hidden": {[]stub.Reply{badCursor, first, second}, []string{"", "re_2", "re_2", "", "re_2"}, 2},
	} {
		provider, server := booksAccount(t, "API_KEY=test_key")
		server.On(refundsRoute, first, stub.Says(429, ""))
		query := march
		query.Checkpoint = func(position string) error { query.Position = position; return nil }
		_, _, err := stub.ReadBooks(t, provider, query)
		_, throttled := errors.AsType[*providers.ThrottledError](err)
		require.True(t, throttled, name)

		server.On(refundsRoute, c.replies...)
		records, books, err := stub.ReadBooks(t, provider, query)
		require.NoError(t, err, name)
		assert.Len(t, records, c.records, name)
		assert.Equal(t, c.cursors, cursorsSent(server, refundsRoute), name)

		query.Position = books.Position
		_, _, err = stub.ReadBooks(t, provider, query)
		require.NoError(t, err, name)
		assert.Equal(t, append(c.cursors, ""), cursorsSent(server, refundsRoute), "the next run starts from the top")
	}
}

func TestBalanceTransactionsAreCues(t *testing.T) {
	provider, server := booksAccount(t, "ACCESS_TOKEN=access_token TEST_MODE=true PROFILE_ID=pfl_1")
	entry := func(kind, day, context string) string {
		return fmt.Sprintf(`{"type":%q,"createdAt":"2026-%sT10:00:00+00:00","context":%s}`, kind, day, context)
	}
	server.On(transactionsRoute, accountPage("balance_transactions", "",
		entry("returned-refund", "03-30", `{"paymentId":"tr_1","refundId":"re_1"}`),
		entry("returned-refund", "03-19", `{"returned-refund":{"paymentId":"tr_2","refundId":"re_2"}}`),
		entry("chargeback-reversal", "03-18", `{"paymentId":"tr_3","chargebackId":"chb_1"}`),
		entry("refund", "03-17", `{"paymentId":"tr_4","refundId":"re_4"}`),
		entry("payment", "03-16", `{"paymentId":"tr_5"}`), entry("outgoing-transfer", "03-15", `null`)))

	records, books, err := stub.ReadBooks(t, provider, march)
	require.NoError(t, err)
	assert.Equal(t, []string{"cue tr_1 re_1", "cue tr_2 re_2", "cue tr_3"}, records.Lines())
	assert.Equal(t, "limit=250&profileId=pfl_1&testmode=true", server.Requests(refundsRoute)[0].Query.Encode())
	assert.Equal(t, "limit=250&testmode=true", server.Requests(transactionsRoute)[0].Query.Encode())

	next := march
	next.Position = books.Position
	records, _, err = stub.ReadBooks(t, provider, next)
	require.NoError(t, err)
	assert.Equal(t, []string{"cue tr_1 re_1"}, records.Lines(), "only the last run's final day is read again")
}

func TestAListThatMollieRefusesIsDoneWithout(t *testing.T) {
	provider, server := booksAccount(t, "ACCESS_TOKEN=access_token")
	server.On(refundsRoute, stub.Says(422, `{"status":422,"title":"Unprocessable Entity","detail":"A profile is required","field":"profileId"}`))
	server.On(transactionsRoute, stub.Says(403, `{"status":403,"title":"Forbidden","detail":"The scope balances.read is missing"}`))

	_, books, err := stub.ReadBooks(t, provider, march)

	require.NoError(t, err)
	assert.Equal(t, []bool{false, true}, []bool{books.ListsAllRefunds, books.ReadPayments})
	require.Len(t, books.Warnings, 2)
	assert.Contains(t, books.Warnings[0], "Set PROFILE_ID")
	assert.Contains(t, books.Warnings[1], "balances.read")
}

func TestAListThatCannotBeTrustedFailsTheRun(t *testing.T) {
	for name, reply := range map[string]stub.Reply{
		"no list":    stub.OK(`{}`),
		"no payment": accountPage("refunds", "", strings.Replace(listedRefund("re_1", "failed", "03-20"), "tr_1", "", 1)),
		"no end":     accountPage("refunds", "re_1", listedRefund("re_1", "failed", "03-20")),
	} {
		provider, server := booksAccount(t, "API_KEY=test_key")
		server.On(refundsRoute, reply)
		_, _, err := stub.ReadBooks(t, provider, march)
		assert.ErrorIs(t, err, providers.ErrUnreadable, name)
	}
}
