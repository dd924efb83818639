package e2e

import (
	"maps"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// conformer is what the suite must know of a provider to say what is right.
type conformer struct {
	keys    bool // it has idempotency keys
	funds   bool // a refund needs a balance
	tokens  bool // its access tokens expire
	echoes  bool // its reply states the refund's amount
	noBody  bool // its reply has no fields to miss
	safe503 bool // its own 503 promises that nothing was done

	reserves    bool // a payment can be authorised and captured later
	captures    partialCaptures
	debits      bool // a payment can be under way for days
	chargebacks bool // it tells of chargebacks
	warns       bool // it tells of a dispute before the money is taken
}

// partialCaptures says whether a provider captures part of a payment, and shows that it did.
type partialCaptures int

const (
	noParts partialCaptures = iota
	hiddenParts
	shownInParts
)

var conformers = map[core.Kind]conformer{
	core.Mollie: {
		keys: true, funds: true, echoes: true, safe503: true,
		reserves: true, captures: shownInParts, debits: true, chargebacks: true,
	},
	core.MollieV1: {funds: true, echoes: true, safe503: true, debits: true, chargebacks: true},
	core.Adyen: {
		keys: true, funds: true, echoes: true, safe503: true,
		reserves: true, captures: shownInParts, chargebacks: true, warns: true,
	},
	core.MobilePaySubscriptions: {funds: true, tokens: true, echoes: true, reserves: true, debits: true},
	core.MobilePayApp:           {keys: true, funds: true, echoes: true, reserves: true, captures: hiddenParts},
	core.VippsEPayment:          {keys: true, tokens: true, reserves: true, captures: shownInParts},
	core.VippsRecurring:         {keys: true, tokens: true, noBody: true, reserves: true, captures: shownInParts, debits: true},
}

func TestConformance(t *testing.T) {
	t.Parallel()
	for _, kind := range simulator.Kinds() {
		t.Run(string(kind), func(t *testing.T) {
			c, described := conformers[kind]
			require.True(t, described, "add the provider to conformers")
			var trials []trial
			for name, run := range c.cases() {
				options := core.Options{PageSize: 2, GuardWindow: 2 * time.Second, Mollie: core.MollieOptions{RequireDescription: true}}
				trials = append(trials, trial{name: name, kind: kind, options: options, run: run})
			}
			var o rig.Options
			if !c.keys {
				o = trialsEndingInReview()
			}
			runTrials(t, o, trials)
		})
	}
}

func (c conformer) cases() map[string]func(trialAccount) {
	type fault = core.Fault
	cases := map[string]func(trialAccount){
		"full":                      conformsInFull,
		"partial and repeated":      conformsInParts,
		"too much":                  conformsOnTooMuch,
		"unknown payment":           conformsOnAnUnknownPayment,
		"dashboard, over pages":     conformsOnDashboardRefunds,
		"dashboard after the check": conformsOnALateDashboardRefund,
		"revoked credentials":       conformsOnRevokedCredentials,
		"429 before booking":        conformsWhenTurnedAway(fault{Kind: core.RateLimited, Delay: time.Second}),
		"429 after booking":         c.throttledAfterBooking,
		"lost reply, booked":        c.bookedDespite(fault{Kind: core.DropReply}),
		"5xx after booking":         c.bookedDespite(fault{Kind: core.ErrorAfter}),
		"HTML after booking":        c.bookedDespite(fault{Kind: core.HTMLAfter}),
		"lost reply, not booked":    c.unbookedAfter(fault{Kind: core.HangBefore}),
		"500 before booking":        c.unbookedAfter(fault{Kind: core.ErrorBefore, Status: http.StatusInternalServerError}),
		"503 before booking":        c.unbookedAfter(fault{Kind: core.ErrorBefore}),
		"HTML before booking":       c.unbookedAfter(fault{Kind: core.HTMLBefore}),
	}
	if c.safe503 {
		cases["503 before booking"] = conformsWhenTurnedAway(fault{Kind: core.ErrorBefore})
	}
	if !c.noBody {
		cases["2xx with missing fields"] = c.bookedDespite(fault{Kind: core.MissingFields})
	}
	if c.funds {
		cases["lack of funds"] = func(a trialAccount) { a.waitsForFunds(refund.Queued, refund.InsufficientFunds) }
	}
	if c.echoes {
		cases["wrong echoed amount"] = conformsOnAWrongAmount
	}
	if c.tokens {
		cases["expired token"] = conformsOnAnExpiredToken
	}
	maps.Copy(cases, c.paymentCases())
	return cases
}

func conformsInFull(a trialAccount) {
	p := a.fifty(core.Payment{})
	body := p.request("")
	body.Description = `Skoene er returneret 👟 "æøå"`
	id := a.create(body)

	r := a.succeeds(p, id, "50.00")
	require.Equal(a.t, p.Currency+" 50.00", *r.Currency+" "+*r.Amount)
	require.Equal(a.t, id, a.create(body), "the same request is the same refund")
	a.declinedUnsent(p, "1.00", refund.AlreadyRefunded)
	require.Len(a.t, p.books().Refunds, 1)
}

// The equal amounts trip Mollie's duplicate guard, which must be waited out.
func conformsInParts(a trialAccount) {
	p := a.fifty(core.Payment{})
	a.succeeds(p, a.refund(p, "10.99"), "10.99")
	a.succeeds(p, a.refund(p, "10.99"), "21.98")
	require.Equal(a.t, "28.02", *a.succeeds(p, a.refund(p, ""), "50.00").Amount)
}

func conformsOnTooMuch(a trialAccount) {
	p := a.fifty(core.Payment{})
	a.declinedUnsent(p, "50.01", refund.AmountExceedsRemaining)
	a.succeeds(p, a.refund(p, "30.00"), "30.00")
	a.declinedUnsent(p, "20.01", refund.AmountExceedsRemaining)
}

func conformsOnAnUnknownPayment(a trialAccount) {
	p, id := a.refundUnknownPayment()
	a.endsUnpaid(p, id, refund.Declined, refund.PaymentNotFound)
	a.awaitCallbacks(id, "refund.declined")
}

// Five refunds fill three pages, where a provider has pages.
func conformsOnDashboardRefunds(a trialAccount) {
	p := a.fifty(core.Payment{})
	for _, amount := range []string{"1", "2", "3", "4", "5"} {
		_, err := a.sim.OutsideRefund(p.ID, dec(amount))
		require.NoError(a.t, err)
	}
	a.awaitRefundable(p, "15.00", "35.00")
	a.declinedUnsent(p, "35.01", refund.AmountExceedsRemaining)

	a.inject(core.Fault{Kind: core.DropReply})
	a.succeeds(p, a.refund(p, "20.00"), "35.00")
	a.awaitRefundable(p, "15.00", "15.00")
}

// Only the provider can refuse this one, so it tests the words of its refusal.
func conformsOnALateDashboardRefund(a trialAccount) {
	p := a.fifty(core.Payment{})
	a.inject(core.Fault{Hook: func() {
		_, err := a.sim.OutsideRefund(p.ID, dec("45"))
		assert.NoError(a.t, err)
	}})
	r := a.await(a.refund(p, "10.00"), refund.Declined, refund.AmountExceedsRemaining)
	require.True(a.t, r.SafeToRetry)
	require.NotEmpty(a.t, r.StatusReason.ProviderMessage)
	a.paidOut(p, "45.00")
}

// The credentials go as the first refund is sent, and before the second is read.
func conformsOnRevokedCredentials(a trialAccount) {
	p, first := a.start(core.Payment{}, core.Fault{Hook: a.sim.RevokeCredentials})
	a.await(first, refund.Requested, refund.ProviderMisconfigured)
	second := a.refund(p, "5.00")
	a.await(second, refund.Requested, refund.ProviderMisconfigured)
	require.Empty(a.t, p.books().Refunds)

	a.sim.RestoreCredentials()
	a.await(first, refund.Succeeded, "")
	a.succeeds(p, second, "15.00")
}

func conformsOnAnExpiredToken(a trialAccount) {
	p, id := a.start(core.Payment{}, core.Fault{Hook: a.sim.ExpireTokens})
	a.succeeds(p, id, "10.00")
	require.Equal(a.t, http.StatusUnauthorized, trialStatuses(p)[0])
	require.Equal(a.t, 2, a.sim.Books().Requests[core.OpToken])
}

// The refund is held back so that no webhook with the true amount comes first.
func conformsOnAWrongAmount(a trialAccount) {
	p, id := a.start(core.Payment{Fate: core.FatePending}, core.Fault{Kind: core.WrongAmount})
	r := a.await(id, refund.NeedsReview, refund.AmountMismatch)
	require.Regexp(a.t, `reports .*11`, r.StatusReason.Message)
	a.awaitCallbacks(id, "refund.needs_review")
	a.awaitRefundable(p, "0.00", "39.00") // the larger figure is held
	require.Len(a.t, p.books().Posts, 1)
}

// conformsWhenTurnedAway is for answers that make it safe to send again.
func conformsWhenTurnedAway(f core.Fault) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{}, f)
		a.succeeds(p, id, "10.00")
		require.Equal(a.t, f.Kind, p.books().Posts[0].Fault)
	}
}

