package e2e

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// These tests cover what the providers leave undocumented and money depends on.
// Whichever way a provider behaves, the books must come out right. The cases
// for MobilePay and Vipps alone are with their other tests.

func TestUnconfirmedKeys(t *testing.T) {
	var trials []trial
	for kind, c := range conformers {
		add := func(name string, options core.Options, run func(trialAccount)) {
			trials = append(trials, trial{name: string(kind) + "/" + name, kind: kind, options: options, run: run})
		}
		if !c.keys {
			continue
		}
		add("a 429 is forgotten", core.Options{KeyErrors: core.ErrorsForgotten}, unconfirmedThrottling(1))
		add("a 429 sticks to its key", core.Options{KeyErrors: core.AllErrorsStick}, unconfirmedThrottling(2))
		add("the key is known and the list lags", core.Options{ListLag: time.Hour}, unconfirmedReplay)
		add("the key has expired and the list lags", core.Options{ListLag: 2 * time.Second, KeyLifetime: time.Millisecond}, unconfirmedExpiry)
	}
	runTrials(t, rig.Options{}, append(trials, trial{
		name: "mollie/the key is forgotten early and the guard refuses", kind: core.Mollie,
		options: core.Options{ListLag: time.Hour}, run: unconfirmedForgottenKeys,
	}, unconfirmedPaidTwice()))
}

func unconfirmedThrottling(keys int) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{}, core.Fault{Kind: core.RateLimited})
		a.succeeds(p, id, "10.00")
		require.Len(a.t, trialKeys(p), keys)
	}
}

// With no list and no webhook to go by, only a resend can tell what happened.
func unconfirmedReplay(a trialAccount) {
	p, id := a.start(core.Payment{Fate: core.FateNoVerdict}, trialLostReply)
	a.eventually(func() error {
		posts := p.books().Posts
		return trialWants(len(posts) > 1 && posts[len(posts)-1].Replayed, "a replay, not %+v", posts)
	})
	settleWithheldVerdict(a, p)
	a.succeeds(p, id, "10.00")
	require.Len(a.t, trialKeys(p), 1)
}

func unconfirmedExpiry(a trialAccount) {
	p, id := a.start(core.Payment{Fate: core.FateNoVerdict}, trialLostReply)
	a.awaitFirstBooking(p)
	if a.sim.Kind() == core.Adyen { // which has no list to end the doubt
		a.await(id, refund.Pending, refund.OutcomeUnknown)
	}
	settleWithheldVerdict(a, p)
	a.succeeds(p, id, "10.00")
	require.Len(a.t, p.books().Posts, 1)
}

// settleWithheldVerdict lets out a verdict that the provider has kept to itself.
func settleWithheldVerdict(a trialAccount, p payment) {
	if r := p.books().Refunds[0]; r.Fate == core.FateNoVerdict {
		require.NoError(a.t, a.sim.Settle(r.ID))
	}
}

func unconfirmedForgottenKeys(a trialAccount) {
	require.NoError(a.t, a.sim.SetChaos(core.Chaos{ForgetKeys: 1}))
	p, id := a.start(core.Payment{}, trialLostReply)
	a.eventually(func() error { return trialWants(len(p.books().Posts) > 2, "two resends") })
	require.Equal(a.t, http.StatusConflict, trialStatuses(p)[1])
	require.Len(a.t, trialKeys(p), 1)
	a.await(id, refund.Pending, refund.OutcomeUnknown)
	a.paidOut(p, "10.00")
}

// A provider that forgets a key at once and hides the refund too does get to pay
// twice. Nothing can prevent that, but it must not go unnoticed.
func unconfirmedPaidTwice() trial {
	var clock skippingClock
	options := core.Options{ListLag: time.Hour, Now: clock.now}
	return trial{name: "mobilepay_app/the key is forgotten early", kind: core.MobilePayApp, options: options, run: func(a trialAccount) {
		require.NoError(a.t, a.sim.SetChaos(core.Chaos{ForgetKeys: 1}))
		p, id := a.start(core.Payment{}, trialLostReply)
		a.await(id, refund.Succeeded, "")
		clock.skip(time.Hour)
		a.awaitRefundable(p, "10.00", "30.00")
		a.goesToReview(p, id, "20.00")
	}}
}

