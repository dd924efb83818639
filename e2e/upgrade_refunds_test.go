package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
)

// leftRefund is a refund that the released programs leave behind.
type leftRefund struct {
	name, id string
	on       payment
	request  document
	// status is where it is left, and end where it must get to once proceed,
	// which may be nil, has done the outside world's part.
	status, end string
	proceed     func(c releasedClient, r *leftRefund)
	// paid is what the provider's books show in the end.
	paid string
}

func (r *leftRefund) path() string { return "/v1/refunds/" + r.id }

func (r *leftRefund) booked() string { return r.on.books().Refunds[0].ID }

// releasedSite is a deployment of the release, with what its users have stored.
type releasedSite struct {
	releasedClient
	refunds []*leftRefund
	batch   document
	batchID string
	// disputed has had webhooks, and no refund of ours.
	disputed payment
	// webhookHost is where the proxy at the public URL sends what it gets.
	webhookHost atomic.Value
}

// deployRelease turns off the providers' own caps, which would hide a second payout.
func deployRelease(t *testing.T) *releasedSite {
	site := &releasedSite{}
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "http", site.webhookHost.Load().(string)
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	t.Cleanup(proxy.Close)
	site.system = deploy(t, rig.Options{
		Released: true,
		Accounts: []counterparty.Account{
			{Name: "mollie", Kind: core.Mollie, Options: core.Options{NoCap: true, GuardWindow: core.Off}},
			{Name: "adyen", Kind: core.Adyen, Options: core.Options{NoCap: true, Adyen: core.AdyenOptions{BalanceCall: true}}},
			{Name: "vipps", Kind: core.VippsEPayment, Options: core.Options{NoCap: true}},
		},
		Settings: envfile.Settings{
			"REFUND_MOLLIE_APPROVAL_ABOVE": "100", "REFUND_ADYEN_UNREFERENCED_MAX": "100", "REFUND_PROVIDER_TIMEOUT": "5s",
			"REFUND_PUBLIC_URL": proxy.URL, // which Vipps signs, so it must outlast an API
		},
	})
	site.moveTo(site.APIs[0])
	site.SendWebhooksTo(proxy.URL)
	return site
}

func paymentPath(p payment) string { return "/v1/payments/" + p.account + "/" + p.ID }

// sell makes a payment of 500 that the API knows of.
func (s *releasedSite) sell(account string, p core.Payment) payment {
	s.t.Helper()
	p.Amount, p.Announce = dec("500"), account == "adyen"
	made := payment{s.Sims[account].AddPayment(p), account, s.Sims[account]}
	if p.Announce {
		s.awaitFields(paymentPath(made), document{"state": "captured"})
	}
	return made
}

func requestOn(p payment, amount string) document {
	return document{
		"account": p.account, "payment_id": p.ID, "amount": amount, "currency": p.Currency, "external_id": uuid.NewString(),
		"description": "Två biljetter", "reason": "return", "metadata": document{"order": "1042"},
	}
}

// leave asks for a refund and waits until it has its status, and code if one is given.
func (s *releasedSite) leave(r leftRefund, amount, code string) *leftRefund {
	s.t.Helper()
	if r.request == nil {
		r.request = requestOn(r.on, amount)
	}
	r.id = s.post("/v1/refunds", r.request)["id"].(string)
	want := document{"status": r.status}
	if code != "" {
		want["status_reason"] = document{"code": code}
	}
	s.awaitFields(r.path(), want)
	s.refunds = append(s.refunds, &r)
	return &r
}

func approveLeft(c releasedClient, r *leftRefund) { c.decide(r.id, "approve", nil) }

func settleLeft(c releasedClient, r *leftRefund) { require.NoError(c.t, r.on.sim.Settle(r.booked())) }

// leaveEverything leaves a refund in every status, and every kind of work owed.
// Those that are retried with growing gaps come last.
func (s *releasedSite) leaveEverything() {
	s.leaveEnded()
	s.leaveWebhooks()
	s.leaveBatch()
	s.leaveWaiting()
	s.leaveRetrying()
}