func (c conformer) bookedDespite(f core.Fault) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{}, f)
		a.succeeds(p, id, "10.00")
		c.requireOneAttempt(a, p)
		a.awaitRefundable(p, "0.00", "40.00")
	}
}

// A 429 to a look or a resend says nothing about the request whose reply was lost.
func (c conformer) throttledAfterBooking(a trialAccount) {
	c.bookedDespite(core.Fault{Kind: core.DropReply, Hook: func() {
		for _, op := range []core.Operation{core.OpRead, core.OpRefund} {
			assert.NoError(a.t, a.sim.Inject(core.Fault{Kind: core.RateLimited, Operation: op, Count: 2}))
		}
	}})(a)
}

// unbookedAfter is for faults that leave the caller unable to tell.
func (c conformer) unbookedAfter(f core.Fault) func(trialAccount) {
	return func(a trialAccount) {
		p, id := a.start(core.Payment{}, f)
		if c.keys {
			a.succeeds(p, id, "10.00")
		} else {
			a.goesToReview(p, id, "0")
			a.awaitCallbacks(id, "refund.needs_review")
		}
		c.requireOneAttempt(a, p)
	}
}

func (c conformer) requireOneAttempt(a trialAccount, p payment) {
	a.t.Helper()
	require.NotEmpty(a.t, p.books().Posts[0].Fault)
	if c.keys {
		require.Len(a.t, trialKeys(p), 1)
	} else {
		require.Len(a.t, p.books().Posts, 1)
	}
}
