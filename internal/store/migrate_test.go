package store

import (
	"database/sql"
	"io/fs"
	"strconv"
	"testing"

	"github.com/pressly/goose/v3"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/postgres"
)

// migratedTo returns a database whose schema has an earlier version, and its URL.
func migratedTo(t *testing.T, version int64) (*sql.DB, string) {
	server, err := postgres.Start(t.Context(), postgres.Config{Dir: t.TempDir()})
	require.NoError(t, err)
	t.Cleanup(func() { _ = server.Stop() })
	db, err := sql.Open("pgx", server.URL("postgres"))
	require.NoError(t, err)
	t.Cleanup(func() { _ = db.Close() })
	files, err := fs.Sub(migrations, "migrations")
	require.NoError(t, err)
	released, err := goose.NewProvider(goose.DialectPostgres, db, files)
	require.NoError(t, err)
	_, err = released.UpTo(t.Context(), version)
	require.NoError(t, err)
	return db, server.URL("postgres")
}

func TestPaymentsOfFormatVersion1KeepTheirMeaning(t *testing.T) {
	const hundred, thirty, at = `"money":{"amount":"100","currency":"EUR"}`, `"money":{"amount":"30","currency":"EUR"}`, `"at":"2026-03-01T08:15:00Z"`
	cases := [][2]string{
		{`"captures":{"authorisation":{` + hundred + `,` + at + `}}`, "captured 100"},
		{`"captures":{"authorisation":{` + hundred + `,"undone":true,` + at + `}}`, "authorised 0"},
		{`"captures":{"authorisation":{` + hundred + `,` + at + `}},"unpaid":true`, "unpaid 0"},
		{`"captures":{"authorisation":{` + hundred + `,"undone":false},"C":{` + thirty + `}}`, "captured 30"},
		{`"authorised":"100"`, "authorised 0"},
		{`"authorised":"100","unpaid":true,"captures":{"C":{` + thirty + `}}`, "captured 30"},
		{`"declared":"80"`, "captured 80"},
		{`"captures":{"read":{` + hundred + `}},"chargebacks":{"read":{` + thirty + `}}`, "captured 70"},
		{`"captures":{"authorisation":{` + hundred + `}},"chargebacks":{"E":{` + thirty + `,` + at + `},"D":{` + thirty + `}}`, "captured 40"},
		{`"captures":{"C":{` + hundred + `}},"chargebacks":{"D":{` + thirty + `,"undone":true}}`, "captured 100"},
		{`"captures":{"C":{` + hundred + `}},"outside":{"R":{"verdict":"retrying",` + thirty + `}}`, "captured 70"},
	}
	db, url := migratedTo(t, 1)
	for i, c := range cases {
		_, err := db.ExecContext(t.Context(), `INSERT INTO payments (account, payment_id, facts) VALUES ('shop', $1, $2)`, strconv.Itoa(i), `{"currency":"EUR",`+c[0]+`}`)
		require.NoError(t, err)
	}

	s, err := Open(t.Context(), url)

	require.NoError(t, err)
	t.Cleanup(s.Close)
	for i, c := range cases {
		l, err := s.StoredLedger(t.Context(), "shop", strconv.Itoa(i))
		require.NoError(t, err)
		require.Equal(t, c[1], string(l.Payment.State())+" "+l.Refundable().String(), c[0])
		require.True(t, l.Payment.InDispute().IsZero())
	}
}
