package store

import (
	"context"
	"net/url"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/proxy"
	"refundflow/internal/refund"
)

func TestSubmittingABatch(t *testing.T) {
	direct := withOpenRefunds(t, 0)
	address, err := url.Parse(direct.pool.conns.Config().ConnString())
	require.NoError(t, err)
	line, err := proxy.Start(t.Context(), address.Host)
	require.NoError(t, err)
	defer line.Close()
	address.Host = line.Address()
	s, err := Open(t.Context(), address.String())
	require.NoError(t, err)
	defer s.Close()
	submit := func(ctx context.Context, id string, meanwhile func()) error {
		return s.SubmitBatch(ctx, Batch{ID: id, CreatedAt: time.Now()}, nil, nil, func([]*refund.Earlier) error {
			meanwhile()
			return nil
		})
	}

	t.Run("waits for the batch before it", func(t *testing.T) {
		second := make(chan error, 1)
		var firstSeen error
		require.NoError(t, submit(t.Context(), "bt_1", func() {
			go func() {
				second <- submit(t.Context(), "bt_2", func() { _, firstSeen = direct.GetBatch(t.Context(), "bt_1") })
			}()
			time.Sleep(5 * turnSpacing)
		}))

		require.NoError(t, <-second)
		require.NoError(t, firstSeen)
	})

	t.Run("gives up on a silent connection before its caller does", func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
		defer cancel()

		require.ErrorIs(t, submit(ctx, "bt_3", line.Silence), context.DeadlineExceeded)
		require.NoError(t, ctx.Err())
	})
}
