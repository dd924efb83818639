package store

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/refund"
)

// beginCallback stores a refund's callback in a transaction that stays open.
func beginCallback(t *testing.T, s *Store, id string, version int, at time.Time) (pgx.Tx, error) {
	tx, err := s.pool.Begin(t.Context())
	if err != nil {
		return nil, err
	}
	var b pgx.Batch
	addCallback(&b, &refund.Refund{ID: id}, &refund.Callback{Timestamp: at, Data: refund.View{ID: id, Version: version}})
	return tx, tx.SendBatch(t.Context(), &b).Close()
}

func commitCallback(t *testing.T, s *Store, id string, at time.Time) {
	tx, err := beginCallback(t, s, id, 1, at)
	require.NoError(t, err)
	require.NoError(t, tx.Commit(t.Context()))
}

// readToEnd returns the refunds of the events that follow a cursor, and moves it.
func readToEnd(t *testing.T, s *Store, cursor *Cursor) (ids []string) {
	events, err := s.Events(t.Context(), *cursor, 10_000, false)
	require.NoError(t, err)
	for _, event := range events {
		var body refund.Callback
		require.NoError(t, json.Unmarshal(event.Body, &body))
		ids, *cursor = append(ids, body.Data.ID), event.Cursor
	}
	return ids
}

func TestFeed(t *testing.T) {
	s := withOpenRefunds(t, 0)
	for name, test := range map[string]func(*testing.T, *Store){
		"every reader gets every event once and in order":     readersKeepUpWithWriters,
		"a slow transaction is neither missed nor waited for": slowTransactionComesLater,
		"a cursor from before a restore is refused":           restoreLosesTheCursor,
		"it can be read from a time":                          readsFromATime,
	} {
		_, err := s.pool.Exec(t.Context(), `TRUNCATE callbacks, outside_events, feed, feed_arrivals, tasks`)
		require.NoError(t, err)
		t.Run(name, func(t *testing.T) { test(t, s) })
	}
}

func readersKeepUpWithWriters(t *testing.T, s *Store) {
	const writers, each, readers = 8, 60, 3
	var writing, reading errgroup.Group
	for w := range writers {
		writing.Go(func() error {
			random := rand.New(rand.NewPCG(1, uint64(w)))
			for version := 1; version <= each; version++ {
				tx, err := beginCallback(t, s, fmt.Sprint("rf_", w), version, time.Now())
				if err != nil {
					return err
				}
				time.Sleep(time.Duration(random.IntN(8)) * time.Millisecond) // others commit meanwhile
				if err := tx.Commit(t.Context()); err != nil {
					return err
				}
			}
			return nil
		})
	}
	var written atomic.Bool
	got := make([][]Event, readers)
	for r := range readers {
		reading.Go(func() error {
			var cursor Cursor
			for {
				last := written.Load()
				page, err := s.Events(t.Context(), cursor, 1+7*r, false)
				if err != nil || last && len(page) == 0 {
					return err
				}
				if got[r] = append(got[r], page...); len(page) > 0 {
					cursor = page[len(page)-1].Cursor
				}
			}
		})
	}
	err := writing.Wait()
	written.Store(true)
	require.NoError(t, reading.Wait())
	require.NoError(t, err)

	require.Len(t, got[0], writers*each)
	versions := map[string]int{}
	for _, event := range got[0] {
		var body refund.Callback
		require.NoError(t, json.Unmarshal(event.Body, &body))
		versions[body.Data.ID]++
		require.Equal(t, versions[body.Data.ID], body.Data.Version)
	}
	for _, other := range got[1:] {
		require.Equal(t, got[0], other)
	}
}

func slowTransactionComesLater(t *testing.T, s *Store) {
	slow, err := beginCallback(t, s, "rf_slow", 1, time.Now())
	require.NoError(t, err)
	commitCallback(t, s, "rf_quick", time.Now())

	var cursor Cursor
	require.Equal(t, []string{"rf_quick"}, readToEnd(t, s, &cursor))
	require.NoError(t, slow.Commit(t.Context()))
	require.Equal(t, []string{"rf_slow"}, readToEnd(t, s, &cursor))
	require.Empty(t, readToEnd(t, s, &cursor))
}

func restoreLosesTheCursor(t *testing.T, s *Store) {
	commitCallback(t, s, "rf_kept", time.Now())
	var beforeBackup Cursor
	readToEnd(t, s, &beforeBackup)
	commitCallback(t, s, "rf_lost", time.Now())
	afterBackup := beforeBackup
	readToEnd(t, s, &afterBackup)

	_, err := s.pool.Exec(t.Context(), `DELETE FROM feed WHERE refund_id = 'rf_lost'; DELETE FROM callbacks WHERE refund_id = 'rf_lost'`)
	require.NoError(t, err)
	_, err = s.Events(t.Context(), afterBackup, 10, false)
	require.ErrorIs(t, err, ErrCursorLost, "its position is beyond the end")

	commitCallback(t, s, "rf_new", time.Now())
	require.Equal(t, []string{"rf_new"}, readToEnd(t, s, &beforeBackup))
	_, err = s.Events(t.Context(), afterBackup, 10, false)
	require.ErrorIs(t, err, ErrCursorLost, "its position is now another event's")
}

func readsFromATime(t *testing.T, s *Store) {
	day := func(n int) time.Time { return time.Date(2026, 3, n, 0, 0, 0, 0, time.UTC) }
	for _, n := range []int{2, 5, 3, 7} {
		commitCallback(t, s, fmt.Sprint(n), day(n))
	}
	for from, want := range map[int][]string{1: {"2", "5", "3", "7"}, 4: {"5", "3", "7"}, 5: {"5", "3", "7"}, 6: {"7"}, 8: nil} {
		cursor, err := s.CursorAt(t.Context(), day(from), false)
		require.NoError(t, err)
		require.Equal(t, want, readToEnd(t, s, &cursor), "from day %d", from)
	}
}

func TestACursorHasOneSpelling(t *testing.T) {
	for _, cursor := range []Cursor{{}, {255, 1<<63 - 1}} {
		parsed, ok := ParseCursor(cursor.String())
		require.True(t, ok)
		require.Equal(t, cursor, parsed)
	}
	for _, text := range []string{"", "now", "ev_1", "ev_01_2", "ev_1_2 ", "ev_-1_2", "ev_1_ffffffffffffffffff", "rf_06gq3k8w1hxk7a2v9c4e5m0t8r"} {
		_, ok := ParseCursor(text)
		require.False(t, ok, text)
	}
}
