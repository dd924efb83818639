package api

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/refund"
)

var bodySeeds = []string{
	`{"provider":"mollie","payment_id":"tr_1","amount":"10.99","currency":"eur","metadata":{"order":"7"}}`,
	`{"account":"mollie","payment_id":"tr_1","amount":5,"external_id":"é","status_callback_url":"https://shop.example"}`,
	`{"provider":"mollie","payment_id":"tr_1"}`,
	`{"provider":"mollie","payment_id":"tr_1","amount":"full"}`,
	`{"provider":"mollie","payment_id":"tr_1","amount":null}`,
	`{"provider":"mollie","payment_id":"tr_1","\u0061mount":1e999999999}`,
	`{"provider":"mollie","payment_id":"../x","amount":1,"amount":2,"metadata":{"a":{},"a":null}}`,
	`{"kind":"unreferenced","destination":{"type":"iban","billing_address":{"city":7}}}`,
	"{\"description\":\"\xff\\u0000\"}", `[]`, `null`, `{`, ``,
}

func sessionWithoutStore() *app.Session {
	return (&app.App{Accounts: config.Accounts{"mollie": {Name: "mollie", ProviderName: "mollie"}}}).As(app.User{})
}

func requireRefusal(t *testing.T, err error) {
	p := problemFor(err)
	require.Contains(t, []int{http.StatusBadRequest, http.StatusUnprocessableEntity}, p.Status)
	require.NotEmpty(t, p.Detail)
}

// requireStorable checks what Postgres and the providers' URLs rely on.
func requireStorable(t *testing.T, q refund.Request) {
	require.True(t, !q.Amount.Valid || q.Amount.Decimal.IsPositive())
	require.NotContains(t, q.ExternalID+q.Currency, "\x00")
	require.False(t, strings.ContainsAny(q.PaymentID+q.AgreementID, "/?.#%\x00"))
}

func FuzzARefundIsFullOnlyIfItsBodyHasNoAmount(f *testing.F) {
	for _, seed := range bodySeeds {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var body NewRefund
		var errs refund.FieldErrors
		if err := Decode(data, &body); err != nil {
			requireRefusal(t, err)
			return
		}
		q := sessionWithoutStore().CheckDraft(body.draft(&errs), &errs)
		if len(errs) > 0 {
			return
		}
		var fields map[string]json.RawMessage
		require.NoError(t, json.Unmarshal(data, &fields))
		require.Equal(t, fields["amount"] != nil, q.Amount.Valid)
		requireStorable(t, q)
	})
}

func FuzzEveryRowOfABatchHasItsOwnKeyAndAnAmountOrTheWordFull(f *testing.F) {
	for _, seed := range bodySeeds {
		f.Add([]byte(seed))
		f.Add([]byte(`{"name":"rows.csv","dry_run":true,"refunds":[` + seed + `,` + seed + `]}`))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		b, err := readBatch(sessionWithoutStore(), bytes.NewReader(data))
		if err != nil {
			requireRefusal(t, err)
			return
		}
		var loose struct {
			Refunds []struct{ Amount json.RawMessage }
		}
		require.NoError(t, json.Unmarshal(data, &loose))
		require.Len(t, b.rows, len(loose.Refunds))
		keys := map[string]bool{}
		for i, row := range b.rows {
			var word string
			_ = json.Unmarshal(loose.Refunds[i].Amount, &word) // a number is no word
			require.Equal(t, word == fullAmount, !row.Request.Amount.Valid)
			requireStorable(t, row.Request)
			keys[row.Key] = true
		}
		require.Len(t, keys, len(b.rows))
	})
}
