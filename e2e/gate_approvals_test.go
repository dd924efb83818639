package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// deployWithLimit has an Adyen account that needs approval above 500, and caps nothing itself.
func deployWithLimit(t *testing.T) *system {
	return deploy(t, rig.Options{
		Accounts: []counterparty.Account{adyenAccount("adyen", core.Options{NoCap: true})},
		Settings: envfile.Settings{"REFUND_ADYEN_APPROVAL_ABOVE": "500", "REFUND_PROVIDER_TIMEOUT": "30s"},
	})
}

func (s *system) dispute(p payment, amount string) string {
	d, err := p.sim.OpenDispute(p.ID, core.DisputeNotified, dec(amount))
	require.NoError(s.t, err)
	return d.ID
}

// inReview makes a refund that Adyen has taken, and whose webhook is late.
func (s *system) inReview(key string, p payment, amount string) string {
	s.spoilNextCall(p, core.Fault{Kind: core.WrongAmount})
	id := singleDoors["API"](s, key, debt{uuid.NewString(), p, amount})
	s.await(id, refund.NeedsReview, refund.AmountMismatch)
	return id
}

func (s *system) resolveAsFailed(key, id string) {
	require.Zero(s.t, s.actAs(key, id, "resolve", api.Resolution{Outcome: refund.Failed, Note: "Nothing in the dashboard"}))
}

func TestAnApprovalLiftsOnlyWhatItsGiverSaw(t *testing.T) {
	s := deployWithLimit(t)

	throughEach(s, batchDoors, "a batch with a disputed row", func(t *testing.T, s *system, decide func(*system, string, string, string) string) {
		large, disputed, both := s.pay("adyen", "900", core.Payment{}), s.pay("adyen", "100", core.Payment{}), s.pay("adyen", "900", core.Payment{})
		s.dispute(disputed, "100")
		s.dispute(both, "900")
		s.settle(large.sim)
		batch := s.submitsBatch(large.request("600"), disputed.request("80"), both.request("600"))
		s.awaitBatch(batch, refund.AwaitingApproval, 3)

		require.Regexp(t, `"still_held_count":2|2 rows stayed on hold|leaves 2 refunds on hold`, decide(s, rig.Colleague, "approve", batch))

		s.paidAtRest("600", debt{on: large})
		for _, p := range []payment{disputed, both} {
			s.awaitHolds(s.atRest(p)[0].ID, refund.DisputeUndecided)
			s.paidOut(p, "0")
		}
	})

	throughEach(s, approvingDoors, "a retry whose first refund turns out paid", func(t *testing.T, s *system, look approvingDoor) {
		p := s.pay("adyen", "2000", core.Payment{Fate: core.FatePending})
		first := s.inReview(rig.Merchant, p, "450")
		s.resolveAsFailed(rig.Operator, first)
		retry := s.refund(p, "450")
		before := s.awaitHolds(retry, refund.FollowsOverride, refund.ApprovalRequired)
		_, approve := look(s, rig.Colleague, retry)

		require.NoError(t, p.sim.Settle(s.awaitFirstBooking(p).ID))
		after := s.awaitHolds(retry, refund.PossibleDuplicate, refund.ApprovalRequired)
		approve()

		require.Equal(t, after, s.get(retry))
		require.Greater(t, after.Version, before.Version)
		s.awaitCallbacks(retry, "refund.awaiting_approval", "refund.awaiting_approval")
		require.Equal(t, http.StatusConflict, s.actAs(rig.Colleague, retry, "approve", nil))
		s.paidOut(p, "450")
	})

	throughEach(s, approvingDoors, "a second dispute", func(t *testing.T, s *system, look approvingDoor) {
		p := s.pay("adyen", "100", core.Payment{})
		first := s.dispute(p, "40")
		s.settle(p.sim)
		id := s.refund(p, "70")
		s.awaitHolds(id, refund.DisputeUndecided)
		_, approve := look(s, rig.Operator, id)

		second := s.dispute(p, "35")
		held := s.awaitHolds(id, refund.DisputeUndecided, refund.DisputeUndecided)
		approve()

		require.Equal(t, held, s.get(id))
		s.awaitCallbacks(id, "refund.awaiting_approval", "refund.awaiting_approval")
		shown, approve := look(s, rig.Operator, id)
		require.Contains(t, shown, first)
		require.Contains(t, shown, second)
		approve()
		s.paidAtRest("70", debt{on: p})
	})

	s.variant("several holds and no version", func(t *testing.T, s *system) {
		p := s.pay("adyen", "900", core.Payment{})
		s.dispute(p, "900")
		s.settle(p.sim)
		id := s.refund(p, "600")
		held := s.awaitHolds(id, refund.DisputeUndecided, refund.ApprovalRequired)

		_, err := s.Client(rig.Operator).Act(t.Context(), id, "approve", nil)
		require.ErrorContains(t, err, "may not have seen")
		require.Regexp(t, `(?s)dispute_open.*approval_required.*nothing was approved`, s.cliExits(2, "approve", id).stderr)
		require.Equal(t, held, s.get(id))

		require.Zero(t, s.cli("y\n", "approve", id).code)
		s.paidAtRest("600", debt{on: p})
	})

	throughEach(s, batchDoors, "a batch is canceled while a request is turned away", func(t *testing.T, s *system, decide func(*system, string, string, string) string) {
		p, arrived, canceled := s.pay("adyen", "100", core.Payment{}), make(chan struct{}), make(chan struct{})
		s.spoilNextCall(p, core.Fault{Kind: core.RateLimited, Delay: time.Second, Hook: func() {
			close(arrived)
			<-canceled
		}})
		batch := s.submitsBatch(p.request("30"))
		<-arrived

		func() {
			defer close(canceled)
			decide(s, rig.Operator, "cancel", batch)
		}()

		require.Equal(t, refund.Canceled, s.atRest(p)[0].Status)
		s.paidOut(p, "0")
	})
}

