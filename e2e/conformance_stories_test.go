package e2e

import (
	"net/http"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// These are the stories that trials of several providers share.

const trialDay = 24 * time.Hour

var trialLostReply = core.Fault{Kind: core.DropReply}

// trialPays is a plain refund of such a payment.
func trialPays(like core.Payment, faults ...core.Fault) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(like, faults...)
		a.succeeds(p, id, "10.00")
		a.awaitCallbacks(id, "refund.succeeded")
	}
}

// trialRefused is a refund that the provider declines with a code of its own.
func trialRefused(like core.Payment, code refund.Code, providerCode string) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(like)
		require.Equal(a.t, providerCode, a.endsUnpaid(p, id, refund.Declined, code).ProviderCode)
		a.awaitCallbacks(id, "refund.declined")
		require.Len(a.t, p.books().Posts, 1)
	}
}

// trialRefusing is a payment whose next refund the provider answers with a code.
func trialRefusing(providerCode string) core.Payment {
	return core.Payment{Fate: core.FateDeclined, Reason: providerCode, FateCount: 1}
}

// trialRefusedOnce is a refusal that passes, after which the refund is paid.
func trialRefusedOnce(providerCode string, keys int) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(trialRefusing(providerCode))
		a.succeeds(p, id, "10.00")
		require.Len(a.t, p.books().Refunds, 2)
		require.Len(a.t, trialKeys(p), keys)
	}
}

func trialWaitsForCapture(like core.Payment) func(trialAccount) {
	return func(a trialAccount) {
		like.Uncaptured = true
		p, id := a.start(like)
		a.await(id, refund.Queued, refund.NotCaptured)
		require.Empty(a.t, p.books().Posts)
		require.NoError(a.t, a.sim.Capture(p.ID, dec("0")))
		a.succeeds(p, id, "10.00")
	}
}

// trialUnsigned posts a webhook with the wrong credentials, which must get a 401.
func trialUnsigned(a trialAccount, body string) {
	a.t.Helper()
	err := a.Client("wrong").Do(a.t.Context(), client.Request{Method: http.MethodPost, Path: "/webhooks/" + a.name, Body: []byte(body)}, nil)
	require.Equal(a.t, http.StatusUnauthorized, client.StatusOf(err))
}
