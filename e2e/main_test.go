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

	"refundflow/internal/api"
	"refundflow/internal/dev/contract"
	"refundflow/internal/dev/rig"
	"refundflow/internal/tap"
)

var shared *rig.Rig

func TestMain(m *testing.M) {
	// The tests mostly wait, so more can run at once than there are cores. The
	// limit is Postgres's connections.
	_ = flag.Set("test.parallel", "6")
	flag.Parse()
	os.Exit(run(m))
}

// run runs the tests, and then holds every reply and callback that the programs
// sent against the OpenAPI document.
func run(m *testing.M) int {
	records, err := os.MkdirTemp("", "refundflow-replies-")
	if err == nil {
		defer os.RemoveAll(records)
		err = os.Setenv(tap.DirVariable, records)
	}
	if err == nil {
		shared, err = rig.Start(context.Background())
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer shared.Stop()
	code := m.Run()
	if err := checkReplies(records); err != nil {
		fmt.Fprintf(os.Stderr, "--- FAIL: the OpenAPI document is untrue\n%v\n", err)
		return 1
	}
	return code
}

func checkReplies(dir string) error {
	document, err := api.Document()
	if err != nil {
		return err
	}
	checker, err := contract.New(document)
	if err != nil {
		return err
	}
	return checker.CheckDir(dir)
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
