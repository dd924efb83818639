package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestWaitingIsFreeAndLimitsAreKept(t *testing.T) {
	quiet := simulator.Options{Mollie: simulator.MollieOptions{Webhooks: simulator.NoWebhooks}}
	runTrials(t, rig.Options{}, []trial{
		{name: "refunds that wait are looked for together", kind: simulator.Mollie, options: quiet, run: waitTogether},
		{name: "every HTTP request takes a turn", kind: simulator.VippsEPayment, settings: envfile.Settings{"RATE_LIMIT": "5/s"}, run: requestsTakeTurns},
		{name: "a failing provider pauses its account", kind: simulator.Adyen, run: accountPauses},
		{name: "a read is not repeated before its Retry-After", kind: simulator.Mollie, options: quiet, run: readHonoursRetryAfter},
		{name: "a slow call shows while it is under way", kind: simulator.MobilePayApp, run: slowCallShows},
	})
}

func (a trialAccount) requests() (total int) {
	for _, count := range a.sim.Books().Requests {
		total += count
	}
	return total
}

func waitTogether(a trialAccount) {
	payments, ids := map[string]payment{}, []string{}
	for range 12 {
		p, id := a.start(simulator.Payment{Fate: simulator.FatePending})
		payments[id], ids = p, append(ids, id)
	}
	for _, id := range ids {
		a.awaitAccepted(id)
	}
	a.awaitMoreRequests(a.sim, simulator.OpList, 4) // until any look at single payments is over
	reads := a.sim.Books().Requests[simulator.OpRead]

	a.awaitMoreRequests(a.sim, simulator.OpList, 4)
	require.NoError(a.t, a.sim.Settle(a.awaitFirstBooking(payments[ids[0]]).ID))
	a.await(ids[0], refund.Succeeded, "")

	require.Equal(a.t, reads, a.sim.Books().Requests[simulator.OpRead], "payments were read one by one")
	for _, id := range ids {
		for _, event := range a.history(id, "").GetEvents() {
			require.NotEqual(a.t, enums.EVENT_TYPE_TIMER_FIRED, event.GetEventType(), "a workflow woke with nothing to do")
		}
	}

	// What the list of refunds does not show.
	require.NoError(a.t, a.sim.Chargeback(payments[ids[1]].ID, dec("50")))
	a.await(ids[1], refund.Canceled, refund.Disputed)
}

// A slow machine can only make the requests further apart.
func requestsTakeTurns(a trialAccount) {
	began := time.Now()
	var ids []string
	for range 8 {
		_, id := a.start(simulator.Payment{})
		ids = append(ids, id)
	}
	for _, id := range ids {
		a.await(id, refund.Succeeded, "")
	}

	made := a.requests()
	require.GreaterOrEqual(a.t, made, 3*len(ids))
	require.LessOrEqual(a.t, float64(made-1), 5*time.Since(began).Seconds())
}

func accountPauses(a trialAccount) {
	var payments []payment
	for range 25 {
		payments = append(payments, a.fifty(simulator.Payment{}))
	}
	a.inject(simulator.Fault{Kind: simulator.ErrorBefore, Count: 10000})
	var ids []string
	for _, p := range payments[:6] {
		ids = append(ids, a.refund(p, "10.00"))
	}
	for _, id := range ids {
		a.await(id, refund.Requested, refund.ProviderUnavailable)
	}
	began, before := time.Now(), a.requests()

	for _, p := range payments[6:] {
		ids = append(ids, a.refund(p, "10.00"))
	}
	a.awaitMoreRequests(a.sim, simulator.OpRefund, 3)

	const probesPerSecond = 8 // four in a poll interval
	require.LessOrEqual(a.t, float64(a.requests()-before), 2+probesPerSecond*time.Since(began).Seconds())
	require.Regexp(a.t, `(?s)Paused because.*\n`+a.name+` +\S+ +2[45]\n`, a.cliExits(0, "status").stdout)
	a.sim.ClearFaults()
	for i, id := range ids {
		a.succeeds(payments[i], id, "10.00")
	}
}

func readHonoursRetryAfter(a trialAccount) {
	p := a.fifty(simulator.Payment{Fate: simulator.FatePending})
	a.refundLeftPending(p, "10.00")
	reads := make(chan time.Time, 2)
	note := func() { reads <- time.Now() }

	a.inject(
		simulator.Fault{Kind: simulator.RateLimited, Operation: simulator.OpRead, Delay: 3 * time.Second, Hook: note},
		simulator.Fault{Operation: simulator.OpRead, Hook: note},
	)

	a.waitUntil("the payment has been read twice", func() bool { return len(reads) == 2 })
	throttled := <-reads
	require.GreaterOrEqual(a.t, (<-reads).Sub(throttled), 3*time.Second)
}

func slowCallShows(a trialAccount) {
	p, id := a.start(simulator.Payment{}, simulator.Fault{Kind: simulator.HangAfter, Delay: 2600 * time.Millisecond})

	a.succeeds(p, id, "10.00")
	a.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)

	shown := false
	for _, event := range a.history(id, "").GetEvents() {
		shown = shown || event.GetActivityTaskScheduledEventAttributes().GetActivityType().GetName() == "AwaitProvider"
	}
	require.True(a.t, shown)
}
