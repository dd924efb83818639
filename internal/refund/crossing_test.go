package refund

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

func paidStory(t *testing.T) story {
	s := newStory(t)
	s.authorise(100, CapturedAtOnce)
	return s
}

func (s story) dispute(id string, stage DisputeStage, amount int64) bool {
	return s.tell(Event{Kind: EventDispute, Dispute: Dispute{ID: id, Stage: stage, Money: inEuros(amount)}})
}

func concerned(r *Refund) bool { return r.DoubleLoss != nil && !r.DoubleLoss.Dismissed }

func TestAnOpenDisputeHoldsARefundUntilItEnds(t *testing.T) {
	for stage, want := range map[DisputeStage]struct {
		Status
		Code
	}{
		DisputeWon:         {Requested, ""},
		DisputeChargedBack: {Declined, Disputed},
		DisputeLost:        {Declined, Disputed},
		DisputeReversed:    {AwaitingApproval, DisputeUndecided},
		DisputeInquiry:     {AwaitingApproval, DisputeUndecided},
	} {
		s := paidStory(t)
		s.dispute("d", DisputeOpen, 100)
		r := s.ask(KindRefund, 100)
		s.is(r, AwaitingApproval, DisputeUndecided)
		require.Nil(t, s.Begin(r))

		s.dispute("d", stage, 100)

		s.is(r, want.Status, want.Code)
		require.Equal(t, stage == DisputeWon, s.Begin(r) != nil, stage)
	}
}

func TestARefundThatFitsBesideADisputeIsNotHeld(t *testing.T) {
	s := paidStory(t)
	s.dispute("fraud warning", DisputeInquiry, 100)
	s.dispute("d", DisputeOpen, 30)

	held := s.ask(KindRefund, 71)
	fits := s.ask(KindRefund, 29)
	s.send(fits, VerdictPaid)

	s.is(held, AwaitingApproval, DisputeUndecided)
	require.False(t, concerned(fits))
}

func TestADisputeStopsTheNewestOfTheRefundsThatHaveNotLeft(t *testing.T) {
	for stage, want := range map[DisputeStage]Status{DisputeOpen: AwaitingApproval, DisputeChargedBack: Declined} {
		s := paidStory(t)
		older, newer := s.ask(KindRefund, 50), s.ask(KindRefund, 50)
		older.ID, newer.ID = "rf_1", "rf_2"
		s.AwaitFunds(newer)

		s.dispute("d", stage, 50)

		require.Equal(t, want, newer.Status())
		require.Empty(t, newer.Funds, "it must not hold up the queue")
		require.NotNil(t, s.Begin(older))
	}
}

func TestAnApprovalPassesOnlyTheDisputesThatHeldTheRefund(t *testing.T) {
	s := paidStory(t)
	s.Policy.ApprovalAbove = Limits{"": decimal.NewFromInt(50)}
	r := s.ask(KindRefund, 100)
	require.NoError(t, s.Approve(r, Decision{Note: "the amount is right"}))

	for _, id := range []string{"first", "second"} {
		s.dispute(id, DisputeOpen, 40)
		s.is(r, AwaitingApproval, DisputeUndecided)
		require.NoError(t, s.Approve(r, Decision{Note: "the payer has withdrawn it"}))
		s.is(r, Requested, "")
	}
	s.send(r, VerdictPaid)
	require.False(t, concerned(r), "a person knows")

	s.dispute("first", DisputeChargedBack, 40)
	require.True(t, concerned(r))
}

func TestAnyDisputeHoldsARefundOfAPaymentThatWeDoNotKnow(t *testing.T) {
	for _, stage := range []DisputeStage{DisputeOpen, DisputeChargedBack} {
		s := newStory(t)
		require.False(t, s.dispute("d", stage, 10), "it is listed as unmatched")

		r := s.ask(KindRefund, 40)

		s.is(r, AwaitingApproval, DisputeUndecided)
		require.NoError(t, s.Approve(r, Decision{}))
		s.Enforce()
		s.send(r, VerdictPaid)
	}
}

func TestARequestInDoubtIsNotResentWhileADisputeIsOpen(t *testing.T) {
	s := paidStory(t)
	r := s.ask(KindRefund, 100)
	s.Finish(r, *s.Begin(r), Result{})

	s.dispute("d", DisputeOpen, 100)
	s.Now = s.Now.Add(time.Hour)
	require.Nil(t, s.Begin(r))

	s.dispute("d", DisputeWon, 100)
	s.Now = s.Now.Add(time.Hour)
	require.NotNil(t, s.Begin(r))
}

