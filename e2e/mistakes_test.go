package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// People resolve wrongly, cancel while the provider is down, and state figures
// that are not true. None of it may pay anyone twice, or leave a false callback.
func TestThePromisesHoldWhenPeopleErr(t *testing.T) {
	limit := envfile.Settings{"APPROVAL_ABOVE": "EUR:500"}
	manual := core.Options{Adyen: core.AdyenOptions{ManualCapture: true}}
	runTrials(t, trialsEndingInReview(), []trial{
		{name: "a reversal of a payment that only the merchant has stated", kind: core.Adyen, settings: limit, run: reversalNeedsApproval(false)},
		{name: "a reversal of an authorisation that the merchant has understated", kind: core.Adyen, options: manual, settings: limit, run: reversalNeedsApproval(true)},
		{name: "resolved as failed though the provider paid", kind: core.Adyen, run: resolveAgainstAYes},
		{name: "resolved as succeeded though the money came back", kind: core.Adyen, run: resolveAgainstANo},
		{name: "resolved as failed, and then listed", kind: core.Mollie, run: listedAfterAResolve},
		{name: "missing once", kind: core.Mollie, run: missingOnce},
		{name: "canceled in Temporal while the provider is down", kind: core.Mollie, run: cancelWhileDown(func(a trialAccount, id string) {
			require.NoError(a.t, a.Temporal.CancelWorkflow(a.t.Context(), id, ""))
		})},
		{name: "canceled by API while the provider is down", kind: core.Mollie, run: cancelWhileDown(func(a trialAccount, id string) {
			require.Equal(a.t, http.StatusBadGateway, a.actAs(rig.Merchant, id, "cancel", nil))
		})},
	})
}

func reversalNeedsApproval(authorised bool) func(trialAccount) {
	return func(a trialAccount) {
		p := a.unannounced(a.name, "5000.00", core.Payment{})
		if authorised {
			p = a.pay(a.name, "5000.00", core.Payment{Uncaptured: true})
			a.settle(a.sim)
		}
		require.NoError(a.t, a.declarePayment(p, "1.00", time.Time{}))
		body := p.request("")
		body.Kind = string(refund.KindReversal)

		a.await(a.create(body), refund.AwaitingApproval, refund.ApprovalRequired)

		require.Empty(a.t, p.books().Posts)
		shown, err := client.Get[map[string]any](a.t.Context(), a.Client(rig.Viewer), "/v1/payments/"+a.name+"/"+p.ID)
		require.NoError(a.t, err)
		require.Equal(a.t, rig.Merchant, shown["declared_by"])
	}
}

// refundWithWrongAmount returns a refund of 10.00 in review, which Adyen's reply says is of 11.00.
func (a trialAccount) refundWithWrongAmount() (payment, string) {
	p, id := a.start(core.Payment{Fate: core.FatePending}, core.Fault{Kind: core.WrongAmount})
	a.await(id, refund.NeedsReview, refund.AmountMismatch)
	require.NoError(a.t, a.sim.Settle(a.awaitFirstBooking(p).ID))
	a.settle(a.sim)
	return p, id
}

func (a trialAccount) resolve(id string, resolution api.Resolution) error {
	resolution.Note = "As far as I can see"
	_, err := a.Client(rig.Operator).Act(a.t.Context(), id, "resolve", resolution)
	return err
}

func resolveAgainstAYes(a trialAccount) {
	_, id := a.refundWithWrongAmount()

	refusal := a.resolve(id, api.Resolution{Outcome: refund.Failed})

	require.Equal(a.t, http.StatusConflict, client.StatusOf(refusal))
	require.ErrorContains(a.t, refusal, "EUR 10.00 is confirmed")
	seen := a.get(id)
	require.False(a.t, seen.SafeToRetry)

	// Forced by mistake, and corrected.
	require.Equal(a.t, http.StatusConflict, client.StatusOf(a.resolve(id, api.Resolution{Outcome: refund.Failed, Force: true, Version: seen.Version - 1})))
	require.NoError(a.t, a.resolve(id, api.Resolution{Outcome: refund.Failed, Force: true, Version: seen.Version}))
	require.Contains(a.t, a.cliExits(2, "resolve", id, "--outcome", "succeeded", "--note", "I was wrong").stderr, "force")
	a.cliExits(0, "resolve", id, "--outcome", "succeeded", "--note", "I was wrong", "--force")
	a.awaitCallbacks(id, "refund.needs_review", "refund.failed", "refund.succeeded")
}

func resolveAgainstANo(a trialAccount) {
	p, id := a.refundWithWrongAmount()
	require.NoError(a.t, a.sim.Reverse(a.awaitFirstBooking(p).ID))
	a.settle(a.sim)

	require.ErrorContains(a.t, a.resolve(id, api.Resolution{Outcome: refund.Succeeded}), "the money is back")
	require.NoError(a.t, a.resolve(id, api.Resolution{Outcome: refund.Failed}))
}

func listedAfterAResolve(a trialAccount) {
	p := a.fifty(core.Payment{Fate: core.FatePending})
	a.loseWebhooks()
	a.inject(core.Fault{Kind: core.DropReply, Hook: func() {
		_ = a.sim.Inject(core.Fault{Kind: core.ErrorBefore, Operation: core.OpList, Count: 10000})
	}})
	id := a.refund(p, "10.00")
	a.await(id, refund.NeedsReview, refund.OutcomeUnknown)
	require.NoError(a.t, a.resolve(id, api.Resolution{Outcome: refund.Failed}))

	a.sim.ClearFaults()

	require.False(a.t, a.awaitCallbacks(id, "refund.needs_review", "refund.failed", "refund.pending")[2].Data.SafeToRetry)
	require.NoError(a.t, a.sim.Settle(a.awaitFirstBooking(p).ID))
	a.succeeds(p, id, "10.00")
}

func missingOnce(a trialAccount) {
	p := a.fifty(core.Payment{Fate: core.FatePending})
	id, providerID := a.refundLeftPending(p, "10.00")

	require.NoError(a.t, a.sim.HideRefund(providerID, 1))
	a.awaitMoreRequests(a.sim, core.OpList, 2)
	require.NoError(a.t, a.sim.Settle(providerID))

	a.succeeds(p, id, "10.00")
	a.awaitCallbacks(id, "refund.succeeded")
}

func cancelWhileDown(cancel func(trialAccount, string)) func(trialAccount) {
	return func(a trialAccount) {
		p := a.fifty(core.Payment{Fate: core.FatePending})
		id, _ := a.refundLeftPending(p, "10.00")
		a.inject(core.Fault{Kind: core.ErrorBefore, Operation: core.OpCancel, Count: 10})

		cancel(a, id)

		a.endsUnpaid(p, id, refund.Canceled, refund.Withdrawn)
		require.Len(a.t, a.entriesOfType(id, "cancel_requested"), 1)
	}
}
