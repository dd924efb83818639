package retry

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"
)

var (
	doubling = Backoff{First: time.Second, Longest: 4 * time.Second, Factor: 2}
	errDown  = errors.New("down")
)

func TestPausesGrowToTheLongestUntilACallWorks(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var calls []time.Time
		require.NoError(t, doubling.Do(t.Context(), func() error {
			if calls = append(calls, time.Now()); len(calls) < 5 {
				return errDown
			}
			return nil
		}))

		for i, seconds := range []float64{1, 2, 4, 4} {
			require.InEpsilon(t, seconds, calls[i+1].Sub(calls[i]).Seconds(), jitter+0.001)
		}
	})
}

func TestOnlyTheContextEndsItAndTheCauseIsKept(t *testing.T) {
	for _, limit := range []time.Duration{0, time.Hour} {
		synctest.Test(t, func(t *testing.T) {
			ctx, cancel := context.WithTimeout(t.Context(), limit)
			defer cancel()
			began := time.Now()

			require.Equal(t, errDown, doubling.Do(ctx, func() error { return errDown }))
			require.Equal(t, limit, time.Since(began))
		})
	}
}
