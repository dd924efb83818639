package activities

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"go.temporal.io/sdk/temporal"

	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/internal/witness"
)

// Progress is all that a workflow knows of its refund. It goes into workflow
// history, so it holds none of the merchant's or the provider's free text.
type Progress struct {
	ID      string        `json:"id"`
	Version int           `json:"version"`
	Money   string        `json:"money"`
	Status  refund.Status `json:"status"`
	Code    refund.Code   `json:"code,omitempty"`
	Why     string        `json:"why,omitempty"`
	// Confirmed is true once the provider has said yes.
	Confirmed bool `json:"confirmed,omitempty"`

	Step refund.Step `json:"step"`
	// WakeAt is when to look again; Deadline is when the wait ends by itself.
	WakeAt   time.Time `json:"wake_at,omitzero"`
	Deadline time.Time `json:"deadline,omitzero"`
	// Calling is true if the call to the provider has not ended. Nothing else is set then.
	Calling bool `json:"calling,omitempty"`
	// Timeout is how long one activity may take.
	Timeout time.Duration `json:"timeout"`
	// Memory is set where the refund has changed, so that the history has every change.
	Memory witness.Memory `json:"memory,omitempty"`
}

// Progress returns where a refund stands now.
func (a *Activities) Progress(r *refund.Refund) Progress {
	now := a.app.Now()
	p := Progress{
		ID: r.ID, Version: r.Version, Money: r.Money.String(), Status: r.Status(), Confirmed: !r.ConfirmedAt.IsZero(),
		Step:    r.Step(now),
		Timeout: a.app.StepTimeout(),
	}
	if r.Money.Amount.IsZero() {
		p.Money = "The rest"
	}
	if r.Reason != nil {
		p.Code, p.Why = r.Reason.Code, r.Reason.Message
	}
	if p.Step != refund.StepDone {
		policy := a.app.PolicyOf(r)
		p.WakeAt, p.Deadline = r.SleepsUntil(policy, now), r.Deadline(policy, now)
	}
	return p
}

// progressAfter is the result of a step. After an error the workflow tries again,
// unless there is no such refund and nothing shows that there was.
func (a *Activities) progressAfter(ctx context.Context, id string, seen int, step func(context.Context, *refund.Refund) (*refund.Refund, error)) (Progress, error) {
	before, err := a.app.Current(ctx, id, seen)
	if errors.Is(err, store.ErrNotFound) {
		slog.Warn("ending the workflow of a refund that the database does not have", "refund_id", id)
		return Progress{
			ID: id, Money: "This refund", Status: refund.NeedsReview, Step: refund.StepDone, Code: refund.OutcomeUnknown,
			Why: "The database has no such refund. If it was lost, a repeat of its request goes on under another id.",
		}, nil
	}
	var r *refund.Refund
	if err == nil {
		r, err = step(ctx, before)
	}
	switch {
	case errors.Is(err, store.ErrRecovering): // which outlasts an activity's quick retries
		return Progress{}, temporal.NewNonRetryableApplicationError(err.Error(), "Recovering", nil)
	case err != nil:
		return Progress{}, err
	case r == nil:
		return Progress{ID: id, Calling: true}, nil
	}
	p := a.Progress(r)
	if r.Version > seen || !r.Money.Amount.Equal(before.Money.Amount) {
		p.Memory = a.app.Witness.Seal(r)
	}
	return p, nil
}
