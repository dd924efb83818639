package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
)

// A payment's story begins this long before its refunds are asked for, so each of
// its events may come before, while or after they are sent.
const headStart = 8 * time.Second

// event is something that happens to a payment at its provider, so long after the one before.
type event struct {
	name  string
	after time.Duration
	do    func(sim *simulator.Simulator, paymentID string) error
}

// planStory gives some payments late captures, a dispute, or a refund in the dashboard.
func (p *payment) planStory(dice *rand.Rand) {
	a := p.account
	if a.Options.Adyen.ManualCapture && dice.IntN(2) == 0 || a.is(core.Mollie, core.VippsEPayment, core.VippsRecurring) && dice.IntN(4) == 0 {
		p.Uncaptured, p.story = true, captures(dice)
	}
	switch draw := dice.IntN(10); {
	case draw == 0:
		amount := decimal.New(int64(1050+100*dice.IntN(60)), -2)
		p.story = append(p.story, event{"refund made in the dashboard", upTo(dice, 3*headStart/2), func(sim *simulator.Simulator, id string) error {
			_, err := sim.OutsideRefund(id, amount)
			return err
		}})
	case draw <= 3 && a.is(core.Adyen, core.Mollie, core.MollieV1): // the others show no disputes
		p.story = append(p.story, dispute(dice, a.is(core.Adyen))...)
	}
}

func captures(dice *rand.Rand) []event {
	capture := func(name string, amount int64, after time.Duration) event {
		return event{name, after, func(sim *simulator.Simulator, id string) error { return sim.Capture(id, decimal.NewFromInt(amount)) }}
	}
	part := capture("partial capture", 30+10*dice.Int64N(5), upTo(dice, 3*headStart/2))
	release := event{"reservation released", upTo(dice, headStart), (*simulator.Simulator).CancelPayment}
	return [][]event{
		{capture("late capture", 0, headStart+upTo(dice, headStart/2))},
		{part, capture("late capture", 0, upTo(dice, headStart))},
		{part, release},
		{{release.name, headStart + release.after, release.do}},
	}[dice.IntN(4)]
}

func dispute(dice *rand.Rand, staged bool) []event {
	amount := decimal.NewFromInt([]int64{0, 0, 30, 70}[dice.IntN(4)]) // zero is all of it
	stages := []core.DisputeStage{core.DisputeChargedBack, core.DisputeReversed}
	if staged {
		stages = []core.DisputeStage{core.DisputeNotified, core.DisputeChargedBack, core.DisputeReversed, core.DisputeWon}
	}
	story := []event{{"dispute opened", upTo(dice, 3*headStart/2), func(sim *simulator.Simulator, id string) error {
		_, err := sim.OpenDispute(id, stages[0], amount)
		return err
	}}}
	for _, stage := range stages[1:] {
		if dice.IntN(5) < 2 {
			break
		}
		story = append(story, event{"dispute " + string(stage), upTo(dice, headStart), func(sim *simulator.Simulator, id string) error {
			return sim.AdvanceDispute(id, "", stage)
		}})
	}
	return story
}

// tell plays a payment's story. It ends early where the payment has no money left for it.
func (t *trial) tell(ctx context.Context, p *payment) error {
	for _, e := range p.story {
		pause(ctx, e.after)
		if err := e.do(t.Sims[p.account.Name], p.ID); errors.Is(err, core.ErrConflict) {
			return nil
		} else if err != nil {
			return err
		}
		t.count(e.name)
	}
	return nil
}
