package store

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

// words is a ledger's reading of the refunds that are not tied to ours, by their ids.
type words map[string]refund.Report

func says(verdict refund.Verdict) refund.Report {
	return refund.Report{Verdict: verdict, Money: refund.Money{Amount: decimal.NewFromInt(25), Currency: "EUR"}}
}

func hear(t *testing.T, s *Store, paymentID string, readable bool, outside words) {
	require.NoError(t, s.Change(t.Context(), Target{Account: "shop", PaymentID: paymentID, untrusted: true}, func(l *refund.Ledger, _ *refund.Refund) error {
		l.Now, l.Policy.Readable, l.Payment.Outside = time.Now(), readable, maps.Clone(outside)
		return nil
	}))
}

func listedOn(t *testing.T, s *Store, paymentID string) []refund.Elsewhere {
	all, err := s.ListElsewhere(t.Context(), ElsewhereFilter{PaymentIDs: []string{paymentID}, Limit: 10})
	require.NoError(t, err)
	return all
}

func summarize(all []refund.Elsewhere) (lines []string) {
	for _, e := range all {
		lines = append(lines, fmt.Sprint(e.ProviderID, " ", e.Status(), " ", e.NeedsAttention()))
	}
	slices.Sort(lines)
	return lines
}

func TestTheListFollowsTheLedger(t *testing.T) {
	s := withOpenRefunds(t, 0)
	paid, retrying, failed := says(refund.VerdictConfirmed), says(refund.VerdictRetrying), says(refund.VerdictFailed)
	lost, refusedAsRepeat := failed, says(refund.VerdictDeclined)
	lost.Reference, refusedAsRepeat.Reason.Code = refund.FirstIDAt(time.Now())+"-1", refund.AlreadyRefunded
	var dismiss words
	var cursor Cursor
	for name, c := range map[string]struct {
		readable       bool
		story          []words
		listed, events []string
	}{
		"only a new outcome is an event": {
			story:  []words{{"A": says(refund.VerdictQueued)}, {"A": says(refund.VerdictPending)}, {"A": paid}, {"A": says(refund.VerdictPaid)}, {"A": failed}},
			listed: []string{"A failed true"}, events: []string{"pending", "succeeded", "failed"},
		},
		"paid after all":      {story: []words{{"A": retrying}, {"A": paid}}, listed: []string{"A succeeded false"}, events: []string{"failed", "succeeded"}},
		"dismissed":           {story: []words{{"A": failed}, dismiss, {"A": failed, "B": lost}}, listed: []string{"A failed false"}, events: []string{"failed"}},
		"dismissed too early": {story: []words{{"A": retrying}, dismiss, {"A": failed}}, listed: []string{"A failed true"}, events: []string{"failed", "failed"}},
		"named once dismissed": {
			story: []words{{"report_1": failed}, dismiss, {"A": failed}}, listed: []string{"A failed false"}, events: []string{"failed"},
		},
		"named by an older word": {
			story: []words{{"report_1": retrying}, {"A": paid}}, listed: []string{"A succeeded true"}, events: []string{"failed", "succeeded"},
		},
		"later reports cancel it out": {
			story: []words{{"report_1": retrying}, {}}, listed: []string{"report_1 failed true"}, events: []string{"failed"},
		},
		"refused":                       {story: []words{{"A": says(refund.VerdictDeclined)}}, listed: []string{"A declined true"}, events: []string{"declined"}},
		"refused as a repeat":           {story: []words{{"A": refusedAsRepeat}}, listed: []string{"A declined false"}, events: []string{"declined"}},
		"canceled":                      {story: []words{{"A": says(refund.VerdictCanceled)}}, listed: []string{"A canceled false"}, events: []string{"canceled"}},
		"it bears our reference":        {story: []words{{"A": lost}}},
		"it turns out to be ours":       {readable: true, story: []words{{"A": failed}, {"A": lost}}, events: []string{"failed", "removed"}},
		"a read no longer lists it":     {readable: true, story: []words{{"A": paid}, {}}, events: []string{"succeeded", "removed"}},
		"a read leaves its failure out": {readable: true, story: []words{{"A": failed}, {}}, listed: []string{"A failed true"}, events: []string{"failed"}},
	} {
		t.Run(name, func(t *testing.T) {
			for _, step := range c.story {
				if step != nil {
					hear(t, s, name, c.readable, step)
					continue
				}
				count, err := s.DismissFailedElsewhere(t.Context(), []string{listedOn(t, s, name)[0].ID}, refund.Entry{At: time.Now()})
				require.NoError(t, err)
				require.Equal(t, 1, count)
			}
			events, err := s.Events(t.Context(), cursor, 100, true)
			require.NoError(t, err)
			var types []string
			ids := map[string]bool{}
			for i, event := range events {
				var body refund.Callback
				require.NoError(t, json.Unmarshal(event.Body, &body))
				types, ids[body.Data.ID], cursor = append(types, body.Type[len("outside_refund."):]), true, event.Cursor
				require.Equal(t, i+1, body.Data.Version)
			}
			require.Equal(t, c.events, types)
			require.LessOrEqual(t, len(ids), 1, "it keeps its id")
			require.Equal(t, c.listed, summarize(listedOn(t, s, name)))
		})
	}
}

