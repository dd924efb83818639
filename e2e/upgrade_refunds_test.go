package e2e

import (
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
)

// upgradeCase is a refund that a release leaves behind, and what must become of it.
type upgradeCase struct {
	name string
	// since is the first format version that can store it. Zero means any.
	since int

	// The refund is of amount, on a new payment of 500 that is like this one.
	account, amount string
	like            core.Payment
	inBatch         bool
	// before runs ahead of the request, and after behind it, against the release.
	before, after []leftStep

	// The release leaves it with this status and code, and these keys in its stored state.
	status, code string
	stored       []string
	// shows are fields that the upgraded API must give it before any new worker has run.
	shows document

	// proceed is the outside world's part after the upgrade, for which the refund must
	// wait. It must then get to end, with so much paid out by the provider's books.
	proceed   []leftStep
	end, paid string
}

// listing is a refund with holds or doubts of these codes.
func listing(field string, codes ...string) document {
	var list []any
	for _, code := range codes {
		list = append(list, document{"code": code})
	}
	return document{field: list}
}

// upgradeCases are left in this order. Those that are retried with growing gaps come
// late. A case that empties a balance has the currency to itself, or to its queue.
var upgradeCases = []upgradeCase{
	{
		name: "in review for silence", account: "adyen", amount: "10.00", like: core.Payment{Fate: core.FateNoVerdict},
		before: do(unknownDeadline("1s")), after: do(reach("needs_review", "outcome_unknown"), unknownDeadline("1h")),
		status: "needs_review", code: "outcome_unknown", shows: listing("doubts", "outcome_unknown"),
		proceed: do(settleLeft), end: "succeeded", paid: "10",
	},
	{
		name: "in review for another amount", account: "adyen", amount: "10.00", like: core.Payment{Fate: core.FateNoVerdict},
		before: do(spoil(core.Fault{Kind: core.WrongAmount})),
		status: "needs_review", code: "amount_mismatch", stored: []string{"contested"}, shows: listing("doubts", "amount_mismatch"),
		proceed: do(resolveLeft("succeeded")), end: "succeeded", paid: "10",
	},

	{
		name: "succeeded", account: "vipps", amount: "10.00",
		status: "succeeded",
		end:    "succeeded", paid: "10",
	},
	{
		name: "succeeded in a batch", account: "mollie", amount: "20.00", inBatch: true,
		status: "succeeded",
		end:    "succeeded", paid: "20",
	},
	{
		name: "succeeded, and reversed after the upgrade", account: "adyen", amount: "10.00",
		status:  "succeeded",
		proceed: do(reverseLeft), end: "failed", paid: "0",
	},
	{
		name: "declined", account: "mollie", amount: "600.00",
		status: "declined", code: "amount_exceeds_remaining", shows: document{"safe_to_retry": true},
		end: "declined", paid: "0",
	},
	{
		name: "canceled", account: "mollie", amount: "200.00",
		after:  do(reach("awaiting_approval", "approval_required"), rejectLeft),
		status: "canceled", code: "rejected", shows: document{"safe_to_retry": true},
		end: "canceled", paid: "0",
	},
	{
		name: "failed", account: "adyen", amount: "10.00", like: core.Payment{Fate: core.FateReversed},
		status: "failed", code: "reversed", shows: document{"safe_to_retry": true},
		end: "failed", paid: "0",
	},
	{
		name: "failed, with its amount held", account: "adyen", amount: "10.00",
		after:  do(reach("succeeded", ""), failLeft),
		status: "failed", code: "failed_at_provider", shows: document{"safe_to_retry": false},
		proceed: do(providerRetries), end: "succeeded", paid: "10",
	},

	{
		name: "above the limit", account: "mollie", amount: "200.00",
		status: "awaiting_approval", code: "approval_required", shows: listing("holds", "approval_required"),
		proceed: do(approveLeft), end: "succeeded", paid: "200",
	},
	{
		name: "above the limit in a batch", account: "mollie", amount: "300.00", inBatch: true,
		status: "awaiting_approval", code: "approval_required",
		proceed: do(approveLeft), end: "succeeded", paid: "300",
	},
	{
		name: "unreferenced, with an encrypted destination", account: "adyen", amount: "15.00",
		before: do(payToIBAN),
		status: "awaiting_approval", code: "approval_required",
		proceed: do(approveLeft), end: "succeeded", paid: "15",
	},
	{
		name: "held for a dispute", since: 2, account: "adyen", amount: "10.00",
		before: do(openDispute),
		status: "awaiting_approval", code: "dispute_open", shows: listing("holds", "dispute_open"),
		proceed: do(winDispute), end: "succeeded", paid: "10",
	},
	{
		name: "above the limit and disputed", since: 2, account: "adyen", amount: "460.00",
		before: do(openDispute),
		status: "awaiting_approval", code: "dispute_open",
		proceed: do(winDispute, reach("awaiting_approval", "approval_required"), approveLeft), end: "succeeded", paid: "460",
	},
	{
		name: "approved despite a dispute, and queued", since: 2, account: "adyen", amount: "10.00", like: core.Payment{Currency: "NOK"},
		before: do(openDispute, emptyBalance), after: do(reach("awaiting_approval", "dispute_open"), approveLeft),
		status: "queued", code: "insufficient_funds", stored: []string{"despite", "cleared"}, shows: document{"approved_by": rig.Operator},
		proceed: do(fillBalance), end: "succeeded", paid: "10",
	},
	{
		name: "the retry of a refund that turned out paid", since: 2, account: "adyen", amount: "10.00", like: core.Payment{Currency: "SEK", Fate: core.FatePending},
		before: do(resolveAnotherAsFailed, emptyBalance), after: do(reach("queued", "insufficient_funds"), settleTheOther, fillBalance),
		status: "awaiting_approval", code: "approval_required", stored: []string{"may_repeat"}, shows: listing("holds", "approval_required", "possible_duplicate"),
		proceed: do(rejectLeft), end: "canceled", paid: "10",
	},

	{
		name: "first in the funds queue", account: "adyen", amount: "10.00", like: core.Payment{Currency: "GBP"},
		before: do(emptyBalance),
		status: "queued", code: "insufficient_funds", shows: document{"provider_refund_id": nil},
		proceed: do(fillBalance), end: "succeeded", paid: "10",
	},
	{
		name: "second in the funds queue", account: "adyen", amount: "10.00", like: core.Payment{Currency: "GBP"},
		status: "queued", code: "insufficient_funds", shows: document{"provider_refund_id": nil},
		end: "succeeded", paid: "10",
	},
	{
		name: "queued for a capture", account: "mollie", amount: "10.00", like: core.Payment{Uncaptured: true},
		status: "queued", code: "not_captured",
		proceed: do(captureLeft), end: "succeeded", paid: "10",
	},
	{
		name: "queued at Mollie itself", account: "mollie", amount: "10.00", like: core.Payment{Currency: "CHF"},
		before: do(emptyBalance), after: do(awaitProviderID),
		status: "queued", code: "insufficient_funds",
		proceed: do(fillBalance), end: "succeeded", paid: "10",
	},

	{
		name: "pending at Adyen", account: "adyen", amount: "10.00", like: core.Payment{Fate: core.FatePending},
		after:   do(awaitProviderID),
		status:  "pending",
		proceed: do(settleLeft), end: "succeeded", paid: "10",
	},
	{
		name: "pending at Mollie", account: "mollie", amount: "10.00", like: core.Payment{Fate: core.FatePending},
		after:   do(awaitProviderID),
		status:  "pending",
		proceed: do(settleLeft), end: "succeeded", paid: "10",
	},
	{
		name: "with a callback due", account: "vipps", amount: "10.00",
		before: do(merchantGoesDown),
		status: "succeeded",
		end:    "succeeded", paid: "10",
	},
	{
		name: "with a stored cancel request", since: 2, account: "mollie", amount: "10.00", like: core.Payment{Fate: core.FatePending},
		after:  do(awaitProviderID, spoil(core.Fault{Kind: core.ErrorBefore, Operation: core.OpCancel, Count: untilUpgraded}), cancelInVain),
		status: "pending", stored: []string{"cancel_request"},
		end: "canceled", paid: "0",
	},
	{
		name: "requested, with the provider down", account: "mollie", amount: "10.00",
		before: do(spoil(unreadable)),
		status: "requested", code: "provider_unavailable",
		end: "succeeded", paid: "10",
	},
	{
		name: "a lost reply that must be looked for", account: "mollie", amount: "10.00",
		before: do(loseReplyAndHide), after: do(awaitBooking),
		status: "pending", code: "outcome_unknown", shows: document{"provider_refund_id": nil},
		end: "succeeded", paid: "10",
	},
	{
		name: "a lost reply that must be resent", account: "adyen", amount: "10.00", like: core.Payment{Fate: core.FatePending},
		before: do(spoil(core.Fault{Kind: core.DropReply, Count: untilUpgraded})),
		status: "pending", code: "outcome_unknown", shows: document{"provider_refund_id": nil},
		proceed: do(awaitProviderID, settleLeft), end: "succeeded", paid: "10",
	},

	{ // last, since no worker runs after it
		name: "requested, with no workflow yet", account: "vipps", amount: "10.00",
		before: do(stopOldWorker),
		status: "requested",
		end:    "succeeded", paid: "10",
	},
}
