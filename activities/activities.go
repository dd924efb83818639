// Package activities is the list of a refund's steps, as Temporal runs them. Each
// takes the refund's id and the version that its workflow has seen, and says where the
// refund then stands. The work is done in package app, and is safe to repeat.
package activities

import (
	"context"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

// Activities is the application as a workflow sees it.
type Activities struct{ app *app.App }

// New returns the activities of an application.
func New(a *app.App) *Activities { return &Activities{a} }

// Validate reads the payment, checks the refund against it and holds the amount.
func (a *Activities) Validate(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, a.app.Validate)
}

// CheckBalance queues the refund if its account's funds are short.
func (a *Activities) CheckBalance(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, a.app.CheckBalance)
}

// A call that takes longer than this is worth showing as under way.
const quickCall = 2 * time.Second

// AskProvider is CallProvider as a local activity. If the provider is slow to
// answer, it says Calling, and AwaitProvider must follow.
func (a *Activities) AskProvider(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, func(ctx context.Context, r *refund.Refund) (*refund.Refund, error) {
		return a.app.BeginCall(ctx, r, quickCall)
	})
}

// AwaitProvider waits for the end of a call that AskProvider has begun.
func (a *Activities) AwaitProvider(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, a.app.AwaitCall)
}

// CallProvider asks the provider for the refund. Only it and AskProvider can move money.
func (a *Activities) CallProvider(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, a.app.CallProvider)
}

// Poll runs when a wait's timer fires, and applies the deadlines that have passed.
func (a *Activities) Poll(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, a.app.Poll)
}

// Refresh reads where the refund stands, after a signal or before a wait.
func (a *Activities) Refresh(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, func(_ context.Context, r *refund.Refund) (*refund.Refund, error) { return r, nil })
}

// Cancel stores Temporal's cancel request, and meets it if that is still possible.
func (a *Activities) Cancel(ctx context.Context, id string, seen int) (Progress, error) {
	return a.progressAfter(ctx, id, seen, a.app.CancelForTemporal)
}

// CallBack makes the first try to tell the merchant of the outcome.
func (a *Activities) CallBack(ctx context.Context, id string) error {
	return a.app.CallBack(ctx, id)
}
