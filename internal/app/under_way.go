package app

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"refundflow/internal/refund"
)

// callsUnderWay holds the provider calls that this process has begun. A call runs
// apart from the activity that began it, so that a quick one can be a local
// activity, and a slow one can be handed to a regular activity that operators see.
type callsUnderWay struct {
	mu       sync.Mutex
	byRefund map[string]*callUnderWay
	draining bool
}

type callUnderWay struct {
	cancel context.CancelFunc
	done   chan struct{}
	refund *refund.Refund
	err    error
}

// StepTimeout is the longest that a step may take: a look and a call.
func (a *App) StepTimeout() time.Duration { return 2*a.Settings.ProviderTimeout + 2*time.Second }

// BeginCall starts CallProvider, and waits for it as long as patience. If it has
// not ended by then, the refund is nil and the call goes on.
func (a *App) BeginCall(ctx context.Context, r *refund.Refund, patience time.Duration) (*refund.Refund, error) {
	id, all := r.ID, &a.underWay
	all.mu.Lock()
	call := all.byRefund[id]
	if call == nil {
		detached, cancel := context.WithTimeout(context.WithoutCancel(ctx), a.StepTimeout())
		if call = (&callUnderWay{cancel: cancel, done: make(chan struct{})}); all.draining {
			cancel()
		}
		all.byRefund[id] = call
		go func() {
			defer cancel()
			call.refund, call.err = a.CallProvider(detached, r)
			all.mu.Lock()
			delete(all.byRefund, id)
			all.mu.Unlock()
			close(call.done)
		}()
	}
	all.mu.Unlock()
	select {
	case <-call.done:
		return call.refund, call.err
	case <-time.After(patience):
		return nil, nil
	}
}

// AwaitCall waits for the end of a call that any process has begun, or until that
// process must have died. It sends nothing.
func (a *App) AwaitCall(ctx context.Context, sent *refund.Refund) (*refund.Refund, error) {
	a.underWay.mu.Lock()
	call := a.underWay.byRefund[sent.ID]
	a.underWay.mu.Unlock()
	if call != nil {
		select {
		case <-call.done:
			return call.refund, call.err
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	for giveUp := time.Now().Add(a.Settings.ProviderTimeout); ; {
		r, err := a.Store.Get(ctx, sent.ID)
		if err != nil || !r.HeadingOut() || time.Now().After(giveUp) || !sleep(ctx, 250*time.Millisecond) {
			return r, err
		}
	}
}

// Drain stops the calls whose request has not left, and waits for the others.
func (a *App) Drain() {
	a.underWay.mu.Lock()
	a.underWay.draining = true
	calls := slices.Collect(maps.Values(a.underWay.byRefund))
	a.underWay.mu.Unlock()
	for _, call := range calls {
		call.cancel()
	}
	for _, call := range calls {
		<-call.done
	}
}
