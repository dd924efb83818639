package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/refund"
)

// No restore is done before a provider lists the last request that was lost.
const shortestRestore = longestLag + providerTimeout + 2*time.Second

// backUp copies the database as it is at one moment, with calls under way.
func (t *trial) backUp(ctx context.Context) error {
	return t.suffer(ctx, outage{name: "backup",
		begin: func() error {
			t.note(func() { t.lost.from = time.Now() })
			return t.administer(ctx, "ALTER DATABASE "+t.Name+" ALLOW_CONNECTIONS false",
				"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '"+t.Name+"'",
				"CREATE DATABASE backup TEMPLATE "+t.Name)
		},
		end: func() error { return t.administer(ctx, "ALTER DATABASE "+t.Name+" ALLOW_CONNECTIONS true") },
	})
}

// restore loses all that happened since the backup, and follows docs/restore.md.
func (t *trial) restore(ctx context.Context) error {
	t.repeating.Lock()
	defer t.repeating.Unlock()
	start := func(programs []*rig.Process) (err error) {
		for _, p := range programs {
			err = errors.Join(err, p.Start(ctx))
		}
		return err
	}
	err := t.suffer(ctx, outage{name: "restore from the backup", lasts: shortestRestore,
		begin: func() error {
			for _, p := range slices.Concat(t.Workers, t.APIs) {
				p.Kill()
			}
			return t.administer(ctx, "DROP DATABASE "+t.Name+" WITH (FORCE)", "ALTER DATABASE backup RENAME TO "+t.Name)
		},
		end: func() error {
			t.note(func() { t.lost.to = time.Now() })
			unwanted := t.writtenOff()
			return errors.Join(start(t.APIs), t.repeatRequests(ctx), t.repeatCancels(ctx, unwanted), start(t.Workers))
		},
	})
	if err != nil {
		return fmt.Errorf("restoring: %w", err)
	}
	progress("restored")
	return nil
}

func (t *trial) administer(ctx context.Context, statements ...string) error {
	server, err := pgx.Connect(ctx, t.rig.Postgres.URL("postgres"))
	if err != nil {
		return err
	}
	defer server.Close(ctx)
	for _, statement := range statements {
		if _, err := server.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%s: %w", statement, err)
		}
	}
	return nil
}

// writtenOff returns the requests that the merchant has been told will not be paid.
func (t *trial) writtenOff() map[row]bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	all := map[row]bool{}
	for _, p := range t.payments {
		for _, r := range p.requests {
			for externalID, id := range r.ids {
				callbacks := t.Merchant.Callbacks(id)
				all[row{externalID, r}] = slices.Contains(r.canceled, id) || len(callbacks) > 0 && callbacks[len(callbacks)-1].Data.SafeToRetry
			}
		}
	}
	return all
}

// repeatRequests sends again all that was answered since the backup began, and
// every version of such a sheet in its order.
func (t *trial) repeatRequests(ctx context.Context) error {
	for _, o := range t.orders {
		var lost []*request
		t.note(func() {
			for _, p := range o.payments {
				for _, r := range p.requests {
					if r.answeredAt.After(t.lost.from) {
						lost = append(lost, r)
						t.faults["request repeated after the restore"]++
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

// repeatCancels keeps the workers from paying what the merchant has written off since.
func (t *trial) repeatCancels(ctx context.Context, unwanted map[row]bool) error {
	merchant := t.patient(rig.Merchant)
	open := url.Values{"status": {"requested,awaiting_approval,queued,pending,needs_review"}}
	return merchant.Each(ctx, open, func(v refund.View) error {
		_, r := t.requestOf(v)
		if !unwanted[row{refund.Text(v.ExternalID), r}] {
			return nil
		}
		// After either of these, the cancel is stored.
		err := t.cancel(ctx, merchant, r, v.ID)
		if status := client.StatusOf(err); status == http.StatusConflict || status == http.StatusBadGateway {
			return nil
		}
		return err
	})
}