// The first request never ends, so each resend meets its key in use. That must
// count neither as a refusal nor as leave to take a new key.
func TestUnconfirmedAnswersToAKeyInUse(t *testing.T) {
	inUse := func(kind core.Kind, o core.AdyenOptions, status int) trial {
		return trial{name: fmt.Sprint(kind, "/", status), kind: kind, options: core.Options{Adyen: o}, run: func(a trialAccount) {
			p, id := a.start(core.Payment{}, core.Fault{Kind: core.BookLate, Delay: time.Hour})
			a.eventually(func() error { return trialWants(len(p.books().Posts) > 3, "three resends") })
			require.Equal(a.t, []int{0, status, status}, trialStatuses(p)[:3])
			require.Len(a.t, trialKeys(p), 1)
			require.False(a.t, a.await(id, refund.Pending, refund.OutcomeUnknown).SafeToRetry)
			require.Empty(a.t, p.books().Refunds)
		}}
	}
	var usual core.AdyenOptions
	runTrials(t, rig.Options{Settings: envfile.Settings{"REFUND_PROVIDER_TIMEOUT": "2s"}}, []trial{
		inUse(core.Adyen, usual, http.StatusConflict),
		inUse(core.Adyen, core.AdyenOptions{InProgress422: true}, http.StatusUnprocessableEntity),
		inUse(core.Mollie, usual, http.StatusConflict),
		inUse(core.MobilePayApp, usual, http.StatusConflict),
		inUse(core.VippsEPayment, usual, http.StatusLocked),
		inUse(core.VippsRecurring, usual, http.StatusConflict),
	})
}

func TestUnconfirmedAtAdyen(t *testing.T) {
	var trials []trial
	add := func(name string, o core.AdyenOptions, run func(trialAccount)) {
		trials = append(trials, trial{name: name, kind: core.Adyen, options: core.Options{Adyen: o}, run: run})
	}
	for _, omit := range []bool{false, true} {
		for _, renamed := range []bool{false, true} {
			add(fmt.Sprintf("reversed, no merchantReference %t, new pspReference %t", omit, renamed),
				core.AdyenOptions{OmitReference: omit, NewReversedReference: renamed}, unconfirmedReversed(!omit || !renamed))
		}
		for _, notice := range []core.RetryNotice{core.RetrySameReference, core.RetryNewReference, core.RetrySilently} {
			add(fmt.Sprintf("retried, no merchantReference %t, notice %q", omit, notice),
				core.AdyenOptions{OmitReference: omit}, unconfirmedRetry(notice))
		}
	}
	for _, wrapped := range []bool{false, true} {
		add(fmt.Sprint("balance, wrapped ", wrapped), core.AdyenOptions{BalanceCall: true, WrappedBalance: wrapped}, unconfirmedSentOnce)
	}
	add("reversed under a new reference, one of two", core.AdyenOptions{OmitReference: true, NewReversedReference: true}, unconfirmedWhichReversed)
	add("unknown payment rejected at once", core.AdyenOptions{UnknownPayment: core.UnknownRejected}, conformsOnAnUnknownPayment)
	add("the issuer's decline stops the refund", core.AdyenOptions{}, func(a trialAccount) {
		p, id := a.start(core.Payment{Fate: core.FateDeclined})
		require.Contains(a.t, a.endsUnpaid(p, id, refund.Declined, refund.IssuerDeclined).ProviderMessage, "Closed account")
	})
	runTrials(t, rig.Options{}, trials)
}

func unconfirmedReversed(named bool) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{})
		a.succeeds(p, id, "10.00")
		require.NoError(a.t, a.sim.Reverse(a.awaitFirstBooking(p).ID))
		if !named {
			a.goesToReview(p, id, "0.00")
			return
		}
		a.endsUnpaid(p, id, refund.Failed, refund.Reversed)
		a.awaitCallbacks(id, "refund.succeeded", "refund.failed")
		a.awaitRefundable(p, "0.00", "50.00")
	}
}

func unconfirmedWhichReversed(a trialAccount) {
	p, first := a.start(core.Payment{})
	a.succeeds(p, first, "10.00")
	second := a.refund(p, "10.00")
	a.succeeds(p, second, "20.00")
	require.NoError(a.t, a.sim.Reverse(a.awaitFirstBooking(p).ID))
	a.goesToReview(p, first, "10.00")
	a.goesToReview(p, second, "10.00")
}

