// Package retry repeats a call within one process, with growing pauses. It
// fits the backoff library to what every caller here needs: only the context
// ends the attempts, and the error is the last attempt's, which names the cause.
package retry

import (
	"context"
	"time"

	"github.com/cenkalti/backoff/v5"
)

// jitter keeps processes that failed together from trying again together.
const jitter = 0.2

// Backoff is a series of pauses: First, then each Factor times the one before,
// up to Longest.
type Backoff struct {
	First, Longest time.Duration
	Factor         float64
}

// Do calls try, at least once, until it returns nil or ctx ends.
func (b Backoff) Do(ctx context.Context, try func() error) (last error) {
	pauses := &backoff.ExponentialBackOff{
		InitialInterval: b.First, MaxInterval: b.Longest, Multiplier: b.Factor, RandomizationFactor: jitter,
	}
	_, _ = backoff.Retry(ctx, func() (struct{}, error) {
		last = try()
		return struct{}{}, last
	}, backoff.WithBackOff(pauses), backoff.WithMaxElapsedTime(0))
	return last
}
