package main

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/refund"
)

// The merchant asks for about this many refunds a second, and never for so many
// that a short run is over before each kind of outage has had its turn.
const (
	fastestPace  = 8
	shortestLoad = 30 * time.Second
	// A few refunds are always about to be tried. More than these are a backlog.
	straggling = 5
	// So are more late workflows than one outage leaves behind.
	lateAfterAnOutage = 100
)

var errBacklog = errors.New("refunds are still waiting their turn")

// load places every order. On the way the programs are upgraded, and the database
// is restored from a backup and fails over.
func (t *trial) load(ctx context.Context) error {
	group, ctx := errgroup.WithContext(ctx)
	milestones := []struct {
		at int
		do func() error
	}{
		{upgradeAt, func() error { group.Go(func() error { return t.upgrade(ctx) }); return nil }},
		{wideWorldAt, func() error { return t.awaitUpgrade(ctx) }},
		{backupAt, func() error { return t.backUp(ctx) }},
		{restoreAt, func() error { return t.restore(ctx) }},
		{laggingAt, func() error { return t.holdReplicaBack(ctx) }},
		{failoverAt, func() error { return t.failOver(ctx) }},
	}
	group.Go(func() error {
		asked := 0
		for i, o := range t.orders {
			if ctx.Err() != nil {
				break
			}
			if i%20 == 0 { // on a slow machine, refunds would meet their deadline and no other fault
				_ = t.awaitCaughtUp(ctx, 30*time.Second)
			}
			for ; len(milestones) > 0 && o.after >= milestones[0].at; milestones = milestones[1:] {
				if err := milestones[0].do(); err != nil {
					return err
				}
			}
			for _, p := range o.payments {
				group.Go(func() error { return t.tell(ctx, p) })
				if asked += len(p.requests); asked%500 < len(p.requests) {
					progress("%d refunds asked for", asked)
				}
				pause(ctx, max(time.Second/fastestPace, shortestLoad/time.Duration(t.refunds))*time.Duration(len(p.requests)))
			}
			group.Go(func() error { return t.place(ctx, o) })
		}
		return ctx.Err()
	})
	return group.Wait()
}

// place sends all requests of a payment, and all copies of each, at once.
func (t *trial) place(ctx context.Context, o order) error {
	if slices.ContainsFunc(o.payments, func(p *payment) bool { return len(p.story) > 0 }) {
		pause(ctx, headStart)
	}
	if o.sheet != nil {
		return t.workOn(ctx, o.sheet)
	}
	var group errgroup.Group
	for _, r := range o.payments[0].requests {
		var first sync.Once
		for range r.copies {
			group.Go(func() error {
				id, err := t.ask(ctx, r)
				first.Do(func() {
					if err == nil && r.regret > 0 && pause(ctx, r.regret) && t.cancel(ctx, t.Client(rig.Merchant), r, id) == nil {
						t.count("canceled by the merchant at once")
					}
				})
				return err
			})
		}
	}
	return group.Wait()
}

// ask repeats a request until it is answered.
func (t *trial) ask(ctx context.Context, r *request) (id string, err error) {
	t.note(r.markAsked)
	created, err := t.patient(rig.Merchant).Create(ctx, "", r.body)
	if err == nil {
		t.note(func() { r.markAnswered(r.body.ExternalID, created.ID) })
	}
	return created.ID, err
}

func (r *request) markAsked() {
	if r.askedAt.IsZero() {
		r.askedAt, r.ids = time.Now(), map[string]string{}
	}
}

// markAnswered takes an empty id for a row that was held back.
func (r *request) markAnswered(externalID, id string) {
	if r.answeredAt, r.heldBack = time.Now(), id == ""; !r.heldBack {
		r.id, r.ids[externalID] = id, id
	}
}

func (t *trial) cancel(ctx context.Context, merchant client.Client, r *request, id string) error {
	_, err := merchant.Act(ctx, id, "cancel", nil)
	if err == nil {
		t.note(func() { r.canceled = append(r.canceled, id) })
	}
	return err
}

// awaitBacklog keeps the faults on until every refund has met them, however far
// behind the merchant a slow machine has fallen.
func (t *trial) awaitBacklog(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, time.Hour)
	defer cancel()
	return t.awaitCaughtUp(ctx, 0)
}

// awaitCaughtUp waits while refunds have gone untried for so long, or workflows are
// late. It passes over the refunds that a fault has put off, which can stay so for as
// long as the faults last.
func (t *trial) awaitCaughtUp(ctx context.Context, age time.Duration) error {
	return rig.Until(ctx, func() error {
		waiting, err := t.oldest(ctx, refund.Requested)
		if err != nil {
			return err
		}
		waiting = slices.DeleteFunc(waiting, func(r refund.View) bool { return r.StatusReason != nil || time.Since(r.CreatedAt) < age })
		status, err := client.Get[api.Status](ctx, t.Client(rig.Viewer), "/v1/status")
		late := slices.ContainsFunc(status.Overdue, func(o api.Overdue) bool { return o.Work == "workflow" && o.Count > lateAfterAnOutage })
		if (late || len(waiting) > straggling) && pause(ctx, time.Second) {
			return errBacklog
		}
		return err
	})
}
