package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/refund"
)

// refundShortOfFunds empties the account and queues a refund of a whole payment.
func (s *system) refundShortOfFunds(account, amount string) (payment, string) {
	s.t.Helper()
	p := s.pay(account, amount, simulator.Payment{})
	require.NoError(s.t, p.sim.SetBalance("EUR", dec("0")))
	return p, s.refundEndingIn(p, amount, refund.Queued, refund.InsufficientFunds).ID
}

func TestRefundsThatWaitForFundsArePaidOldestFirst(t *testing.T) {
	s := deployCommon(t)
	for account, asksBy := range map[string]simulator.Operation{
		"mollie_balance": simulator.OpBalance, "adyen_balance": simulator.OpBalance, "adyen_refusing": simulator.OpRefund,
	} {
		s.variant(account, func(t *testing.T, s *system) {
			sim := s.Sims[account]
			oldest, first := s.refundShortOfFunds(account, "30.00")
			large, second := s.refundShortOfFunds(account, "20.00")
			small, third := s.refundShortOfFunds(account, "5.00")

			require.NoError(t, sim.SetBalance("EUR", dec("36")))
			s.await(first, refund.Succeeded, "")
			s.awaitMoreRequests(sim, asksBy, 2)
			require.Empty(t, small.books().Posts, "the small refund overtook the large one")

			require.NoError(t, sim.SetBalance("EUR", dec("25")))
			for _, id := range []string{first, second, third} {
				s.awaitCallbacks(id, "refund.queued", "refund.succeeded")
			}
			for _, p := range []payment{oldest, large, small} {
				s.paidOut(p, p.Amount.String())
			}
		})
	}
}

func TestAQueuedRefundThatCrossesTheRefundDeadlineIsGivenUp(t *testing.T) {
	s := deployCommon(t)
	for account, age := range map[string]func(*system, payment) error{
		"adyen_dated": func(s *system, p payment) error { // we know the deadline
			return s.declarePayment(p, "40.00", time.Now().Add(2*time.Second-time.Hour))
		},
		"adyen_aging": func(*system, payment) error { // only Adyen does
			agingClock.skip(time.Hour)
			return nil
		},
	} {
		s.variant(account, func(t *testing.T, s *system) {
			p, id := s.refundShortOfFunds(account, "40.00")

			require.NoError(t, age(s, p))

			require.True(t, s.await(id, refund.Declined, refund.WindowExpired).SafeToRetry)
			tries := len(p.books().Posts)
			p.sim.UnlimitBalance("EUR")
			s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
			s.awaitCallbacks(id, "refund.queued", "refund.declined")
			s.paidOut(p, "0")
			require.Len(t, p.books().Posts, tries)
		})
	}
}
