package main

import (
	"context"
	"fmt"
	"path/filepath"
	"slices"
)

// upgrade follows the steps in CHANGELOG.md while requests keep coming.
func (t *trial) upgrade(ctx context.Context) error {
	err := t.suffer(ctx, outage{name: "upgrade from the release",
		begin: func() error {
			for _, p := range slices.Concat(t.Workers, t.APIs) {
				if err := p.Terminate(ctx); err != nil {
					return err
				}
			}
			return nil
		},
		end: func() error {
			for _, p := range slices.Concat(t.APIs, t.Workers) {
				p.Path = t.rig.Program(filepath.Base(p.Path))
				if err := p.Start(ctx); err != nil {
					return err
				}
			}
			return nil
		},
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