func (s *releasedSite) leaveEnded() {
	var plain core.Payment
	s.leave(leftRefund{name: "succeeded", on: s.sell("vipps", plain), status: "succeeded", end: "succeeded", paid: "10"}, "10.00", "")
	s.leave(leftRefund{name: "declined", on: s.sell("mollie", plain), status: "declined", end: "declined", paid: "0"}, "600.00", "amount_exceeds_remaining")
	s.leave(leftRefund{
		name: "failed", on: s.sell("adyen", core.Payment{Fate: core.FateReversed}), status: "failed", end: "failed", paid: "0",
	}, "10.00", "reversed")
	s.leave(leftRefund{
		name: "succeeded, and reversed later", on: s.sell("adyen", plain), status: "succeeded", end: "failed", paid: "0",
		proceed: func(c releasedClient, r *leftRefund) { require.NoError(c.t, r.on.sim.Reverse(r.booked())) },
	}, "10.00", "")
	canceled := s.leave(leftRefund{name: "canceled", on: s.sell("mollie", plain), status: "awaiting_approval", end: "canceled", paid: "0"}, "200.00", "")
	s.decide(canceled.id, "reject", document{"note": "Not returned"})
	canceled.status = "canceled"
}

func (s *releasedSite) leaveWebhooks() {
	s.disputed = s.sell("adyen", core.Payment{})
	_, err := s.disputed.sim.OutsideRefund(s.disputed.ID, dec("30"))
	require.NoError(s.t, errors.Join(err, s.disputed.sim.Chargeback(s.disputed.ID, dec("70"))))
	s.awaitFields(paymentPath(s.disputed), document{"refunded_elsewhere": "30.00", "charged_back": "70.00", "refundable": "400.00"})
}

// leaveBatch has rows without external_id, whose keys come from their content.
func (s *releasedSite) leaveBatch() {
	var rows []any
	var left []*leftRefund
	for _, r := range []*leftRefund{
		{name: "paid in a batch", status: "succeeded", paid: "20"},
		{name: "awaiting approval in a batch", status: "awaiting_approval", paid: "300", proceed: approveLeft},
	} {
		r.on, r.end = s.sell("mollie", core.Payment{}), "succeeded"
		rows = append(rows, document{"account": "mollie", "payment_id": r.on.ID, "amount": r.paid + ".00", "currency": "EUR"})
		left = append(left, r)
	}
	s.batch = document{"name": "march.csv", "refunds": rows}
	s.batchID = s.post("/v1/batches", s.batch)["id"].(string)
	for _, r := range left {
		list := s.awaitFields("/v1/refunds?payment_id="+r.on.ID, document{"data": []any{document{"status": r.status}}})
		r.id = list["data"].([]any)[0].(document)["id"].(string)
	}
	s.refunds = append(s.refunds, left...)
}

func (s *releasedSite) leaveWaiting() {
	adyen := s.Sims["adyen"]
	s.leave(leftRefund{
		name: "awaiting approval", on: s.sell("mollie", core.Payment{}), status: "awaiting_approval", end: "succeeded", paid: "200", proceed: approveLeft,
	}, "200.00", "")
	s.leave(leftRefund{
		name: "with an encrypted destination", on: payment{account: "adyen", sim: adyen}, status: "awaiting_approval", end: "succeeded", paid: "15", proceed: approveLeft,
		request: document{
			"account": "adyen", "kind": "unreferenced", "amount": "15.00", "currency": "EUR", "external_id": uuid.NewString(),
			"destination": document{"type": "iban", "iban": "NL91ABNA0417164300", "owner_name": "A. Customer"},
		},
	}, "", "")

	require.NoError(s.t, adyen.SetBalance("GBP", dec("0")))
	for _, place := range []string{"first", "second"} {
		s.leave(leftRefund{
			name: place + " in the funds queue", on: s.sell("adyen", core.Payment{Currency: "GBP"}), status: "queued", end: "succeeded", paid: "10",
			proceed: func(releasedClient, *leftRefund) { adyen.UnlimitBalance("GBP") },
		}, "10.00", "insufficient_funds")
	}

	for _, account := range []string{"adyen", "mollie"} {
		r := s.leave(leftRefund{
			name: "pending at " + account, on: s.sell(account, core.Payment{Fate: core.FatePending}),
			status: "pending", end: "succeeded", paid: "10", proceed: settleLeft,
		}, "10.00", "")
		s.awaitFirstBooking(r.on)
		s.awaitFields(r.path(), document{"provider_refund_id": r.booked()})
	}

	unclear := s.sell("adyen", core.Payment{Fate: core.FateNoVerdict})
	s.spoilNextCall(unclear, core.Fault{Kind: core.WrongAmount})
	s.leave(leftRefund{
		name: "needs review", on: unclear, status: "needs_review", end: "succeeded", paid: "10",
		proceed: func(c releasedClient, r *leftRefund) {
			c.decide(r.id, "resolve", document{"outcome": "succeeded", "note": "Shown as paid in the dashboard"})
		},
	}, "10.00", "amount_mismatch")
}