func unconfirmedRetry(notice core.RetryNotice) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{})
		a.succeeds(p, id, "10.00")
		require.NoError(a.t, a.sim.Fail(a.awaitFirstBooking(p).ID, "The acquirer timed out"))
		failed := a.await(id, refund.Failed, refund.FailedAtProvider)
		require.False(a.t, failed.SafeToRetry)
		require.Equal(a.t, "The acquirer timed out", failed.StatusReason.ProviderMessage)

		require.NoError(a.t, a.sim.Retry(a.awaitFirstBooking(p).ID, notice))
		if notice != core.RetrySilently {
			a.awaitCallbacks(id, "refund.succeeded", "refund.failed", "refund.succeeded")
		}
		require.Equal(a.t, "40.00", *a.succeeds(p, a.refund(p, ""), "50.00").Amount)
	}
}

// With a balance to read, or a queue at the provider, one request is enough.
func unconfirmedSentOnce(a trialAccount) {
	require.Len(a.t, a.waitsForFunds(refund.Queued, refund.InsufficientFunds).books().Posts, 1)
}

func TestUnconfirmedAtMollie(t *testing.T) {
	var trials []trial
	add := func(name string, o core.MollieOptions, run func(trialAccount)) {
		trials = append(trials, trial{name: name, kind: core.Mollie, options: core.Options{Mollie: o}, run: run})
	}
	for _, on := range []bool{false, true} {
		add(fmt.Sprint("queued late ", on), core.MollieOptions{QueueLate: on}, unconfirmedSentOnce)
		add(fmt.Sprint("a chargeback lowers the remainder ", on), core.MollieOptions{ChargebackLowersRemaining: on}, unconfirmedChargeback)
		add(fmt.Sprint("the guard ignores ended refunds ", on), core.MollieOptions{GuardIgnoresEnded: on}, unconfirmedGuard(!on))
		for _, unlisted := range []bool{false, true} {
			add(fmt.Sprintf("canceled, reads 404 %t, unlisted %t", on, unlisted),
				core.MollieOptions{CanceledReadsNotFound: on, CanceledUnlisted: unlisted}, func(a trialAccount) { unconfirmedCanceled(a) })
		}
	}
	for _, style := range []core.MollieWebhooks{core.ClassicWebhooks, core.FullWebhooks, core.SimpleWebhooks} {
		add(fmt.Sprintf("failed after refunded, webhooks %q", style), core.MollieOptions{Webhooks: style}, unconfirmedBounce)
	}
	add("a balance call", core.MollieOptions{BalanceCall: true}, unconfirmedSentOnce)
	runTrials(t, rig.Options{}, append(trials, trial{
		name: "the remainder includes a margin that the account has not asked for", kind: core.Mollie,
		options: core.Options{Mollie: core.MollieOptions{OverRefund: true}}, run: conformsOnTooMuch,
	}, trial{
		name: "the margin is used", kind: core.Mollie, settings: envfile.Settings{"OVER_REFUND": "true"},
		options: core.Options{Mollie: core.MollieOptions{OverRefund: true}}, run: func(a trialAccount) {
			p := a.fifty(core.Payment{})
			a.declinedUnsent(p, "75.01", refund.AmountExceedsRemaining)
			a.succeeds(p, a.refund(p, "75.00"), "75.00")
		},
	}))
}

func unconfirmedChargeback(a trialAccount) {
	p := a.fifty(core.Payment{})
	require.NoError(a.t, a.sim.Chargeback(p.ID, dec("30")))
	a.declinedUnsent(p, "20.01", refund.Disputed)
	a.succeeds(p, a.refund(p, ""), "20.00")
}

// unconfirmedCanceled has staff cancel a refund, of which no webhook tells.
func unconfirmedCanceled(a trialAccount) payment {
	p, id := a.start(core.Payment{Fate: core.FatePending, FateCount: 1})
	a.awaitAccepted(id)
	require.NoError(a.t, a.sim.Cancel(a.awaitFirstBooking(p).ID))
	a.endsUnpaid(p, id, refund.Canceled, refund.CanceledAtProvider)
	return p
}

func unconfirmedGuard(blocks bool) func(trialAccount) {
	return func(a trialAccount) {
		p := unconfirmedCanceled(a)
		again := a.refund(p, "10.00")
		if !blocks {
			a.succeeds(p, again, "10.00")
			return
		}
		a.await(again, refund.Queued, refund.DuplicateGuard)
		a.paidOut(p, "0")
	}
}

// The failure comes after the end, so a webhook or a recheck must bring it.
func unconfirmedBounce(a trialAccount) {
	p, id := a.start(core.Payment{})
	a.succeeds(p, id, "10.00")
	require.NoError(a.t, a.sim.Fail(a.awaitFirstBooking(p).ID, ""))
	a.endsUnpaid(p, id, refund.Failed, refund.FailedAtProvider)
	a.awaitCallbacks(id, "refund.succeeded", "refund.failed")
}

