package client

import (
	"context"
	"time"
)

// poll reads, less and less often, until done is true. With an error it returns
// the last value that it read, or nil.
func poll[T any](ctx context.Context, read func() (*T, error), done func(*T) bool) (last *T, err error) {
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		newer, err := read()
		if err != nil {
			return last, err
		}
		if last = newer; done(last) {
			return last, nil
		}
		if err := sleep(ctx, pause); err != nil {
			return last, err
		}
	}
}
