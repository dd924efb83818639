package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/pflag"

	"refundflow/client"
	"refundflow/internal/retry"
)

// waiting is the --wait and --timeout flags.
type waiting struct {
	wait    bool
	timeout time.Duration
}

func (w *waiting) addFlags(f *pflag.FlagSet) {
	f.BoolVar(&w.wait, "wait", false, "show progress until there is an outcome")
	f.DurationVar(&w.timeout, "timeout", 0, "wait, but no longer than this, such as 5m; refunds go on")
}

func (w waiting) asked() bool { return w.wait || w.timeout > 0 }

// until calls done, less and less often, until it is true. It returns nil too
// when the time is up or the user interrupts.
func (w waiting) until(ctx context.Context, done func(context.Context) (bool, error)) error {
	if w.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, w.timeout)
		defer cancel()
	}
	var failure error
	_ = retry.Backoff{First: 100 * time.Millisecond, Longest: 2 * time.Second, Factor: 1.25}.Do(ctx, func() error {
		finished, err := done(ctx)
		if ctx.Err() != nil || !finished && err == nil {
			return errors.New("not finished")
		}
		failure = err
		return nil
	})
	return failure
}

// conclude prints a refund, after waiting for its outcome if that was asked for.
func (c *cli) conclude(ctx context.Context, r *client.Refund, w waiting) error {
	if !w.asked() {
		return c.printRefund(r)
	}
	c.api.RetryFor = time.Minute // a server that restarts need not end the wait
	shown := 0
	err := w.until(ctx, func(ctx context.Context) (bool, error) {
		newer, err := c.api.GetRefund(ctx, r.ID)
		if err != nil {
			return false, err
		}
		r = newer
		timeline, err := c.api.Timeline(ctx, r.ID)
		for ; shown < len(timeline); shown++ {
			fmt.Fprintln(os.Stderr, timelineLine(timeline[shown]))
		}
		return r.Status.Ended() || r.Status == client.NeedsReview, err
	})
	if err == nil {
		err = c.printRefund(r)
	}
	switch {
	case err != nil || r.Status == client.Succeeded:
		return err
	case r.Status.Ended():
		return exitUnpaid
	default:
		return exitOpen
	}
}
