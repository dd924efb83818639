package vipps

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

const (
	ledgersRoute = "GET /settlement/v1/ledgers"
	feedRoute    = "GET /report/v2/ledgers/77/funds/feed"
	booksUnit    = "BASE_URL={url} CLIENT_ID=id CLIENT_SECRET=secret SUBSCRIPTION_KEY=key MERCHANT_SERIAL_NUMBER=1234"
)

func feedAccount(t *testing.T, construct providers.Constructor, pages ...stub.Reply) (providers.Provider, *stub.Server) {
	provider, server := stub.Account(t, construct, booksUnit)
	server.On("POST /accesstoken/get", stub.OK(`{"access_token":"token","expires_in":"3600"}`))
	server.On(ledgersRoute, stub.OK(`{"items":[{"ledgerId":"77"}]}`))
	server.On(feedRoute, pages...)
	return provider, server
}

func feedPage(cursor string, tryLater bool, items ...string) stub.Reply {
	return stub.OK(fmt.Sprintf(`{"cursor":%q,"tryLater":%t,"items":[%s]}`, cursor, tryLater, strings.Join(items, ",")))
}

func fundsEntry(kind, reference, handle string, amount int) string {
	return fmt.Sprintf(`{"pspReference":"901","time":"2026-03-09T10:00:00.000000+0200","entryType":%q,"reference":%q,
		"currency":"NOK","amount":%d,"recipientHandle":%s}`, kind, reference, amount, handle)
}

func feedCursors(server *stub.Server) (cursors []string) {
	for _, request := range server.Requests(feedRoute) {
		cursors = append(cursors, request.Query.Get("cursor"))
	}
	return cursors
}

func TestTheFeedGivesCuesAndDisputes(t *testing.T) {
	provider, server := feedAccount(t, NewEPayment,
		feedPage("a", false,
			strings.Replace(fundsEntry("refund", "old", "null", -100), "2026", "2025", 1),
			fundsEntry("capture", "order-1", `"api:1234"`, 5000), fundsEntry("refund", "order-1", `"api:1234"`, -1050),
			fundsEntry("refund", "theirs", `"api:91234"`, -100), fundsEntry("payout-scheduled", "77-1", "null", -3950)),
		feedPage("b", true,
			fundsEntry("refund", "order-2", `"NO:1234"`, 200), fundsEntry("retained-disputed-capture", "order-3", "null", -900),
			fundsEntry("returned-disputed-capture", "order-3", "null", 900)))
	query := providers.BooksQuery{Since: providers.Time("2026-03-01")}

	records, books, err := stub.ReadBooks(t, provider, query)

	require.NoError(t, err)
	assert.Equal(t, []string{
		"cue order-1 901 NOK 10.50", "cue order-2 901 NOK 2.00", "chargeback order-3 901 charged_back NOK 9.00", "chargeback order-3 901 won NOK 9.00",
	}, records.Lines())
	assert.Equal(t, providers.Time("2026-03-09T08:00:00Z"), records[0].At)
	assert.Equal(t, []any{8, true}, []any{books.Rows, books.ReadPayments})
	assert.Equal(t, "api:1234", server.Requests(ledgersRoute)[0].Query.Get("settlesForRecipientHandles"))

	query.Position = books.Position
	server.On(feedRoute, feedPage("b", true))
	records, again, err := stub.ReadBooks(t, provider, query)
	require.NoError(t, err)
	assert.Empty(t, records)
	assert.Equal(t, books.Position, again.Position)
	assert.Equal(t, []string{"", "a", "b"}, feedCursors(server))
}

func TestAFeedStartsOverWhenItsCursorIsOfNoUse(t *testing.T) {
	provider, server := feedAccount(t, NewEPayment, stub.Says(400, `{"title":"Bad cursor"}`), feedPage("a", true))
	for _, position := range []string{"77 expired", "66 of-another-ledger"} {
		_, books, err := stub.ReadBooks(t, provider, providers.BooksQuery{Position: position})
		require.NoError(t, err)
		assert.Equal(t, providers.Books{Position: "77 a", ReadPayments: true}, books)
	}
	assert.Equal(t, []string{"expired", "", ""}, feedCursors(server))
}

func TestWithoutAFeedThePaymentsAreRead(t *testing.T) {
	for _, reply := range []stub.Reply{stub.Says(404, ""), stub.Says(403, `{"title":"Forbidden"}`), stub.OK(`{"items":[]}`)} {
		provider, server := feedAccount(t, NewEPayment)
		server.On(ledgersRoute, reply)
		_, books, err := stub.ReadBooks(t, provider, providers.BooksQuery{Position: "77 a"})
		require.NoError(t, err)
		assert.Equal(t, []any{true, "77 a", 1}, []any{books.ReadPayments, books.Position, len(books.Warnings)})
	}

	provider, _ := feedAccount(t, NewEPayment, stub.Says(503, ""))
	_, _, err := stub.ReadBooks(t, provider, providers.BooksQuery{})
	assert.ErrorContains(t, err, "503", "an outage is tried again")

	provider, _ = feedAccount(t, NewRecurring, feedPage("a", true))
	_, books, err := stub.ReadBooks(t, provider, providers.BooksQuery{})
	require.NoError(t, err)
	assert.Equal(t, providers.Books{Position: "77 a", ReadPayments: true}, books, "Recurring has the same feed")
}

func TestTheTestEnvironmentIsKnownToHaveNoFeed(t *testing.T) {
	provider, server := feedAccount(t, NewEPayment)
	provider.(ePayment).BaseURL = "https://" + testHost // its client still points at the stub

	_, books, err := stub.ReadBooks(t, provider, providers.BooksQuery{})

	require.NoError(t, err)
	assert.True(t, books.ReadPayments)
	assert.Contains(t, strings.Join(books.Warnings, ""), "test environment has none")
	assert.Empty(t, server.Requests())
}