func TestAChargebackWithdrawsARefundThatTheProviderStillHolds(t *testing.T) {
	chargedBack := func() (story, *Refund) {
		s := newStory(t)
		s.Policy.Cancelable = true
		payment := Snapshot{State: PaymentCaptured, Money: inEuros(100)}
		s.read(payment)
		r := s.ask(KindRefund, 100)
		s.send(r, VerdictQueued)
		payment.ChargedBack = decimal.NewFromInt(100)
		s.read(payment)
		require.True(t, r.DueForWithdrawal(s.Policy, s.Now))
		require.False(t, concerned(r))
		return s, r
	}

	s, r := chargedBack()
	s.CanceledByProvider(r.ProviderRefundID())
	s.Enforce()
	s.is(r, Canceled, Disputed)
	require.False(t, concerned(r))

	s, r = chargedBack()
	s.TooLateToCancel(r)
	s.Enforce()
	require.True(t, concerned(r))
}

func TestADoubleLossIsRaisedOnceAndAgainWhenItGetsWorse(t *testing.T) {
	s := paidStory(t)
	r := s.ask(KindRefund, 100)
	send := s.send(r, VerdictPaid)
	require.Error(t, s.DismissDoubleLoss(r, Decision{Note: "nothing to dismiss"}))

	deadline := time.Date(2031, 7, 31, 1, 0, 0, 0, time.UTC)
	s.tell(Event{Kind: EventDispute, Dispute: Dispute{ID: "D1", Stage: DisputeOpen, Money: inEuros(100), Reason: "13.6", Deadline: deadline}})
	s.Enforce()
	require.True(t, concerned(r))
	require.Len(t, entries(r, "double_loss"), 1)
	for _, fact := range []string{"D1", "EUR 100.00", "13.6", "2031-07-31", send.Reference, r.ProviderRefundID(), "confirmed"} {
		require.Contains(t, entries(r, "double_loss")[0].Note, fact)
	}

	for _, step := range []struct {
		stage  DisputeStage
		raised bool
	}{{DisputeOpen, false}, {DisputeChargedBack, true}, {DisputeReversed, false}, {DisputeLost, true}} {
		require.NoError(t, s.DismissDoubleLoss(r, Decision{Note: "contested"}))
		s.dispute("D1", step.stage, 100)
		require.Equal(t, step.raised, concerned(r), step.stage)
	}
	s.dispute("D1", DisputeWon, 100)
	require.Nil(t, r.DoubleLoss)
	require.Equal(t, Succeeded, r.Status())
}

func TestADoubleLossEndsWhenTheRefundComesBack(t *testing.T) {
	s := paidStory(t)
	r := s.ask(KindRefund, 100)
	s.send(r, VerdictPaid)
	s.dispute("d", DisputeLost, 100)
	require.True(t, concerned(r))

	s.tell(Event{Kind: EventRefund, Report: Report{ID: r.ProviderRefundID(), Verdict: VerdictFailed}})
	s.Enforce()

	require.False(t, concerned(r))
}

func TestWhichDisputesOfAPartlyRefundedPaymentAreADoubleLoss(t *testing.T) {
	for _, c := range []struct {
		refunded, disputed int64
		want               bool
	}{{40, 100, true}, {40, 61, true}, {40, 40, true}, {40, 60, false}, {40, 25, false}, {50, 50, false}} {
		s := paidStory(t)
		r := s.ask(KindRefund, c.refunded)
		s.send(r, VerdictPaid)

		s.dispute("d", DisputeChargedBack, c.disputed)

		require.Equal(t, c.want, concerned(r), "%+v", c)
	}
}

// cancelable is a payment of 100 at a provider that is read, and lets refunds be withdrawn.
func cancelable(t *testing.T) (story, Snapshot) {
	s, payment := newStory(t), Snapshot{State: PaymentCaptured, Money: inEuros(100)}
	s.Policy.Cancelable = true
	s.read(payment)
	return s, payment
}

func (s story) chargeBack(payment Snapshot, amount int64, at time.Time) {
	payment.Disputes = []Dispute{{ID: "d", Stage: DisputeChargedBack, Money: inEuros(amount), At: at}}
	s.read(payment)
}

