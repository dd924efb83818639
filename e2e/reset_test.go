package e2e

import (
	"fmt"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"
	commonpb "go.temporal.io/api/common/v1"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/workflows"
)

// A reset can put a workflow back in a wait, and drop the signal that ended it.
func TestAResetIntoAWaitThatIsOverDoesNotStallTheRefund(t *testing.T) {
	// The provider stays unreadable from the end of the wait until after the reset,
	// so nothing but the workflow can move the refund on.
	resetAfter := func(s *system, p payment, id string, event enums.EventType, endWait func()) {
		point := s.awaitTaskAfter(id, event)
		require.NoError(s.t, p.sim.SetChaos(core.Chaos{
			Faults: map[core.FaultKind]float64{core.ErrorBefore: 1}, Operations: []core.Operation{core.OpRead},
		}))
		endWait()
		s.await(id, refund.Requested, refund.ProviderUnavailable)

		require.NoError(s.t, s.reset(id, point, enums.RESET_REAPPLY_EXCLUDE_TYPE_SIGNAL))
		s.awaitTimer(id)
		require.NoError(s.t, p.sim.SetChaos(core.Chaos{}))

		s.await(id, refund.Succeeded, "")
		s.paidOut(p, "10")
	}

	t.Run("to the task that called the provider", func(t *testing.T) {
		s := deploy(t, rig.Options{Accounts: account(core.MobilePayApp, core.Options{})})
		p := s.pay("mobilepay_app", "50", core.Payment{})
		require.NoError(t, p.sim.SetBalance("DKK", dec("0")))
		id := s.await(s.refund(p, "10"), refund.Queued, refund.InsufficientFunds).ID

		resetAfter(s, p, id, enums.EVENT_TYPE_WORKFLOW_EXECUTION_STARTED, func() { p.sim.UnlimitBalance("DKK") })
	})

	t.Run("to a signal that was no news", func(t *testing.T) {
		s := deploy(t, rig.Options{
			Accounts: account(core.MobilePayApp, core.Options{}), Settings: envfile.Settings{"REFUND_MOBILEPAY_APP_APPROVAL_ABOVE": "1"},
		})
		p := s.pay("mobilepay_app", "50", core.Payment{})
		r := s.await(s.refund(p, "10"), refund.AwaitingApproval, refund.ApprovalRequired)
		s.awaitTimer(r.ID)
		require.NoError(t, s.Temporal.SignalWorkflow(t.Context(), r.ID, "", workflows.SignalChanged, workflows.Change{Version: r.Version}))

		resetAfter(s, p, r.ID, enums.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED, func() {
			_, err := s.Client(rig.Operator).Act(t.Context(), r.ID, "approve", nil)
			require.NoError(t, err)
		})
	})
}

// reset rewinds a workflow to the task that ended with an event, and drops later events of these kinds.
func (s *system) reset(id string, eventID int64, drop ...enums.ResetReapplyExcludeType) error {
	_, err := s.Temporal.ResetWorkflowExecution(s.t.Context(), &workflowservice.ResetWorkflowExecutionRequest{
		Namespace: s.Name, WorkflowExecution: &commonpb.WorkflowExecution{WorkflowId: id}, RequestId: uuid.NewString(),
		WorkflowTaskFinishEventId: eventID, ResetReapplyExcludeTypes: drop,
	})
	return err
}

// awaitTaskAfter returns the end of the workflow task that took the first such event.
func (s *system) awaitTaskAfter(id string, event enums.EventType) (eventID int64) {
	s.t.Helper()
	s.eventually(func() error {
		seen := false
		for _, e := range s.history(id, "").GetEvents() {
			if seen = seen || e.GetEventType() == event; seen && e.GetEventType() == enums.EVENT_TYPE_WORKFLOW_TASK_COMPLETED {
				eventID = e.GetEventId()
				return nil
			}
		}
		return fmt.Errorf("%s has taken no %s", id, event)
	})
	return eventID
}