// In each of these the provider leaves no way to know, so a person is called.
func TestUnconfirmedSilencesEndInReview(t *testing.T) {
	unknowable := func(like core.Payment, paid string, faults ...core.Fault) func(trialAccount) {
		return func(a trialAccount) {
			a.loseWebhooks()
			p, id := a.start(like, faults...)
			a.goesToReview(p, id, paid)
			require.Len(a.t, trialKeys(p), 1)
			require.LessOrEqual(a.t, len(p.books().Refunds), 1)
		}
	}
	runTrials(t, trialsEndingInReview(), []trial{
		mobilePayTrial("the list omits external_id", core.SubscriptionsOptions{ListOmitsExternalID: true},
			unknowable(core.Payment{}, "10.00", trialLostReply)),
		mobilePayTrial("the list hides a decline", core.SubscriptionsOptions{ListHidesDeclined: true},
			unknowable(core.Payment{Fate: core.FateDeclined}, "0")),
		mobilePayTrial("the facade fails", core.SubscriptionsOptions{Facade: true},
			unknowable(core.Payment{}, "0", core.Fault{Kind: core.ErrorBefore, Status: http.StatusInternalServerError})),
		{
			name: "the v1 list never catches up", kind: core.MollieV1, options: core.Options{ListLag: time.Hour},
			run: unknowable(core.Payment{}, "10.00", trialLostReply),
		},
		{
			name: "processing_error sticks to its key", kind: core.MobilePayApp, options: core.Options{KeyErrors: core.ErrorsStick},
			run: unknowable(core.Payment{Fate: core.FateDeclined, Reason: "processing_error", FateCount: 1}, "0"),
		},
		{
			name: "a 5xx sticks to its key", kind: core.VippsEPayment, options: core.Options{KeyErrors: core.AllErrorsStick},
			run: unknowable(core.Payment{}, "0", core.Fault{Kind: core.ErrorBefore}),
		},
		{
			name: "a Recurring 202 comes to nothing", kind: core.VippsRecurring, options: core.Options{Vipps: core.VippsOptions{Recurring202: true}},
			run: unknowable(core.Payment{Fate: core.FateDeclinedLate}, "0"),
		},
		{
			name: "a Recurring 202 is lost, bounces, and its key is forgotten", kind: core.VippsRecurring,
			options: core.Options{Vipps: core.VippsOptions{Recurring202: true}},
			run: func(a trialAccount) {
				require.NoError(a.t, a.sim.SetChaos(core.Chaos{ForgetKeys: 1}))
				p, id := a.start(core.Payment{Fate: core.FatePending, FateCount: 1}, trialLostReply)
				require.NoError(a.t, a.sim.Fail(a.awaitFirstBooking(p).ID, ""))
				a.goesToReview(p, id, "0")
				require.Len(a.t, p.books().Posts, 1)
			},
		},
		{
			name: "a Recurring 202 is paid, and then is not", kind: core.VippsRecurring,
			options: core.Options{Vipps: core.VippsOptions{Recurring202: true}},
			run: func(a trialAccount) {
				p, id := a.start(core.Payment{})
				a.succeeds(p, id, "10.00")
				require.NoError(a.t, a.sim.Fail(a.awaitFirstBooking(p).ID, ""))
				a.goesToReview(p, id, "0")
			},
		},
		{
			name: "a chargeback rules out the resend", kind: core.Mollie, run: func(a trialAccount) {
				p := a.fifty(core.Payment{})
				a.inject(core.Fault{Kind: core.HTMLBefore, Hook: func() { assert.NoError(a.t, a.sim.Chargeback(p.ID, dec("50"))) }})
				a.await(a.refund(p, "10.00"), refund.NeedsReview, refund.OutcomeUnknown)
				a.paidOut(p, "0")
			},
		},
		{
			name: "Adyen ignores an unknown payment", kind: core.Adyen,
			options: core.Options{Adyen: core.AdyenOptions{UnknownPayment: core.UnknownIgnored}}, run: func(a trialAccount) {
				p, id := a.refundUnknownPayment()
				require.False(a.t, a.await(id, refund.NeedsReview, refund.OutcomeUnknown).SafeToRetry)
				require.Len(a.t, p.books().Posts, 1)
			},
		},
	})
}
