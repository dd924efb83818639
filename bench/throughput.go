package main

import (
	"context"
	"os"
	"time"

	"refundflow/internal/dev/rig"
)

const (
	rounds = 3
	warmUp = 50
)

type contender struct {
	*shop
	wave func(context.Context, []string) error
	took time.Duration
}

// throughput lets the product and the two references take turns on one server.
func throughput(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	var all [3]*contender
	for i := range all {
		s, err := openShop(ctx, r, nil)
		if err != nil {
			return nil, err
		}
		defer s.Stop()
		all[i] = &contender{shop: s, wave: s.wave}
	}
	product, textbook, floor := all[0], all[1], all[2]
	if err := textbook.useReferenceWorker(ctx); err != nil {
		return nil, err
	}
	floor.Workers[0].Kill()
	wave, stop, err := startFloor(floor.Temporal)
	if err != nil {
		return nil, err
	}
	defer stop()
	floor.wave = wave

	if err := takeTurns(ctx, all[:], refunds); err != nil {
		return nil, err
	}
	figures := results{
		"ratio_to_textbook": textbook.took.Seconds() / product.took.Seconds(),
		"ratio_to_floor":    floor.took.Seconds() / product.took.Seconds(),
	}
	for prefix, c := range map[string]*contender{"": product, "textbook_": textbook, "floor_": floor} {
		figures[prefix+"refunds_per_second"] = float64(refunds) / c.took.Seconds()
		if figures[prefix+"transitions_per_refund"], err = c.transitions(ctx, warmUp+refunds); err != nil {
			return nil, err
		}
	}
	return figures, nil
}

func (s *shop) useReferenceWorker(ctx context.Context) (err error) {
	w := s.Workers[0]
	w.Kill()
	if w.Path, err = os.Executable(); err != nil {
		return err
	}
	w.Args = []string{referenceWorker}
	return w.Start(ctx)
}

// takeTurns gives each contender each place in the order once.
func takeTurns(ctx context.Context, all []*contender, refunds int) error {
	for _, c := range all {
		if _, err := c.timeWaves(ctx, warmUp, c.wave); err != nil {
			return err
		}
	}
	for round := range rounds {
		for i := range all {
			c := all[(i+round)%len(all)]
			took, err := c.timeWaves(ctx, (refunds+round)/rounds, c.wave)
			if err != nil {
				return err
			}
			c.took += took
		}
	}
	return nil
}

// scale times some refunds, and then ten times as many.
func scale(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	var took [3]time.Duration
	for i, count := range []int{warmUp, refunds, 10 * refunds} {
		if took[i], err = s.timeWaves(ctx, count, s.wave); err != nil {
			return nil, err
		}
	}
	return results{"seconds": took[1].Seconds(), "seconds_for_ten_times": took[2].Seconds(), "ratio": took[2].Seconds() / took[1].Seconds()}, nil
}
