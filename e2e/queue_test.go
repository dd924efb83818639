package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestOnlyTheBalanceHoldsUpTheQueue(t *testing.T) {
	withToken := core.Options{Mollie: core.MollieOptions{BalanceCall: true}}
	runTrials(t, rig.Options{Settings: envfile.Settings{"REFUND_POLL_INTERVAL": "200ms"}}, []trial{
		{name: "PayPal's balance is short", kind: core.Mollie, run: othersPassPayPal},
		{name: "the oldest cannot be read, with a balance call", kind: core.Mollie, options: withToken, run: othersPassAnUnreadablePayment},
		{name: "the oldest cannot be read, with none", kind: core.MobilePayApp, run: othersPassAnUnreadablePayment},
		{name: "a released refund gets no verdict", kind: core.Adyen, run: othersPassALostVerdict},
		{name: "the provider has a queue of its own", kind: core.Mollie, options: withToken, run: reachesTheProvidersQueue},
	})
}

func (a trialAccount) queued(amount string) (payment, string) {
	p := a.fifty(core.Payment{})
	return p, a.refundEndingIn(p, amount, refund.Queued, refund.InsufficientFunds).ID
}

func othersPassPayPal(a trialAccount) {
	paypal := a.fifty(core.Payment{Method: "paypal", Fate: core.FateDeclined, Reason: "Insufficient funds in the PayPal account"})
	waiting := a.refundEndingIn(paypal, "10.00", refund.Queued, refund.InsufficientFunds)

	_, id := a.start(core.Payment{Method: "ideal"})

	a.awaitCallbacks(id, "refund.succeeded")
	require.Contains(a.t, waiting.StatusReason.Message, "PayPal")
	require.NotRegexp(a.t, a.name+` +EUR`, a.cliExits(0, "status").stdout, "a top-up would not help")
	require.NoError(a.t, a.sim.SetFate(paypal.ID, "", "", 0))
	a.succeeds(paypal, waiting.ID, "10.00")
}

func othersPassAnUnreadablePayment(a trialAccount) {
	a.setBalance("0")
	unreadable, oldest := a.queued("30.00")
	p, next := a.queued("20.00")
	a.inject(core.Fault{Kind: core.ErrorBefore, Status: http.StatusInternalServerError, Operation: core.OpRead, PaymentID: unreadable.ID, Count: 10000})
	a.awaitMoreRequests(a.sim, map[bool]core.Operation{true: core.OpBalance, false: core.OpRead}[a.sim.Kind() == core.Mollie], 2)

	a.setBalance("40")

	a.succeeds(p, next, "20.00")
	a.setBalance("30")
	a.sim.ClearFaults()
	a.succeeds(unreadable, oldest, "30.00")
}

func othersPassALostVerdict(a trialAccount) {
	a.setBalance("0")
	p, silent := a.queued("10.00")
	require.NoError(a.t, a.sim.SetFate(p.ID, core.FatePending, "", 0))
	a.setBalance("100")
	a.waitUntil("it has found funds", func() bool { booked := p.books().Refunds; return booked[len(booked)-1].Live() })
	a.await(silent, refund.Pending, "")

	_, id := a.start(core.Payment{})

	a.awaitCallbacks(id, "refund.succeeded")
}

func reachesTheProvidersQueue(a trialAccount) {
	a.setBalance("40")
	p, id := a.queued("50.00")

	a.awaitFirstBooking(p)

	require.Equal(a.t, core.Queued, p.books().Refunds[0].State)
	require.GreaterOrEqual(a.t, p.books().Posts[0].At.Sub(a.get(id).CreatedAt).Seconds(), 60*0.2)
	a.setBalance("50")
	a.succeeds(p, id, "50.00")
	a.awaitCallbacks(id, "refund.queued", "refund.succeeded")
}

// refundShortOfFunds empties the account and queues a refund of a whole payment.
func (s *system) refundShortOfFunds(account, amount string) (payment, string) {
	s.t.Helper()
	p := s.pay(account, amount, core.Payment{})
	require.NoError(s.t, p.sim.SetBalance("EUR", dec("0")))
	return p, s.refundEndingIn(p, amount, refund.Queued, refund.InsufficientFunds).ID
}

func TestRefundsThatWaitForFundsArePaidOldestFirst(t *testing.T) {
	s := deployCommon(t)
	for account, asksBy := range map[string]core.Operation{
		"mollie_balance": core.OpBalance, "adyen_balance": core.OpBalance, "adyen_refusing": core.OpRefund,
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
