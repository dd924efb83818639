package main

import (
	"context"
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"refundflow/internal/dev/rig"
)

// upgrade follows docs/upgrading.md while requests keep coming.
func (t *trial) upgrade(ctx context.Context) error {
	replace := func(programs []*rig.Process) (err error) {
		for i := 0; i < len(programs) && err == nil; i++ {
			p := programs[i]
			if err = p.Terminate(ctx); err == nil {
				p.Path = t.rig.Program(filepath.Base(p.Path))
				p.Settings["REFUND_DATABASE_URL"] = strings.Replace(p.Settings["REFUND_DATABASE_URL"], "127.0.0.1:"+strconv.Itoa(t.rig.Postgres.Port()), t.database.Address(), 1)
				err = p.Start(ctx)
			}
		}
		return err
	}
	err := t.suffer(ctx, outage{name: "upgrade from the release",
		begin: func() error {
			for _, w := range t.Workers {
				if err := w.Terminate(ctx); err != nil {
					return err
				}
			}
			return replace(t.APIs)
		},
		end: func() error { return replace(t.Workers) },
	})
	if err != nil {
		return fmt.Errorf("upgrading: %w", err)
	}
	close(t.upgraded)
	progress("upgraded")
	return nil
}

func (t *trial) isUpgraded() bool {
	select {
	case <-t.upgraded:
		return true
	default:
		return false
	}
}

func (t *trial) awaitUpgrade(ctx context.Context) error {
	select {
	case <-t.upgraded:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