// leaveRetrying leaves faults in place, which endOutages takes away.
func (s *releasedSite) leaveRetrying() {
	const always = 1000
	unreadable := core.Fault{Kind: core.ErrorBefore, Operation: core.OpRead, Count: always}

	s.Merchant.Down.Store(true)
	owed := s.leave(leftRefund{name: "with a callback due", on: s.sell("vipps", core.Payment{}), status: "succeeded", end: "succeeded", paid: "10"}, "10.00", "")
	require.Empty(s.t, s.Merchant.Callbacks(owed.id))

	down := s.sell("mollie", core.Payment{})
	s.spoilNextCall(down, unreadable)
	s.leave(leftRefund{name: "requested, with the provider down", on: down, status: "requested", end: "succeeded", paid: "10"}, "10.00", "provider_unavailable")

	hidden := s.sell("mollie", core.Payment{})
	unreadable.PaymentID = hidden.ID
	s.spoilNextCall(hidden, core.Fault{Kind: core.DropReply, Hook: func() { _ = hidden.sim.Inject(unreadable) }})
	s.leave(leftRefund{name: "a lost reply that must be looked for", on: hidden, status: "pending", end: "succeeded", paid: "10"}, "10.00", "")
	s.awaitFirstBooking(hidden)

	silent := s.sell("adyen", core.Payment{Fate: core.FatePending})
	s.spoilNextCall(silent, core.Fault{Kind: core.DropReply, Count: always})
	s.leave(leftRefund{
		name: "a lost reply that must be resent", on: silent, status: "pending", end: "succeeded", paid: "10",
		proceed: func(c releasedClient, r *leftRefund) {
			c.awaitFields(r.path(), document{"provider_refund_id": r.booked()})
			settleLeft(c, r)
		},
	}, "10.00", "outcome_unknown")
}

func (s *releasedSite) endOutages() {
	s.Merchant.Down.Store(false)
	for _, sim := range s.Sims {
		sim.ClearFaults()
	}
}

// moveTo sends requests and webhooks to another API.
func (s *releasedSite) moveTo(api *rig.Process) {
	s.url = api.URL()
	s.webhookHost.Store(strings.TrimPrefix(s.url, "http://"))
}

// repeatRequests does what a careful shop does after any interruption.
func (s *releasedSite) repeatRequests() {
	for _, r := range s.refunds {
		if r.request != nil {
			require.Equal(s.t, r.id, s.post("/v1/refunds", r.request)["id"], r.name)
		}
	}
	receipt := s.succeed(rig.Merchant, http.MethodPost, "/v1/batches", s.batch)
	require.NoError(s.t, keepsFields(document{"new": []any{}, "held_back": []any{}, "submitted": []any{document{"count": 2.0}}}, receipt))
}

func (s *releasedSite) proceed() {
	for _, r := range s.refunds {
		if r.proceed != nil {
			r.proceed(s.releasedClient, r)
		}
	}
}

// requireFinished holds each refund to the provider's books and the merchant's callbacks.
func (s *releasedSite) requireFinished() {
	for _, r := range s.refunds {
		s.t.Run(r.name, func(t *testing.T) {
			c := s.in(t)
			c.awaitFields(r.path(), document{"status": r.end})
			c.eventually(func() error {
				if told := c.Merchant.Callbacks(r.id); len(told) == 0 || told[len(told)-1].Type != "refund."+r.end {
					return fmt.Errorf("the merchant has not heard that it is %s", r.end)
				}
				return nil
			})
			c.settle(r.on.sim)
			books := r.on.books()
			if r.on.ID == "" {
				books.Refunds = slices.DeleteFunc(r.on.sim.Books().Refunds, func(made core.Refund) bool { return made.Destination == "" })
			}
			require.LessOrEqual(t, len(books.Refunds), 1)
			require.Equal(t, r.paid, books.PaidOut().String())
		})
	}
}
