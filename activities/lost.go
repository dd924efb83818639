package activities

import (
	"errors"
	"log/slog"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// failedStep is the result of a step that met an error. The workflow tries again,
// unless its refund is gone: Temporal can outlive a restore of the database.
func failedStep(id string, err error) (Progress, error) {
	if !errors.Is(err, store.ErrNotFound) {
		return Progress{}, err
	}
	slog.Warn("ending the workflow of a refund that the database does not have", "refund_id", id)
	return Progress{
		ID: id, Money: "This refund", Status: refund.NeedsReview, Step: refund.StepDone, Code: refund.OutcomeUnknown,
		Why: "The database no longer has it, as after a restore from a backup. The merchant can safely repeat the request.",
	}, nil
}
