package workflows

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"go.temporal.io/sdk/client"
	"go.temporal.io/sdk/temporal"
	"go.temporal.io/sdk/workflow"

	"refundflow/activities"
	"refundflow/internal/refund"
	"refundflow/internal/witness"
)

// TaskQueue is where the workflows and their activities run.
const TaskQueue = witness.TaskQueue

var (
	statusAttribute     = temporal.NewSearchAttributeKeyKeyword("RefundStatus")
	providerAttribute   = temporal.NewSearchAttributeKeyKeyword("RefundProvider")
	accountAttribute    = temporal.NewSearchAttributeKeyKeyword("RefundAccount")
	paymentAttribute    = temporal.NewSearchAttributeKeyKeyword("RefundPaymentId")
	externalIDAttribute = temporal.NewSearchAttributeKeyKeyword("RefundExternalId")
)

// markdownInID finds where an id could open emphasis, or turn into a dash.
var markdownInID = regexp.MustCompile(`[-_]{2}`)

// SearchAttributes lists the keyword attributes that the namespace must have.
func SearchAttributes() []string {
	return []string{
		statusAttribute.GetName(), providerAttribute.GetName(), accountAttribute.GetName(),
		paymentAttribute.GetName(), externalIDAttribute.GetName(),
	}
}

// StartOptions names a refund's workflow and labels it for the web UI.
func StartOptions(r *refund.Refund, p activities.Progress) client.StartWorkflowOptions {
	q := r.Request
	attributes := []temporal.SearchAttributeUpdate{
		statusAttribute.ValueSet(string(indexedAtStart(p))), providerAttribute.ValueSet(q.Provider), accountAttribute.ValueSet(q.Account),
	}
	subject := string(q.Kind)
	if q.PaymentID != "" {
		subject = q.PaymentID
		attributes = append(attributes, paymentAttribute.ValueSet(q.PaymentID))
	}
	if markdownInID.MatchString(subject) {
		subject = verbatim(subject)
	}
	details := fmt.Sprintf("Account %s, asked for by %s at %s", verbatim(q.Account), verbatim(r.Origin.By), when(r.CreatedAt))
	if q.ExternalID != "" {
		details += "\nMerchant's reference " + verbatim(q.ExternalID)
		attributes = append(attributes, externalIDAttribute.ValueSet(q.ExternalID))
	}
	return client.StartWorkflowOptions{
		ID: r.ID, TaskQueue: TaskQueue, EnableEagerStart: true, WorkflowExecutionErrorWhenAlreadyStarted: true,
		TypedSearchAttributes: temporal.NewSearchAttributes(attributes...),
		StaticSummary:         fmt.Sprintf("%s, %s, %s", p.Money, q.Provider, subject),
		StaticDetails:         details,
	}
}

// indexedAtStart is the status that the search index has when a run begins. A new
// refund is pending sooner than the index could show otherwise, and a write to
// the index costs about as much as a state transition.
func indexedAtStart(p activities.Progress) refund.Status {
	if p.Status == refund.Requested && p.Code == "" {
		return refund.Pending
	}
	return p.Status
}

// verbatim puts text in a Markdown code span that nothing in it can close.
func verbatim(text string) string {
	fence := "`"
	for strings.Contains(text, fence) {
		fence += "`"
	}
	return fence + " " + strings.Join(strings.Fields(text), " ") + " " + fence
}

func when(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 MST") }

// show brings the web UI up to date before a wait, or at the end. Statuses that
// pass without a wait are not worth a write to Temporal's search index.
func (r *refundRun) show(waitingFor string) {
	workflow.SetCurrentDetails(r.ctx, r.details(waitingFor))
	r.index(r.Status)
}

func (r *refundRun) index(status refund.Status) {
	if r.indexed != status {
		r.indexed = status
		_ = workflow.UpsertTypedSearchAttributes(r.ctx, statusAttribute.ValueSet(string(status)))
	}
}

func (r *refundRun) details(waitingFor string) string {
	text := fmt.Sprintf("%s is **%s**.", r.Money, r.Status)
	if r.Code != "" {
		text += fmt.Sprintf(" %s (%s)", strings.ReplaceAll(r.Why, "_", `\_`), verbatim(string(r.Code)))
	}
	if waitingFor == "" {
		return text
	}
	text += "\n\nWaiting for " + waitingFor
	if !r.Deadline.IsZero() {
		text += ", until " + when(r.Deadline) + " at the latest"
	}
	return text + ".\n" + r.advice()
}

// advice says where the money is during a wait, and what a person can do.
func (r *refundRun) advice() string {
	switch {
	case r.Step == refund.StepReview:
		return "Money may have moved. Check with the provider, then run " + verbatim("starter resolve "+r.ID) + "."
	case r.Code == refund.AfterRewind || r.Code == refund.LostRefund:
		return "The database went back in time, so do not refund it by other means."
	case r.Step == refund.StepApproval:
		return "No money has moved. To let it go, run " + verbatim("starter approve "+r.ID) + "."
	case r.Status == refund.Queued && r.Code == refund.InsufficientFunds && r.Step != refund.StepCall && r.Step != refund.StepPause:
		return "No money has moved. Top up the account, and the refund goes on by itself."
	case r.Step == refund.StepPause:
		return "No money has moved. The next try is at " + when(r.WakeAt) + "."
	case r.Confirmed:
		return "The provider has said yes, but can still take it back."
	default:
		return "Money may be on its way, so do not refund it by other means."
	}
}

func (r *refundRun) trouble(err error) string {
	return r.details("") + "\n\nThe step " + verbatim(string(r.Step)) + " failed and will be tried again: " + verbatim(err.Error())
}

func (r *refundRun) verdictAwaited() string {
	switch {
	case r.Confirmed:
		return "the decline window to close"
	case r.Status == refund.Queued:
		return "funds at the provider"
	default:
		return "the provider's verdict"
	}
}
