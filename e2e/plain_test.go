package e2e

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func TestAPlainRefundIsPaidOnceAndCalledBackOnce(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: slices.Concat(account(core.Mollie, core.Options{}), account(core.Adyen, core.Options{}))})
	for name := range s.Sims {
		p := s.pay(name, "50.00", core.Payment{})

		id := s.refund(p, "10.99")

		r := s.await(id, refund.Succeeded, "")
		s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
		s.paidOut(p, "10.99")
		require.Equal(t, p.books().Refunds[0].ID, *r.ProviderRefundID)
		require.Equal(t, r, s.awaitCallbacks(id, "refund.succeeded")[0].Data)
	}
}