func TestAReaderWhoDoesNotAskSeesNoOutsideEvents(t *testing.T) {
	s, ctx := withOpenRefunds(t, 0), t.Context()
	many := words{}
	for n := range arrivalsPerStatement + 10 {
		many[fmt.Sprint(n)] = says(refund.VerdictPaid)
	}
	commitCallback(t, s, "rf_1", time.Now())
	hear(t, s, "P", true, many)
	commitCallback(t, s, "rf_2", time.Now())
	hear(t, s, "Q", true, words{"A": says(refund.VerdictPaid)})

	page, err := s.Events(ctx, Cursor{}, 2, false)
	require.NoError(t, err)
	require.Len(t, page, 2, "the page is full, though other arrivals stand between the two")
	end, err := s.CursorAt(ctx, time.Now(), false)
	require.NoError(t, err)
	require.Equal(t, page[1].Cursor, end)
	require.Empty(t, readToEnd(t, s, &end))

	rest, err := s.Events(ctx, end, 10, true)
	require.NoError(t, err)
	require.Len(t, rest, 1, "a cursor serves both kinds of reader")
	require.Empty(t, readToEnd(t, s, &rest[0].Cursor))

	_, err = s.pool.Exec(ctx, `DELETE FROM feed WHERE position > $1`, end.position)
	require.NoError(t, err)
	_, err = s.Events(ctx, rest[0].Cursor, 10, true)
	require.ErrorIs(t, err, ErrCursorLost)
	require.Empty(t, readToEnd(t, s, &end), "a restore that lost none of its events leaves its cursor good")
}

func TestPagesOfRefundsMadeElsewhereAgreeWithAPlainSearch(t *testing.T) {
	s, random := withOpenRefunds(t, 0), rand.New(rand.NewPCG(1, 2))
	day := func(n int) time.Time { return time.Date(2026, 3, 1+n, 0, 0, 0, 0, time.UTC) }
	verdicts := []refund.Verdict{refund.VerdictPending, refund.VerdictPaid, refund.VerdictFailed}
	for n := range 40 {
		report := says(verdicts[random.IntN(3)])
		report.At = day(random.IntN(6)) // so that many share their time
		hear(t, s, fmt.Sprint(n), true, words{"A": report})
	}
	all, err := s.ListElsewhere(t.Context(), ElsewhereFilter{Limit: 100})
	require.NoError(t, err)
	require.Len(t, all, 40)
	require.True(t, slices.IsSortedFunc(all, func(a, b refund.Elsewhere) int { return b.CreatedAt.Compare(a.CreatedAt) }))

	for range 40 {
		f := ElsewhereFilter{
			Account: "shop", Statuses: []refund.Status{refund.Pending, refund.Succeeded, refund.Failed}[random.IntN(4):], NeedsAttention: random.IntN(4) == 0,
			From: day(random.IntN(3)), Before: day(3 + random.IntN(4)), OldestFirst: random.IntN(2) == 0, Limit: 1 + random.IntN(5),
		}
		want := slices.DeleteFunc(slices.Clone(all), func(e refund.Elsewhere) bool {
			return len(f.Statuses) > 0 && !slices.Contains(f.Statuses, e.Status()) || f.NeedsAttention && e.Status() != refund.Failed ||
				e.CreatedAt.Before(f.From) || !e.CreatedAt.Before(f.Before)
		})
		if f.OldestFirst {
			slices.Reverse(want)
		}
		got := []refund.Elsewhere{}
		for more := true; more; {
			page, err := s.ListElsewhere(t.Context(), f)
			require.NoError(t, err)
			if got, more = append(got, page...), len(page) > 0; more {
				f.Cursor = ElsewhereCursor(page[len(page)-1])
			}
		}
		require.Equal(t, want, got, "%+v", f)
	}
}

