package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/store"
)

// backUp dumps the database as it is at one moment, with calls under way.
func (t *trial) backUp(ctx context.Context) (err error) {
	t.machines.Lock()
	defer t.machines.Unlock()
	t.note(func() { t.lost = append(t.lost, span{from: time.Now()}) })
	t.dump, err = t.database.Primary.Dump(ctx, rig.ClusterDatabase)
	return err
}

// restore kills the programs, and starts them on the dump.
func (t *trial) restore(ctx context.Context) error {
	programs := slices.Concat(t.Workers, t.APIs)
	return t.rewind(ctx, outage{name: "restore from the backup",
		begin: func() error {
			for _, p := range programs {
				p.Kill()
			}
			return t.database.Primary.Restore(ctx, rig.ClusterDatabase, t.dump)
		},
		end: func() (err error) {
			for _, p := range programs {
				err = errors.Join(err, p.Start(ctx))
			}
			return err
		},
	})
}

// holdReplicaBack starts a replica, which at once begins to lag.
func (t *trial) holdReplicaBack(ctx context.Context) error {
	t.machines.Lock()
	defer t.machines.Unlock()
	if err := t.database.AddReplica(ctx); err != nil {
		return err
	}
	t.note(func() { t.lost = append(t.lost, span{from: time.Now()}) })
	return t.database.HoldBack(ctx)
}

// failOver promotes that replica, and tells the programs nothing.
func (t *trial) failOver(ctx context.Context) error {
	return t.rewind(ctx, outage{name: "failover to a replica that lags", begin: func() error { return t.database.FailOver(ctx) }, end: func() error { return nil }})
}

// rewind loses all that has happened since the latest copy. The merchant goes on asking
// meanwhile, and then does the one thing that docs/restore.md asks of it.
func (t *trial) rewind(ctx context.Context, o outage) error {
	t.repeating.Lock()
	defer t.repeating.Unlock()
	err := t.suffer(ctx, o)
	t.note(func() { t.lost[len(t.lost)-1].to = time.Now() })
	if err == nil {
		err = t.awaitRecovery(ctx)
	}
	if err == nil {
		err = t.repeatRequests(ctx, t.lost[len(t.lost)-1].from)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", o.name, err)
	}
	progress("recovered from the %s", o.name)
	return nil
}

func (t *trial) awaitRecovery(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 15*time.Minute)
	defer cancel()
	return rig.Until(ctx, func() error {
		status, err := client.Get[api.Status](ctx, t.Client(rig.Viewer), "/v1/status")
		recovered := slices.DeleteFunc(status.Rewinds, func(r store.Rewind) bool { return r.RecoveredAt == nil })
		if err == nil && len(recovered) < len(t.lost) {
			return errors.New("the rewind has not been noticed, or not recovered")
		}
		return err
	})
}

// repeatRequests sends again all that was answered since a time, and
// every version of such a sheet in its order.
func (t *trial) repeatRequests(ctx context.Context, since time.Time) error {
	for _, o := range t.orders {
		var lost []*request
		t.note(func() {
			for _, p := range o.payments {
				for _, r := range p.requests {
					if r.answeredAt.After(since) {
						lost = append(lost, r)
						t.faults["request repeated after a rewind"]++
					}
				}
			}
		})
		var err error
		if o.sheet != nil && len(lost) > 0 {
			for _, v := range o.sheet.versions[:o.sheet.runs] {
				_, failure := t.runSheet(ctx, o.sheet, v)
				err = errors.Join(err, failure)
			}
			lost = nil
		}
		for _, r := range lost {
			_, failure := t.ask(ctx, r)
			err = errors.Join(err, failure)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
