package app

import (
	"cmp"
	"context"

	"golang.org/x/sync/errgroup"
)

// Half of the database's connections, so that other requests are still served.
const refundsAtOnce = 6

// eachAtOnce calls do with the numbers below count, several at a time, until the first error.
func eachAtOnce(ctx context.Context, count int, do func(ctx context.Context, i int) error) error {
	group, going := errgroup.WithContext(ctx)
	group.SetLimit(refundsAtOnce)
	for i := 0; i < count && going.Err() == nil; i++ {
		group.Go(func() error { return do(going, i) })
	}
	return cmp.Or(group.Wait(), ctx.Err())
}