func TestAFailureMadeElsewhereIsErasedOnlyOnceItIsDismissed(t *testing.T) {
	s, ctx := withOpenRefunds(t, 0), t.Context()
	failed := says(refund.VerdictFailed)
	failed.Reason = refund.Reason{Code: refund.Reversed, ProviderMessage: "Dora has left the bank"}
	copies := func(before time.Time) (count int) {
		_, err := s.Erase(ctx, before, time.Minute, 10)
		require.NoError(t, err)
		require.NoError(t, s.pool.QueryRow(ctx, `
			SELECT count(*) FROM (
				SELECT o::text FROM outside_refunds o UNION ALL SELECT p::text FROM payments p UNION ALL SELECT e::text FROM outside_events e
			) stored (line) WHERE line LIKE '%Dora%'`).Scan(&count))
		return count
	}
	hear(t, s, "P", true, words{"A": failed})
	require.Equal(t, 2, copies(time.Now()))

	dismissedAt := time.Now()
	_, err := s.DismissFailedElsewhere(ctx, nil, refund.Entry{At: dismissedAt, Actor: "ann", Note: "Paid Dora in cash"})
	require.NoError(t, err)

	require.Equal(t, 2, copies(dismissedAt.Add(-time.Millisecond)))
	require.Zero(t, copies(dismissedAt.Add(time.Millisecond)))
	kept := listedOn(t, s, "P")[0]
	require.Equal(t, []any{"ann", refund.Reversed}, []any{kept.Dismissal.Actor, kept.Reason.Code})
}

func TestStoredRefundsMadeElsewhereAreListedAfterTheUpgrade(t *testing.T) {
	const keyOfOurs = "5c1f09be-7a3d-4e64-8a11-000001759149"
	db, url := migratedTo(t, 23)
	run := func(statement string, args ...any) {
		_, err := db.ExecContext(t.Context(), statement, args...)
		require.NoError(t, err)
	}
	lastYear, yesterday := time.Now().AddDate(-1, 0, 0).Truncate(time.Second).UTC(), time.Now().AddDate(0, 0, -1)
	report := func(verdict refund.Verdict, at time.Time, reference, key string) refund.Report {
		r := says(verdict)
		r.At, r.Reference, r.Key = at, reference, key
		return r
	}
	run(`INSERT INTO payments VALUES ('shop', 'P', $1)`, `{"currency":"EUR","releases":{"released":{"by":"ann"}},"outside":`+toJSON(words{
		"booked": says(refund.VerdictPaid), "twin": says(refund.VerdictPaid), "undated": says(refund.VerdictFailed),
		"old": report(refund.VerdictFailed, lastYear, "", ""), "recent": report(refund.VerdictRetrying, yesterday, "", ""),
		"released":    report(refund.VerdictRetrying, yesterday, "", ""),
		"lost":        report(refund.VerdictFailed, yesterday, refund.FirstIDAt(lastYear)+"-1", ""),
		"lost by key": report(refund.VerdictPaid, yesterday, "", keyOfOurs),
		"their key":   report(refund.VerdictPaid, yesterday, "order 7", "01a171cd-1c0c-7b33-a85b-4b08e2d01a46"),
	})+`}`)
	run(`INSERT INTO refunds (id, idempotency_key, provider, account, payment_id, request, origin, created_at, updated_at, phase, status, amount, currency, state)
		VALUES ('rf_1', '1', 'adyen', 'shop', 'P', '{}', '{}', now(), now(), 'failed', 'failed', 25, 'EUR', '{"attempts":[{"twins":["twin"]}]}')`)
	run(`INSERT INTO provider_refunds VALUES ('shop', 'P', 'booked', 'elsewhere', 'paid', 25, 'EUR', $1), ('shop', 'P', 'unread', 'elsewhere', 'paid', 7, 'EUR', $1)`, lastYear)
	require.True(t, refund.KeyHasDigest(keyOfOurs))

	s, err := Open(t.Context(), url)

	require.NoError(t, err)
	t.Cleanup(s.Close)
	all := listedOn(t, s, "P")
	require.Equal(t, []string{
		"booked succeeded false", "old failed false", "recent failed true", "released failed false",
		"their key succeeded false", "undated failed true", "unread succeeded false",
	}, summarize(all))
	require.True(t, IsElsewhereCursor(ElsewhereCursor(all[0])))
	require.Equal(t, lastYear, all[len(all)-1].CreatedAt)
	totals, err := s.BooksTotals(t.Context(), BooksPeriod{Account: "shop", From: lastYear, Before: time.Now()})
	require.NoError(t, err)
	require.Len(t, totals, 1)
	require.Equal(t, []string{"32", "32"}, []string{totals[0].Theirs.String(), totals[0].Elsewhere.String()})
}

func TestUnsignedCuesForUnknownPaymentsCannotFloodTheProvider(t *testing.T) {
	s := withOpenRefunds(t, 0)
	for n := range 1010 {
		require.NoError(t, s.Receive(t.Context(), "shop", refund.Event{Kind: refund.EventCue, Unsigned: true, PaymentID: fmt.Sprint(n)}, nil))
	}
	var planned int
	var spread time.Duration
	require.NoError(t, s.pool.QueryRow(t.Context(), `SELECT count(*), max(due_at) - min(due_at) FROM tasks WHERE kind = $1`, TaskRead).Scan(&planned, &spread))
	require.Equal(t, 1000, planned)
	require.Greater(t, spread, 4*time.Minute)
}
