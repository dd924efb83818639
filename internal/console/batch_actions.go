package console

import (
	"errors"
	"net/http"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

type batchPlanPage struct {
	Batch         batchView
	Verb          app.BatchVerb
	Plan          app.BatchPlan
	Note, Refusal string
}

func showBatchPlan(c *request, b batchView, verb app.BatchVerb, refusal string) error {
	plan, err := c.session.PlanBatch(c.Context(), b.ID, verb)
	if err != nil {
		return err
	}
	return c.render(page{
		Template: "batch_plan", Title: words(verb) + " " + b.Name, Status: statusIf(refusal, http.StatusConflict),
		Data: batchPlanPage{b, verb, plan, c.PostFormValue("note"), refusal},
	})
}

func decideBatch(c *request, b batchView, verb app.BatchVerb) error {
	_, err := c.session.DecideBatch(c.Context(), b.ID, verb, c.PostFormValue("digest"), c.PostFormValue("note"))
	if conflict, changed := errors.AsType[refund.Conflict](err); changed {
		return showBatchPlan(c, b, verb, refusalText(conflict.Error()))
	} else if err != nil {
		return err
	}
	return seeOther("batches/" + b.ID)
}

type retryPage struct {
	Batch           batchView
	Totals          app.Totals
	Doubts          linePage
	Tried           int
	Allowed         bool
	Digest, Refusal string
}

func showRetry(c *request, b batchView, refusal string) error {
	p := retryPage{Batch: b, Allowed: c.FormValue("allow") == allowEvery, Refusal: refusal}
	err := withRoom(c, func() error {
		plan, err := c.session.PlanRetry(c.Context(), b.ID, p.Allowed)
		if err != nil {
			return err
		}
		plan.DryRun = true
		if _, err := c.session.SubmitBatch(c.Context(), plan); err != nil {
			return err
		}
		p.Totals, p.Tried, p.Digest = plan.Totals(refund.RowNew), plan.Totals(refund.RowSubmitted).Count(), plan.PreviewDigest()
		for line := range plan.Doubts("choose to send these as well") {
			if p.Doubts.Of++; len(p.Doubts.Lines) < linesPerPage {
				p.Doubts.Lines = append(p.Doubts.Lines, line)
			}
		}
		return nil
	})
	if err != nil {
		return err
	}
	return c.render(page{Template: "batch_retry", Title: "Retry " + b.Name, Status: statusIf(refusal, http.StatusConflict), Data: p})
}

func retryBatch(c *request, b batchView) error {
	var id string
	err := withRoom(c, func() error {
		plan, err := c.session.PlanRetry(c.Context(), b.ID, c.FormValue("allow") == allowEvery)
		if err == nil {
			id, err = c.session.SendRetry(c.Context(), b.ID, plan, c.PostFormValue("digest"))
		}
		return err
	})
	if _, changed := errors.AsType[refund.Conflict](err); changed {
		return showRetry(c, b, previewChanged)
	} else if err != nil {
		return err
	}
	return seeOther("batches/" + id)
}