func TestARefundInReviewIsToldOfEachFurtherDoubt(t *testing.T) {
	s := deployWithLimit(t)
	p := s.pay("adyen", "100", core.Payment{Fate: core.FatePending})
	id := s.inReview(rig.Merchant, p, "30")
	require.NoError(t, p.sim.Settle(s.awaitFirstBooking(p).ID))
	s.settle(p.sim)
	before := s.get(id)

	twin, err := p.sim.Plant(core.Discrepancy{Kind: core.PaidTwice, RefundID: s.awaitFirstBooking(p).ID})
	require.NoError(t, err)
	s.reconciled(4, "adyen")

	after := s.await(id, refund.NeedsReview, refund.OutcomeUnknown)
	require.Equal(t, []string{twin.ID, id}, []string{after.Doubts[0].Subject, after.Doubts[1].Subject})
	require.Len(t, s.entriesOfType(id, "needs_review"), 2)
	s.awaitCallbacks(id, "refund.needs_review", "refund.needs_review")
	require.Regexp(t, "(?s)"+twin.ID+".*amount_mismatch", s.cliExits(0, "get", id).stdout)
	require.Regexp(t, "(?s)"+twin.ID+".*We asked for", s.signedIn(rig.Operator).get("refunds/"+id+"/resolve").text)
	require.Equal(t, http.StatusConflict, s.actAs(rig.Operator, id, "resolve", api.Resolution{Outcome: refund.Succeeded, Note: "Paid", Version: before.Version}))
}

