package e2e

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// stage is a state that a refund rests in, and how it gets there from the one before.
type stage struct {
	name   string
	reach  func(s *system, c *rewoundCase)
	status refund.Status
	code   refund.Code
}

// life is one way through the states. Its refund does not exist before the first stage.
type life struct {
	amount  string
	payment core.Payment
	stages  []stage
	// paid is what the customer has once it is lived to its end.
	paid string
}

func asks(s *system, c *rewoundCase) { c.id = s.create(c.body) }

func does(key, action string) func(*system, *rewoundCase) {
	return func(s *system, c *rewoundCase) {
		refused := s.actAs(key, c.id, action, nil)
		r := s.get(c.id)
		if c.cutOff = r.Status == refund.NeedsReview && refund.CodeOf(r.StatusReason) == refund.AfterRewind; !c.cutOff {
			require.Zero(s.t, refused, c.String())
		}
	}
}

func theProvider(does func(c *rewoundCase, refundID string) error) func(*system, *rewoundCase) {
	return func(s *system, c *rewoundCase) {
		s.awaitAccepted(c.id)
		require.NoError(s.t, does(c, c.books().Refunds[0].ID))
	}
}

func resolvedAs(outcome refund.Status) stage {
	return stage{"resolved", func(s *system, c *rewoundCase) {
		s.settle(c.sim)
		require.Zero(s.t, s.actAs(rig.Operator, c.id, "resolve", api.Resolution{Outcome: outcome, Note: "Seen in the dashboard"}))
	}, outcome, refund.ResolvedByOperator}
}

func captures(s *system, c *rewoundCase) { require.NoError(s.t, c.sim.Capture(c.ID, dec("50"))) }

var (
	held     = stage{"held", asks, refund.AwaitingApproval, refund.ApprovalRequired}
	queued   = stage{"queued", asks, refund.Queued, refund.NotCaptured}
	sent     = stage{"sent", asks, refund.Pending, ""}
	approved = stage{"approved", does(rig.Operator, "approve"), refund.Pending, ""}
	rejected = stage{"rejected", does(rig.Operator, "reject"), refund.Canceled, refund.Rejected}
	canceled = stage{"canceled", does(rig.Merchant, "cancel"), refund.Canceled, refund.Withdrawn}
	captured = stage{"captured", captures, refund.Succeeded, ""}
	settled  = stage{"settled", theProvider(func(c *rewoundCase, id string) error { return c.sim.Settle(id) }), refund.Succeeded, ""}
	failed   = stage{"failed", theProvider(func(c *rewoundCase, id string) error { return c.sim.Reverse(id) }), refund.Failed, anyCode}
	declined = stage{"declined", theProvider(func(c *rewoundCase, id string) error { return c.sim.Decline(id, "") }), refund.Declined, anyCode}
	inReview = stage{"in review", func(s *system, c *rewoundCase) {
		s.spoilNextCall(c.payment, core.Fault{Kind: core.WrongAmount})
		asks(s, c)
	}, refund.NeedsReview, refund.AmountMismatch}
	failedHeld = stage{"failed and held", theProvider(func(c *rewoundCase, id string) error { return c.sim.Fail(id, "") }), refund.Failed, refund.FailedAtProvider}

	lives = []life{
		{"30", core.Payment{Fate: core.FatePending}, []stage{held, approved, settled, failed}, "0"},
		{"30", core.Payment{}, []stage{held, rejected}, "0"},
		{"10", core.Payment{Uncaptured: true}, []stage{queued, canceled}, "0"},
		{"10", core.Payment{Uncaptured: true}, []stage{queued, captured}, "10"},
	}
	ownLives = map[string][]life{
		"mollie": {{"10", core.Payment{}, []stage{inReview, resolvedAs(refund.Succeeded)}, "10"}},
		"adyen": {
			{"10", core.Payment{Fate: core.FatePending}, []stage{sent, declined}, "0"},
			{"10", core.Payment{Fate: core.FatePending}, []stage{sent, settled, failedHeld, resolvedAs(refund.Failed)}, "0"},
		},
	}
)

const anyCode refund.Code = "any"

// rewoundCase is a refund that has passed atCopy stages of its life when the database is
// copied, and atLoss when the copy takes its place.
type rewoundCase struct {
	payment
	life           life
	atCopy, atLoss int
	body           api.NewRefund
	id             string
	// told is the refund as the shop last saw it before the loss.
	told refund.View
	// cutOff is set if a step of it had no result at the loss, so that stopping it takes a review.
	cutOff bool
}

func (c *rewoundCase) String() string {
	names := []string{"absent"}
	for _, stage := range c.life.stages {
		names = append(names, stage.name)
	}
	return fmt.Sprintf("%s %s at the copy, %s at the loss, %s in the end", c.account, names[c.atCopy], names[c.atLoss], names[len(names)-1])
}

func (c *rewoundCase) lost() bool { return c.atCopy == 0 }

