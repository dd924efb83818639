package e2e

import (
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/uuid"
	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

var (
	unreferencedIBAN = refund.Destination{
		Type: refund.ToIBAN, IBAN: "NL91ABNA0417164300", OwnerName: "Quirina Zwartendijk", ShopperEmail: "quirina@shopper.example",
		ShopperIP: "192.0.2.1", ShopperStatement: "Goodwill",
		BillingAddress: &refund.Address{Street: "Kerkstraat", HouseNumber: "1", PostalCode: "1017 GA", City: "Amsterdam", Country: "NL"},
	}
	unreferencedCard = refund.Destination{Type: refund.ToCard, Number: "5555341244441115", ExpiryMonth: "03", ExpiryYear: "2030"}
	unreferencedOn   = envfile.Settings{"UNREFERENCED_MAX": "EUR:100", "RAW_CARD": "true"}
)

func unreferencedRequest(a trialAccount, amount string, to refund.Destination) api.NewRefund {
	return api.NewRefund{
		Account: a.name, Kind: string(refund.KindUnreferenced), ExternalID: uuid.NewString(),
		Amount: api.Amount{Text: amount, Given: true}, Currency: "EUR", Destination: &to,
	}
}

// unreferencedAsk has an operator ask for a refund, which then awaits another.
func unreferencedAsk(a trialAccount, body api.NewRefund) string {
	a.t.Helper()
	r, err := a.Client(rig.Operator).Create(a.t.Context(), "", body)
	require.NoError(a.t, err)
	return a.await(r.ID, refund.AwaitingApproval, refund.ApprovalRequired).ID
}

func unreferencedDecide(a trialAccount, id, action string) {
	a.t.Helper()
	_, err := a.Client(rig.Colleague).Act(a.t.Context(), id, action, nil)
	require.NoError(a.t, err)
}

// unreferencedRefused returns the API's answer to a request that it must not take.
func unreferencedRefused(a trialAccount, body api.NewRefund) string {
	a.t.Helper()
	_, err := a.Client(rig.Operator).Create(a.t.Context(), "", body)
	var problem *client.Problem
	require.ErrorAs(a.t, err, &problem)
	require.Equal(a.t, http.StatusUnprocessableEntity, problem.Status)
	text, err := json.Marshal(problem)
	require.NoError(a.t, err)
	return string(text)
}

func TestUnreferenced(t *testing.T) {
	var trials []trial
	add := func(name string, settings envfile.Settings, run func(trialAccount)) {
		trials = append(trials, trial{name: name, kind: core.Adyen, settings: settings, run: run})
	}
	for booked, to := range map[string]refund.Destination{
		"bankTransfer_IBAN 4300": unreferencedIBAN,
		"scheme 1115":            unreferencedCard,
		"scheme 7890":            {Type: refund.ToStoredToken, StoredPaymentMethodID: "M5N7TQ4TG5PF7890", ShopperReference: "shopper-1"},
		"scheme 1111": {
			Type: refund.ToEncryptedCard, EncryptedCardNumber: "test_4111111111111111",
			EncryptedExpiryMonth: "test_03", EncryptedExpiryYear: "test_2030", EncryptedSecurityCode: "test_737",
		},
	} {
		add(to.Type, unreferencedOn, unreferencedPays(to, booked))
	}
	for name, fault := range map[string]core.FaultKind{"a lost reply": core.DropReply, "an early webhook": core.WebhookFirst, "a 503": core.ErrorBefore} {
		add(name, unreferencedOn, unreferencedPays(unreferencedCard, "scheme 1115", core.Fault{Kind: fault}))
	}
	refused := func(amount, currency string, to refund.Destination, names string) func(trialAccount) {
		return func(a trialAccount) {
			body := unreferencedRequest(a, amount, to)
			body.Currency = currency
			require.Contains(a.t, unreferencedRefused(a, body), names)
			require.Empty(a.t, a.sim.Books().Posts)
		}
	}
	add("off by default", nil, refused("1.00", "EUR", unreferencedIBAN, "UNREFERENCED_MAX"))
	add("stopped by a maximum of 0", envfile.Settings{"UNREFERENCED_MAX": "0"}, refused("0.01", "EUR", unreferencedIBAN, "UNREFERENCED_MAX"))
	add("above the maximum", unreferencedOn, refused("100.01", "EUR", unreferencedIBAN, "UNREFERENCED_MAX"))
	add("a currency with no maximum", unreferencedOn, refused("1.00", "DKK", unreferencedIBAN, "UNREFERENCED_MAX"))
	add("a raw card needs its own opt-in", envfile.Settings{"UNREFERENCED_MAX": "EUR:100"}, refused("1.00", "EUR", unreferencedCard, "RAW_CARD"))
	add("rejected", unreferencedOn, func(a trialAccount) {
		id := unreferencedAsk(a, unreferencedRequest(a, "100.00", unreferencedIBAN))
		unreferencedDecide(a, id, "reject")
		require.True(a.t, a.await(id, refund.Canceled, refund.Rejected).SafeToRetry)
		require.Empty(a.t, a.sim.Books().Posts)
	})
	runTrials(t, rig.Options{}, trials)
}

func unreferencedPays(to refund.Destination, booked string, faults ...core.Fault) func(trialAccount) {
	return func(a trialAccount) {
		a.inject(faults...)
		id := unreferencedAsk(a, unreferencedRequest(a, "100.00", to))
		for _, key := range []string{rig.Operator, rig.Merchant} {
			_, err := a.Client(key).Act(a.t.Context(), id, "approve", nil)
			require.Equal(a.t, http.StatusForbidden, client.StatusOf(err), key)
		}
		require.Empty(a.t, a.sim.Books().Posts)

		unreferencedDecide(a, id, "approve")
		r := a.awaitCallbacks(id, "refund.awaiting_approval", "refund.succeeded")[1].Data
		a.settle(a.sim)
		books := a.sim.Books().Refunds
		require.Len(a.t, books, 1)
		require.Equal(a.t, []any{*r.ProviderRefundID, booked, "100", true}, []any{books[0].ID, books[0].Destination, books[0].Amount.String(), books[0].MoneyOut})
	}
}

func TestUnreferencedDestinationsAreKeptNowhere(t *testing.T) {
	runTrials(t, rig.Options{Settings: envfile.Settings{"REFUND_LOG_LEVEL": "debug"}},
		[]trial{{name: "adyen", kind: core.Adyen, settings: unreferencedOn, run: unreferencedLeavesNoTrace}})
}

func unreferencedLeavesNoTrace(a trialAccount) {
	marker := "RMA-" + uuid.NewString()
	var ids []string
	var refusals string
	for i, to := range []refund.Destination{unreferencedIBAN, unreferencedCard} {
		body := unreferencedRequest(a, "25.00", to)
		body.ExternalID = fmt.Sprint(marker, i)
		ids = append(ids, unreferencedAsk(a, body))
		a.awaitCallbacks(ids[i], "refund.awaiting_approval")

		body.Amount.Text = "26.00" // the same key for another request
		refusals += unreferencedRefused(a, body)
		body.Destination.IBAN, body.Destination.Number = to.IBAN+"0", to.Number+"1"
		refusals += unreferencedRefused(a, body)
	}
	unreferencedSearch(a, ids, marker, refusals, len(ids))

	// Adyen fumbles each call, pays, and then quotes the destination in bad news.
	for i, quoted := range []string{unreferencedIBAN.IBAN + " of " + unreferencedIBAN.OwnerName, unreferencedCard.Number} {
		a.inject(core.Fault{Kind: core.ErrorBefore}, trialLostReply)
		unreferencedDecide(a, ids[i], "approve")
		paid := a.await(ids[i], refund.Succeeded, "")
		require.NoError(a.t, a.sim.Fail(*paid.ProviderRefundID, "Could not pay "+quoted))
		a.awaitCallbacks(ids[i], "refund.awaiting_approval", "refund.succeeded", "refund.failed")
		a.awaitWorkflow(ids[i], enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	}
	unreferencedSearch(a, ids, marker, refusals, 0)
}

// unreferencedSearch looks for the destinations in every place that keeps or
// shows anything. Each place must yield a harmless text, or the search is blind.
func unreferencedSearch(a trialAccount, ids []string, marker, refusals string, sealed int) {
	a.t.Helper()
	places := map[string]struct{ text, harmless string }{
		"the database":          {unreferencedDump(a, a.Name), marker},
		"Temporal's database":   {unreferencedDump(a, "temporal"), "EUR 25.00"}, // which is only in binary columns
		"Temporal's visibility": {unreferencedDump(a, "temporal_visibility"), ids[0]},
		"the logs":              {unreferencedLogs(a), ids[0]},
		"the refusals":          {refusals, "destination"},
	}
	for _, id := range ids {
		history, err := a.history(id, "").Marshal()
		require.NoError(a.t, err)
		var replies, callbacks []byte
		for _, path := range []string{"/v1/refunds/" + id, "/v1/refunds/" + id + "/events", "/v1/refunds"} {
			reply, err := client.Get[json.RawMessage](a.t.Context(), a.Client(rig.Operator), path)
			require.NoError(a.t, err)
			replies = append(replies, reply...)
		}
		for _, c := range a.Merchant.Callbacks(id) {
			callbacks = append(callbacks, c.Body...)
		}
		places["the history of "+id] = struct{ text, harmless string }{string(history), "EUR 25.00"}
		places["the replies on "+id] = struct{ text, harmless string }{string(replies), marker}
		places["the callbacks of "+id] = struct{ text, harmless string }{string(callbacks), marker}
	}
	for name, place := range places {
		assert.True(a.t, unreferencedHolds(place.text, place.harmless), "%s should hold %s", name, place.harmless)
		for _, secret := range []string{unreferencedIBAN.IBAN, unreferencedIBAN.OwnerName, unreferencedIBAN.ShopperEmail, unreferencedCard.Number} {
			assert.False(a.t, unreferencedHolds(place.text, secret), "%s holds %s", name, secret)
		}
	}
	require.Len(a.t, unreferencedQuery(a, a.Name, `SELECT id FROM refunds WHERE sealed_destination IS NOT NULL`), sealed)
}

// unreferencedHolds finds a text as it is, in hex, or in base64 at any offset.
func unreferencedHolds(haystack, text string) bool {
	found := strings.Contains(haystack, text) || strings.Contains(haystack, hex.EncodeToString([]byte(text)))
	for skip := range 3 {
		part := text[skip:]
		found = found || strings.Contains(haystack, base64.StdEncoding.EncodeToString([]byte(part[:len(part)/3*3])))
	}
	return found
}

// unreferencedDump returns every row of every table, with binary columns in hex.
func unreferencedDump(a trialAccount, database string) string {
	a.t.Helper()
	selects := unreferencedQuery(a, database, `
		SELECT format('SELECT t::text FROM %I.%I t', schemaname, tablename) FROM pg_tables
		WHERE schemaname NOT IN ('pg_catalog', 'information_schema')`)
	return strings.Join(unreferencedQuery(a, database, strings.Join(selects, " UNION ALL ")), "\n")
}

func unreferencedQuery(a trialAccount, database, query string) []string {
	a.t.Helper()
	conn, err := pgx.Connect(a.t.Context(), shared.Postgres.URL(database))
	require.NoError(a.t, err)
	defer conn.Close(a.t.Context())
	rows, _ := conn.Query(a.t.Context(), query)
	texts, err := pgx.CollectRows(rows, pgx.RowTo[string])
	require.NoError(a.t, err)
	return texts
}

// unreferencedLogs returns the logs of all programs, Temporal and Postgres.
func unreferencedLogs(a trialAccount) string {
	a.t.Helper()
	var all []byte
	for _, pattern := range []string{"*.log", "postgres/*.log"} {
		files, _ := filepath.Glob(filepath.Join(shared.Dir, pattern))
		require.NotEmpty(a.t, files, pattern)
		for _, file := range files {
			text, err := os.ReadFile(file)
			require.NoError(a.t, err)
			all = append(all, text...)
		}
	}
	return string(all)
}
