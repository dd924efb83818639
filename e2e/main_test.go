// Package e2e tests the real programs on a real Postgres and a real Temporal,
// against simulated providers. It starts all of them itself.
package e2e

import (
	"context"
	"flag"
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
)

var shared *rig.Rig

func TestMain(m *testing.M) {
	// The tests mostly wait, so more can run at once than there are cores. The
	// limit is Postgres's connections.
	_ = flag.Set("test.parallel", "6")
	flag.Parse()
	var err error
	if shared, err = rig.Start(context.Background()); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer shared.Stop()
	m.Run()
}

var dependOnSources = sync.OnceValue(func() error { return shared.DependOnSources() })

// deploy gives a test its own Refundflow, and runs it in parallel with others.
func deploy(t *testing.T, o rig.Options) *system {
	t.Helper()
	t.Parallel()
	return deployOn(t, shared, o)
}

func deployOn(t *testing.T, r *rig.Rig, o rig.Options) *system {
	t.Helper()
	require.NoError(t, dependOnSources())
	d, err := r.Deploy(t.Context(), o)
	require.NoError(t, err)
	t.Cleanup(func() {
		if d.Stop(); t.Failed() {
			t.Logf("worker:\n%s\napi:\n%s", d.Workers[0].Tail(), d.APIs[0].Tail())
		}
	})
	return &system{d, t}
}