func TestAChargebackOfItsVeryAmountWithdrawsARefundThatWaits(t *testing.T) {
	for _, c := range []struct {
		refunded, disputed int64
		want               bool
	}{{40, 40, true}, {40, 61, true}, {40, 60, false}, {40, 25, false}, {50, 50, false}} {
		for _, dated := range []bool{true, false} {
			s, payment := cancelable(t)
			r := s.ask(KindRefund, c.refunded)
			s.send(r, VerdictQueued)

			s.chargeBack(payment, c.disputed, map[bool]time.Time{true: s.Now.Truncate(time.Second)}[dated])

			require.Equal(t, c.want, r.DueForWithdrawal(s.Policy, s.Now), "%+v", c)
			require.False(t, concerned(r), "%+v", c)
		}
	}
}

func TestARefundAskedForBesideAKnownChargebackGoesOut(t *testing.T) {
	s, payment := cancelable(t)
	s.chargeBack(payment, 40, s.Now.Add(2*time.Second)) // the provider's clock is ahead
	r := s.ask(KindRefund, 40)

	s.send(r, VerdictQueued)

	require.False(t, r.DueForWithdrawal(s.Policy, s.Now) || concerned(r))
}

func TestOneChargebackWithdrawsOneOfTwoEqualRefunds(t *testing.T) {
	s, payment := cancelable(t)
	older, newer := s.ask(KindRefund, 20), s.ask(KindRefund, 20)
	older.ID, newer.ID = "rf_1", "rf_2"
	s.send(older, VerdictQueued)
	s.send(newer, VerdictQueued)

	s.chargeBack(payment, 20, s.Now)
	s.CanceledByProvider(newer.ProviderRefundID())
	s.Enforce()

	s.is(newer, Canceled, Disputed)
	require.Nil(t, older.CancelRequest)
}

func TestADisputeOfItsVeryAmountHoldsARefundThatIsNotSent(t *testing.T) {
	for _, stage := range []DisputeStage{DisputeOpen, DisputeChargedBack} {
		s := paidStory(t)
		s.dispute("d", DisputeInquiry, 40)
		s.Now = s.Now.Add(time.Hour)
		r := s.ask(KindRefund, 40)
		s.AwaitFunds(r)

		s.dispute("d", stage, 40)

		s.is(r, AwaitingApproval, DisputeUndecided)
		require.NoError(t, s.Approve(r, Decision{Note: "it is for another item"}))
		s.Enforce()
		s.send(r, VerdictPaid)
		require.False(t, concerned(r), "a person knows")
	}
}

func TestAChargebackOfARefundThatFollowedAnInquiryIsADoubleLoss(t *testing.T) {
	s := paidStory(t)
	s.dispute("d", DisputeInquiry, 40)
	s.Now = s.Now.Add(time.Hour)
	r := s.ask(KindRefund, 40)
	s.send(r, VerdictPaid)

	s.dispute("d", DisputeChargedBack, 40)

	require.True(t, concerned(r))
}

func TestWhatIsNotCapturedCoversNoRefundThatHasLeft(t *testing.T) {
	s, payment := cancelable(t)
	payment.Uncaptured = decimal.NewFromInt(150)
	s.read(payment)
	queued, paid := s.ask(KindRefund, 30), s.ask(KindRefund, 40)
	s.send(queued, VerdictQueued)
	s.send(paid, VerdictPaid)

	s.chargeBack(payment, 100, s.Now)

	require.True(t, queued.DueForWithdrawal(s.Policy, s.Now))
	require.True(t, concerned(paid))
}

func TestTheRetryOfARefundThatADisputeStoppedWaitsForAPerson(t *testing.T) {
	s, payment := cancelable(t)
	first := s.ask(KindRefund, 40)
	s.send(first, VerdictQueued)
	s.chargeBack(payment, 40, s.Now)
	s.CanceledByProvider(first.ProviderRefundID())
	s.Now = s.Now.Add(time.Hour)

	retry, another := s.ask(KindRefund, 40), s.ask(KindRefund, 15)

	s.is(retry, AwaitingApproval, DisputeUndecided)
	s.is(another, Requested, "")
	require.NoError(t, s.Approve(retry, Decision{Note: "the payer is owed both"}))
	s.send(retry, VerdictQueued)
	require.Nil(t, retry.CancelRequest)
}