// Without a cap or a guard, the provider hides none of our mistakes.
func rewindOptions() rig.Options {
	o := core.Options{NoCap: true, GuardWindow: core.Off, RateWindow: core.Off, Adyen: core.AdyenOptions{ManualCapture: true}}
	return rig.Options{
		Accounts: []counterparty.Account{adyenAccount("adyen", o), {Name: "mollie", Kind: core.Mollie, Options: o}},
		Settings: envfile.Settings{"REFUND_ADYEN_APPROVAL_ABOVE": "20", "REFUND_MOLLIE_APPROVAL_ABOVE": "20"},
	}
}

// everyCase has a refund for each two stages of each life, at both providers.
func (s *system) everyCase() (all []*rewoundCase) {
	for _, account := range mollieAndAdyen {
		for _, l := range slices.Concat(lives, ownLives[account]) {
			for atLoss := 1; atLoss <= len(l.stages); atLoss++ {
				for atCopy := range atLoss + 1 {
					c := &rewoundCase{payment: s.pay(account, "50", l.payment), life: l, atCopy: atCopy, atLoss: atLoss}
					c.body = c.request(l.amount)
					c.body.Currency, c.body.Description = "EUR", "For Ada Lovelace"
					all = append(all, c)
				}
			}
		}
	}
	return all
}

// live takes each refund from one stage to another, all of them side by side.
func (s *system) live(all []*rewoundCase, span func(*rewoundCase) (from, to int)) {
	for i := range len(lives[0].stages) {
		moving := slices.DeleteFunc(slices.Clone(all), func(c *rewoundCase) bool {
			from, to := span(c)
			return i < from || i >= to
		})
		for _, c := range moving {
			c.life.stages[i].reach(s, c)
		}
		for _, c := range moving {
			c.told = s.awaitStage(c, i+1)
		}
	}
	for _, sim := range s.Sims {
		s.settle(sim)
	}
}

func (s *system) awaitStage(c *rewoundCase, passed int) (r refund.View) {
	stage := c.life.stages[passed-1]
	s.eventually(func() error {
		if r = s.get(c.id); c.cutOff {
			return nil
		}
		if r.Status != stage.status || stage.code != anyCode && refund.CodeOf(r.StatusReason) != stage.code || r.Status == refund.Pending && r.ProviderRefundID == nil {
			return fmt.Errorf("%s: %s is %s %+v, not %s", c, c.id, r.Status, r.StatusReason, stage.name)
		}
		return nil
	})
	return r
}

func untilTheCopy(c *rewoundCase) (int, int) { return 0, c.atCopy }
func untilTheLoss(c *rewoundCase) (int, int) { return c.atCopy, c.atLoss }
func untilTheEnd(c *rewoundCase) (int, int)  { return c.atLoss, len(c.life.stages) }

// awaitTold waits until the shop has been called back with what it saw last.
func (s *system) awaitTold(all []*rewoundCase) {
	for _, c := range all {
		s.waitUntil(c.String()+" has called back", func() bool {
			had := s.Merchant.Callbacks(c.id)
			return c.told.Status == refund.Pending || len(had) > 0 && had[len(had)-1].Data.Status == c.told.Status
		})
	}
}

// areRecovered checks that nothing of any case was lost but the requests' texts, and
// lives each to its end.
func (s *system) areRecovered(t *testing.T, all []*rewoundCase) {
	lost := map[string]bool{}
	for _, id := range s.lostIDs() {
		lost[id] = true
	}
	for _, c := range all {
		r := s.get(c.id)
		require.Equal(t, c.lost(), lost[c.id], c.String())
		require.GreaterOrEqual(t, r.Version, c.told.Version, c.String())
		require.Equal(t, []any{c.told.Amount, c.told.PaymentID, c.told.ExternalID, c.told.Attempts, c.told.SafeToRetry}, []any{r.Amount, r.PaymentID, r.ExternalID, r.Attempts, r.SafeToRetry}, c.String())
		if unsent := len(r.Attempts) == 0 && !r.Status.Ended(); c.lost() && unsent {
			require.Equal(t, refund.LostRefund, refund.CodeOf(r.StatusReason), c.String())
		} else {
			require.Equal(t, c.told.Status, r.Status, c.String())
		}
		require.Equal(t, c.id, s.create(c.body), "the repeat of %s", c)
		require.Equal(t, "For Ada Lovelace", refund.Text(s.awaitStage(c, c.atLoss).Description), c.String())
	}
	s.live(all, untilTheEnd)
	require.Less(t, len(slices.DeleteFunc(slices.Clone(all), func(c *rewoundCase) bool { return !c.cutOff })), 4, "few steps are cut off")
	for _, c := range all {
		s.tempt(c)
	}
	for _, c := range all {
		s.paidOut(c.payment, c.life.paid)
		require.LessOrEqual(t, len(c.books().Refunds), 1, c.String())
		s.versionsOnlyRose(c.id)
	}
}

// tempt gives a canceled refund the money that it waited for.
func (s *system) tempt(c *rewoundCase) {
	if c.books().Captured.IsZero() {
		captures(s, c)
	}
}

func (s *system) versionsOnlyRose(id string) {
	var versions []int
	for _, told := range s.Merchant.Callbacks(id) {
		versions = append(versions, told.Data.Version)
	}
	require.IsIncreasing(s.t, versions, "the callbacks of %s", id)
}
