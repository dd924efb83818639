package e2e

import (
	"context"
	"errors"
	"net"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// These take Postgres and Temporal away, so they have their own.
func TestOutages(t *testing.T) {
	t.Parallel()
	own, err := rig.Start(t.Context())
	require.NoError(t, err)
	t.Cleanup(own.Stop)
	s := deployOn(t, own, rig.Options{Accounts: slices.Concat(
		account(core.Adyen, core.Options{}), account(core.Mollie, core.Options{}), account(core.MobilePayApp, core.Options{}),
	)})

	t.Run("without Temporal, requests and webhooks are taken and finish later", func(t *testing.T) {
		s := s.in(t)
		sent := s.pay("adyen", "50", core.Payment{Fate: core.FatePending})
		before := s.refund(sent, "10")
		s.awaitAccepted(before)
		own.Temporal.Kill()
		s.APIs[0].Kill()
		require.NoError(t, s.APIs[0].Start(t.Context()))

		p := s.pay("adyen", "50", core.Payment{})
		during := s.refund(p, "20")
		require.NoError(t, sent.sim.Settle(sent.books().Refunds[0].ID))
		s.awaitCallbacks(before, "refund.succeeded")
		require.Equal(t, refund.Requested, s.get(during).Status)

		require.NoError(t, own.Temporal.Start(t.Context()))
		s.awaitCallbacks(during, "refund.succeeded")
		s.awaitWorkflow(before, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
		s.paidOut(p, "20")
	})

	t.Run("without Postgres, requests and webhooks get 503", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("adyen", "50", core.Payment{})
		require.NoError(t, own.Postgres.Kill())

		request := p.request("10")
		_, err := s.Client(rig.Merchant).Create(t.Context(), "", request)
		require.Equal(t, http.StatusServiceUnavailable, client.StatusOf(err))
		require.Equal(t, http.StatusServiceUnavailable, client.StatusOf(s.Client("").Do(t.Context(), client.Request{Method: http.MethodGet, Path: "/readyz"}, nil)))
		_, err = p.sim.OutsideRefund(p.ID, dec("15"))
		require.NoError(t, err)
		s.eventually(func() error {
			if waiting := p.sim.Books().Undelivered; len(waiting) != 1 || waiting[0].Attempts < 2 {
				return errors.New("the webhook has not been turned away")
			}
			return nil
		})
		require.Contains(t, p.sim.Books().Undelivered[0].LastError, "503")

		require.NoError(t, own.StartPostgres(t.Context()))
		merchant := s.Client(rig.Merchant)
		merchant.Patience = patience
		r, err := merchant.Create(t.Context(), "", request)
		require.NoError(t, err)
		s.await(r.ID, refund.Succeeded, "")
		s.paidOut(p, "25")
	})

	t.Run("with Temporal's database wiped, open refunds resume and none is paid twice", func(t *testing.T) {
		s := s.in(t)
		require.NoError(t, s.Sims["mobilepay_app"].SetBalance("DKK", dec("0")))
		queued, sent := s.pay("mobilepay_app", "50", core.Payment{}), s.pay("mollie", "50", core.Payment{Fate: core.FatePending})
		inDoubt := s.pay("adyen", "50", core.Payment{Fate: core.FatePending})
		require.NoError(t, inDoubt.sim.Inject(core.Fault{Kind: core.DropReply, PaymentID: inDoubt.ID}))
		ids := []string{s.refund(queued, "10"), s.refund(sent, "10"), s.refund(inDoubt, "10")}
		s.await(ids[0], refund.Queued, refund.InsufficientFunds)
		s.awaitAccepted(ids[1])
		s.await(ids[2], refund.Pending, refund.OutcomeUnknown)

		require.NoError(t, own.WipeTemporal(t.Context()))

		for _, id := range ids {
			s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_RUNNING)
		}
		s.awaitAccepted(ids[2]) // which only a workflow can bring about
		queued.sim.UnlimitBalance("DKK")
		for i, p := range []payment{queued, sent, inDoubt} {
			if i > 0 {
				require.NoError(t, p.sim.Settle(p.books().Refunds[0].ID))
			}
			s.await(ids[i], refund.Succeeded, "")
			s.paidOut(p, "10")
		}
	})
}

func TestSIGTERMLetsACallAndARequestFinish(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: account(core.MobilePayApp, core.Options{}), Settings: envfile.Settings{"REFUND_PROVIDER_TIMEOUT": "30s"},
	})
	p := s.pay("mobilepay_app", "50", core.Payment{})
	calling := make(chan struct{})
	require.NoError(t, p.sim.Inject(core.Fault{Kind: core.HangBefore, Delay: 2 * time.Second, Hook: func() { close(calling) }}))
	var held refund.View
	answered := make(chan error)
	go func() {
		answered <- s.Client(rig.Merchant).Do(t.Context(), client.Request{
			Method: http.MethodPost, Path: "/v1/refunds", Header: http.Header{"Prefer": {"wait=60"}}, Body: p.request("10"),
		}, &held)
	}()
	<-calling

	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	require.NoError(t, s.APIs[0].Terminate(ctx))
	require.NoError(t, s.Workers[0].Terminate(ctx))

	require.NoError(t, <-answered)
	require.NoError(t, s.APIs[0].Start(ctx))
	require.Equal(t, refund.Succeeded, s.get(held.ID).Status, "with no worker left, only the one that stopped can have recorded this")
	require.Len(t, p.books().Posts, 1)
}

func TestASlowProviderAndADeadMerchantHoldUpNoOneElse(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: slices.Concat(account(core.Mollie, core.Options{}), account(core.MobilePayApp, core.Options{})),
		Settings: envfile.Settings{"REFUND_PROVIDER_TIMEOUT": "10m", "REFUND_CONCURRENCY": "4"},
	})
	// A listener that never accepts: connections to it open, and then hang.
	deadMerchant, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer deadMerchant.Close()
	require.NoError(t, s.Sims["mollie"].Inject(core.Fault{Kind: core.HangBefore, Count: 100, Delay: time.Hour}))
	var stuck, untold []string
	for range 30 {
		stuck = append(stuck, s.refund(s.pay("mollie", "50", core.Payment{}), "10"))
		request := s.pay("mobilepay_app", "50", core.Payment{}).request("10")
		request.StatusCallbackURL = "http://" + deadMerchant.Addr().String()
		untold = append(untold, s.create(request))
	}

	id := s.refund(s.pay("mobilepay_app", "50", core.Payment{}), "10")

	s.awaitCallbacks(id, "refund.succeeded")
	for i := range stuck {
		s.await(untold[i], refund.Succeeded, "")
		require.False(t, s.get(stuck[i]).Status.Ended())
	}
}