// overrides each make a refund of 450 on a payment of 450, and free it on the operator's word.
var overrides = map[string]func(s *system) payment{
	"a resolve": func(s *system) payment {
		p := s.pay("adyen", "450", core.Payment{Fate: core.FatePending})
		s.resolveAsFailed(rig.Operator, s.inReview(rig.Operator, p, "450"))
		return p
	},
	"a report written by hand": func(s *system) payment {
		p := s.pay("adyen", "450", core.Payment{})
		r := s.await(singleDoors["API"](s, rig.Operator, debt{uuid.NewString(), p, "450"}), refund.Succeeded, "")
		s.cli("", "reconcile", "--account", "adyen", "--yes", s.fileHolding("report.csv", strings.Join([]string{
			"Merchant Account,Psp Reference,Booking Date,TimeZone,Record Type,Payment Currency,Captured (PC),Modification Merchant Reference,Modification Psp Reference\n" +
				s.Settings["REFUND_ADYEN_MERCHANT_ACCOUNT"],
			p.ID, time.Now().UTC().Add(time.Minute).Format(time.DateTime), "UTC", "RefundedReversed", "EUR", "450.00", *r.Attempts[0].Reference, *r.ProviderRefundID,
		}, ",")))
		require.True(s.t, s.get(r.ID).SafeToRetry)
		require.Contains(s.t, s.signedIn(rig.Colleague).get("refunds/"+r.ID).text, "unpaid on the word of “"+rig.Operator)
		return p
	},
	"a release": func(s *system) payment {
		p := s.pay("adyen", "450", core.Payment{})
		elsewhere, err := p.sim.OutsideRefund(p.ID, dec("450"))
		require.NoError(s.t, err)
		s.leftToRefund(p, "0.00")
		require.NoError(s.t, p.sim.Fail(elsewhere.ID, ""))
		s.settle(p.sim)
		s.cliExits(0, "release", "adyen", p.ID, elsewhere.ID, "--note", "Adyen will not try again")
		return p
	},
}

func TestOnePersonCannotFreeMoneyAndSendIt(t *testing.T) {
	s := deployWithLimit(t)

	for name, override := range overrides {
		s.variant(name, func(t *testing.T, s *system) {
			for through, ask := range everyAskingDoor() { // in turn, since an account runs one reconciliation at once
				p := override(s)
				sent := len(p.books().Posts)

				ask(s, rig.Operator, debt{uuid.NewString(), p, "450"})

				all := s.atRest(p)
				id := all[len(all)-1].ID
				held := s.awaitHolds(id, refund.FollowsOverride, refund.ApprovalRequired)
				for _, look := range approvingDoors {
					_, approve := look(s, rig.Operator, id)
					approve()
				}
				require.Equal(t, held, s.get(id), through)
				require.Len(t, p.books().Posts, sent, through)
			}
		})
	}

	throughEach(s, approvingDoors, "the shop asks again after an operator's resolve", func(t *testing.T, s *system, look approvingDoor) {
		p := s.pay("adyen", "100", core.Payment{Fate: core.FatePending})
		s.resolveAsFailed(rig.Operator, s.inReview(rig.Merchant, p, "30"))
		id := s.refund(p, "30")
		held := s.awaitHolds(id, refund.FollowsOverride)

		_, approve := look(s, rig.Operator, id)
		approve()
		require.Equal(t, held, s.get(id))

		_, approve = look(s, rig.Colleague, id)
		approve()
		s.awaitAccepted(id)
	})

	s.variant("the provider says the same", func(t *testing.T, s *system) {
		p := s.pay("adyen", "100", core.Payment{Fate: core.FatePending})
		s.resolveAsFailed(rig.Operator, s.inReview(rig.Merchant, p, "30"))
		id := s.refund(p, "30")
		s.awaitHolds(id, refund.FollowsOverride)

		require.NoError(t, p.sim.Decline(s.awaitFirstBooking(p).ID, ""))

		s.awaitAccepted(id)
	})

	throughEach(s, everyAskingDoor(), "a declared amount is raised", func(t *testing.T, s *system, ask askingDoor) {
		p := s.unannounced("adyen", "100", core.Payment{})
		declare := func(amount string) {
			require.NoError(t, s.Client(rig.Merchant).Do(t.Context(), client.Request{
				Method: http.MethodPut, Path: "/v1/payments/adyen/" + p.ID, Body: map[string]string{"amount": amount, "currency": "EUR"},
			}, nil))
		}
		declare("100")
		s.refundPaid(p, "100")
		declare("400")

		ask(s, rig.Merchant, debt{uuid.NewString(), p, "300"})

		s.awaitHolds(s.atRest(p)[1].ID, refund.FollowsOverride)
		s.paidOut(p, "100")
	})
}
