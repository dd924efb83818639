package e2e

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/workflows"
)

// lostRefund is a request of 10 on a payment of 50, paid after the backup.
type lostRefund struct {
	payment
	body api.NewRefund
	// inBackup is true if the backup has it, unsent. id is the one it was paid under.
	inBackup bool
	id       string
}

// At each provider, refunds are paid after the backup, by their first attempt or
// a later one. Six days on, the backup is restored beside a new Temporal, and the shop
// repeats everything.
func TestNothingIsPaidTwiceAfterARestoreThatNobodyWitnessed(t *testing.T) {
	var clock skippingClock
	var accounts []counterparty.Account
	for _, kind := range simulator.Kinds() {
		// Without a cap or a guard, the provider hides none of our mistakes.
		o := core.Options{Now: clock.now, NoCap: true, GuardWindow: core.Off, RateWindow: core.Off, ProviderID: fmt.Sprintf("%032x", len(accounts)+1)}
		accounts = append(accounts, counterparty.Account{Name: string(kind), Kind: kind, Options: o})
	}
	s := deploy(t, rig.Options{Accounts: accounts})
	s.Workers[0].Kill()
	var all []*lostRefund
	for name := range s.Sims {
		for _, inBackup := range []bool{true, false} {
			for _, firstAttemptPays := range []bool{true, false} {
				lost := &lostRefund{payment: s.pay(name, "50", core.Payment{}), inBackup: inBackup}
				if lost.body = lost.request("10"); inBackup {
					s.create(lost.body)
				}
				if !firstAttemptPays {
					s.failFirstAttempt(lost.payment)
				}
				all = append(all, lost)
			}
		}
	}
	backup := s.dump()
	require.NoError(t, s.Workers[0].Start(t.Context()))
	for _, lost := range all {
		lost.id = s.create(lost.body)
	}
	laterAttempts := 0
	for _, lost := range all {
		s.await(lost.id, refund.Succeeded, "")
		s.paidOut(lost.payment, "10")
		if len(s.entriesOfType(lost.id, "pending")) > 1 && len(lost.books().Posts) > 1 {
			laterAttempts++
		}
	}
	require.Equal(t, len(all)/2, laterAttempts)

	clock.skip(6 * 24 * time.Hour)
	s.restore(backup, envfile.Settings{"TEMPORAL_NAMESPACE": s.Name + "_wiped"}, s.APIs[0], s.Workers[0])
	s.awaitRecovery()

	repeats := map[*lostRefund]string{}
	for _, lost := range all {
		repeats[lost] = s.create(lost.body)
	}
	for lost, id := range repeats {
		t.Run(fmt.Sprint(lost.account, " in the backup ", lost.inBackup), func(t *testing.T) { s.in(t).isNotPaidAgain(lost, id) })
	}
}

func TestARefundIsNotGivenUpBeforeItsPaymentIsRead(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_MOLLIE_APPROVAL_ABOVE": "5"}})
	p := s.pay("mollie", "50", core.Payment{})
	id := s.refund(p, "10")
	s.await(id, refund.AwaitingApproval, refund.ApprovalRequired)
	s.Workers[0].Kill()
	// It was approved and paid after the backup, and its deadline passes before the restore.
	_, err := p.sim.Plant(core.Discrepancy{Kind: core.UnknownToUs, PaymentID: p.ID, Amount: dec("10"), Reference: id + "-1"})
	require.NoError(t, err)
	s.restartWith(envfile.Settings{"REFUND_QUEUE_DEADLINE": "1s"}, s.Workers[0])
	s.waitUntil("its deadline has passed", func() bool { return time.Since(s.get(id).CreatedAt) > time.Second })

	require.NoError(t, s.Temporal.SignalWorkflow(t.Context(), id, "", workflows.SignalChanged, workflows.Change{}))

	s.await(id, refund.Succeeded, "")
	require.Empty(t, s.entriesOfType(id, string(refund.Declined)), "the merchant was told that a retry is safe")
}

func TestReconciliationFindsALostRefundWhoseRepeatEndedUnsent(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: slices.Concat(
		account(core.MobilePayApp, core.Options{}), account(core.MobilePaySubscriptions, core.Options{}), account(core.MollieV1, core.Options{}),
	)})
	s.Workers[0].Kill()
	var all []payment
	for name := range s.Sims {
		p := s.pay(name, "50", core.Payment{})
		s.cliExits(0, "cancel", s.refund(p, "10"))
		// Only now, so that the cancel has not seen it.
		lost := refund.New("", refund.Request{}, refund.Origin{})
		_, err := p.sim.Plant(core.Discrepancy{Kind: core.UnknownToUs, PaymentID: p.ID, Amount: dec("10"), Reference: lost.ID + "-1"})
		require.NoError(t, err)
		all = append(all, p)
	}
	require.NoError(t, s.Workers[0].Start(t.Context()))

	for _, p := range all {
		require.Equal(t, map[string]string{p.ID: string(refund.UnknownToUs)}, foundOn(s.reconciled(4, p.account)))
	}
}

// failFirstAttempt makes a payment's refund go through only under a later key.
func (s *system) failFirstAttempt(p payment) {
	switch p.sim.Kind() {
	case core.Adyen:
		require.NoError(s.t, p.sim.SetFate(p.ID, core.FateDeclined, "Insufficient in-process funds on account", 1))
	default:
		s.spoilNextCall(p, core.Fault{Kind: core.RateLimited, Count: 3})
	}
}

func (s *system) isNotPaidAgain(lost *lostRefund, id string) {
	showsKeys := []core.Kind{core.Mollie, core.VippsEPayment, core.VippsRecurring}
	switch kind := lost.sim.Kind(); {
	case kind == core.Adyen && lost.inBackup: // its webhook was acknowledged, and will not come again
		s.await(id, refund.AwaitingApproval, refund.AfterRewind)
		require.Zero(s.t, s.actAs(rig.Operator, id, "approve", nil))
		s.awaitAccepted(id)
		posts := lost.books().Posts
		require.True(s.t, posts[len(posts)-1].Replayed)
	case lost.inBackup || slices.Contains(showsKeys, kind):
		s.await(id, refund.Succeeded, "")
		s.leftToRefund(lost.payment, "40.00")
	case kind == core.Adyen:
		require.Contains(s.t, s.await(id, refund.NeedsReview, refund.OutcomeUnknown).StatusReason.Message, lost.id)
		booked := lost.books().Refunds
		require.NoError(s.t, lost.sim.ReplayWebhook(booked[len(booked)-1].ID, "", 0))
		s.await(id, refund.Succeeded, "")
		s.leftToRefund(lost.payment, "40.00")
	default:
		require.Contains(s.t, s.await(id, refund.NeedsReview, refund.OutcomeUnknown).StatusReason.Message, lost.id)
		s.cliExits(0, "resolve", id, "--outcome", "succeeded", "--note", "It is the lost one")
		s.leftToRefund(lost.payment, "40.00")
	}
	s.paidOut(lost.payment, "10")
}
