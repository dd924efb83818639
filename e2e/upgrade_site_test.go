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
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/release"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// leftRefund is the refund of a case.
type leftRefund struct {
	upgradeCase
	id string
	on payment
	// request is its body, or that of its batch.
	request document
	batchID string
	// run is that of the workflow which the release left running, if any.
	run string
}

func (r *leftRefund) take(s *releasedSite, steps ...leftStep) {
	defer func(failedBefore bool) {
		if s.t.Failed() && !failedBefore {
			s.t.Log("in the case:", r.name)
		}
	}(s.t.Failed())
	for _, step := range steps {
		step(s, r)
	}
}

func (r *leftRefund) path() string { return "/v1/refunds/" + r.id }

func (r *leftRefund) booked() string { return r.on.books().Refunds[0].ID }

// releasedSite is a deployment of a release, with what its users have stored.
type releasedSite struct {
	releasedClient
	refunds []*leftRefund
	// disputed has had webhooks, and no refund of ours.
	disputed payment
	// webhookHost is where the proxy at the public URL sends what it gets.
	webhookHost atomic.Value
}

// deployRelease turns off the providers' own caps, which would hide a second payout.
func deployRelease(t *testing.T, from release.Release) *releasedSite {
	site := &releasedSite{}
	proxy := httptest.NewServer(&httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.Out.URL.Scheme, r.Out.URL.Host = "http", site.webhookHost.Load().(string)
		},
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	})
	t.Cleanup(proxy.Close)
	site.system = deploy(t, rig.Options{
		Release: from,
		Accounts: []counterparty.Account{
			{Name: "mollie", Kind: core.Mollie, Options: core.Options{NoCap: true, GuardWindow: core.Off}},
			{Name: "adyen", Kind: core.Adyen, Options: core.Options{NoCap: true, Adyen: core.AdyenOptions{BalanceCall: true}}},
			{Name: "vipps", Kind: core.VippsEPayment, Options: core.Options{NoCap: true}},
		},
		Settings: envfile.Settings{
			"REFUND_MOLLIE_APPROVAL_ABOVE": "100", "REFUND_ADYEN_APPROVAL_ABOVE": "450", "REFUND_ADYEN_UNREFERENCED_MAX": "100",
			"REFUND_PROVIDER_TIMEOUT": "5s",
			"REFUND_PUBLIC_URL":       proxy.URL, // which Vipps signs, so it must outlast an API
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

func askAlone(s *releasedSite, r *leftRefund) { r.id = s.post("/v1/refunds", r.request)["id"].(string) }

// askInBatch sends a row without external_id, whose key comes from its content.
func askInBatch(s *releasedSite, r *leftRefund) {
	row := document{"account": r.account, "payment_id": r.on.ID, "amount": r.amount, "currency": r.on.Currency}
	r.request = document{"name": r.name + ".csv", "refunds": []any{row}}
	r.batchID = s.post("/v1/batches", r.request)["id"].(string)
	r.id = s.read("/v1/refunds?payment_id=" + r.on.ID)["data"].([]any)[0].(document)["id"].(string)
}

// leave has the release bring a new refund to where the case says.
func (s *releasedSite) leave(c upgradeCase) {
	r := &leftRefund{upgradeCase: c, on: s.sell(c.account, c.like)}
	r.request = requestOn(r.on, c.amount)
	ask := askAlone
	if c.inBatch {
		ask = askInBatch
	}
	r.take(s, slices.Concat(c.before, do(ask), c.after, do(reach(c.status, c.code)))...)
	if !refund.Status(c.status).Ended() && s.Workers[0].Running() {
		s.awaitWorkflow(r.id, enums.WORKFLOW_EXECUTION_STATUS_RUNNING)
		r.run = s.runOf(r.id)
	}
	s.refunds = append(s.refunds, r)
}

func (s *releasedSite) leaveWebhooks() {
	s.disputed = s.sell("adyen", core.Payment{})
	_, err := s.disputed.sim.OutsideRefund(s.disputed.ID, dec("30"))
	require.NoError(s.t, errors.Join(err, s.disputed.sim.Chargeback(s.disputed.ID, dec("70"))))
	s.awaitFields(paymentPath(s.disputed), document{"refunded_elsewhere": "30.00", "charged_back": "70.00", "refundable": "400.00"})
}

// readLeft checks that each refund is still as its case says, and returns what the
// API shows of all that was left, by path.
func (s *releasedSite) readLeft() map[string]document {
	for _, sim := range s.Sims {
		s.settle(sim)
	}
	db := s.database(s.Name)
	shown := map[string]document{paymentPath(s.disputed): s.read(paymentPath(s.disputed))}
	for _, r := range s.refunds {
		paths := []string{r.path(), r.path() + "/events"}
		if r.inBatch {
			paths = append(paths, "/v1/batches/"+r.batchID)
		}
		for _, path := range paths {
			shown[path] = s.read(path)
		}
		require.Equal(s.t, r.status, shown[r.path()]["status"], r.name)
		var state document
		require.NoError(s.t, db.QueryRow(s.t.Context(), `SELECT state FROM refunds WHERE id = $1`, r.id).Scan(&state))
		for _, key := range r.stored {
			require.Contains(s.t, state, key, r.name)
		}
	}
	return shown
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
	nothingNew := document{"new": []any{}, "held_back": []any{}, "submitted": []any{document{"count": 1.0}}}
	for _, r := range s.refunds {
		if r.inBatch {
			require.NoError(s.t, keepsFields(nothingNew, s.post("/v1/batches", r.request)), r.name)
		} else {
			require.Equal(s.t, r.id, s.post("/v1/refunds", r.request)["id"], r.name)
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
