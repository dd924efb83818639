package workflows_test

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/workflow"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/workflows"
)

func queuedStory(t *testing.T, kind core.Kind, o core.Options, p core.Payment) *story {
	s := newStory(t, kind, o, p)
	require.NoError(t, s.sim.SetBalance(s.payment.Currency, decimal.Zero))
	return s
}

func TestTheProvidersOwnQueueIsNoSuccessUntilFundsComeAfterFiveDays(t *testing.T) {
	s := queuedStory(t, core.Mollie, core.Options{}, core.Payment{})
	s.at(window+time.Minute, s.is(refund.Queued, refund.InsufficientFunds))
	s.at(5*day, func() {
		s.is(refund.Queued, refund.InsufficientFunds)()
		s.sim.UnlimitBalance("EUR")
	})

	require.InDelta(t, 5*day, s.run(), float64(time.Hour))

	require.Equal(t, []string{"refund.queued", "refund.succeeded"}, s.callbacks())
	require.Equal(t, 1, s.posts())
}

func TestThirtyDaysInTheProvidersQueueEndsInAWithdrawal(t *testing.T) {
	s := queuedStory(t, core.Mollie, core.Options{}, core.Payment{})

	require.Equal(t, 30*day, s.run())

	s.is(refund.Declined, refund.InsufficientFunds)()
	require.Equal(t, core.Canceled, s.booked().State)
}

func TestALongWaitGoesOnInANewRunOnceHistoryHasGrown(t *testing.T) {
	s := queuedStory(t, core.Mollie, core.Options{}, core.Payment{})
	s.at(day, func() {
		s.env.SetCurrentHistoryLength(501)
		s.signal()
	})

	s.env.ExecuteWorkflow(workflows.RefundWorkflow, workflows.Input(s.app, s.refund()))

	require.True(t, workflow.IsContinueAsNewError(s.env.GetWorkflowError()))
	require.WithinDuration(t, s.began.Add(day), s.env.Now(), time.Hour)
	s.is(refund.Queued, refund.InsufficientFunds)()
}

func TestThirtyDaysInOurQueueEndsInADecline(t *testing.T) {
	s := queuedStory(t, core.Adyen, core.Options{Adyen: core.AdyenOptions{BalanceCall: true}}, core.Payment{})

	require.Equal(t, 30*day, s.run())

	s.is(refund.Declined, refund.InsufficientFunds)()
	require.Zero(t, s.posts())
}

func TestAQueuedRefundExpiresWithItsPaymentsRefundPeriod(t *testing.T) {
	s := queuedStory(t, core.MobilePayApp, core.Options{}, core.Payment{Age: 88 * day})

	require.InDelta(t, 2*day, s.run(), float64(time.Minute))

	s.is(refund.Declined, refund.WindowExpired)()
	require.Equal(t, 1, s.posts())
}

func TestARequestInDoubtIsResentOnlyWhileItsKeyProtectsIt(t *testing.T) {
	s := newStory(t, core.Mollie, core.Options{}, core.Payment{})
	require.NoError(t, s.sim.Inject(core.Fault{Kind: core.HTMLBefore, Status: 502, Count: 1000}))
	s.at(day+time.Minute, func() {
		s.is(refund.NeedsReview, refund.OutcomeUnknown)()
		_, err := s.app.Decide(t.Context(), s.id, "ops", func(l *refund.Ledger, r *refund.Refund) error {
			return l.Resolve(r, refund.Ruling{Outcome: refund.Failed})
		})
		require.NoError(t, err)
		s.signal()
	})

	s.run()

	posts := s.sim.Ledger(s.payment.ID).Posts
	require.Greater(t, len(posts), 1)
	for _, post := range posts {
		require.Equal(t, posts[0].Key, post.Key)
		require.Less(t, post.At.Sub(posts[0].At), time.Hour)
	}
}

func TestTemporalsCancelWithdrawsAQueuedRefund(t *testing.T) {
	s := queuedStory(t, core.Mollie, core.Options{}, core.Payment{})
	s.at(time.Hour, s.env.CancelWorkflow)

	require.Equal(t, time.Hour, s.run())

	s.is(refund.Canceled, refund.Withdrawn)()
	require.Equal(t, core.Canceled, s.booked().State)
}
