package main

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func TestAShortFaultRunBreaksNoPromise(t *testing.T) {
	report, err := run(t.Context(), 140, 1)

	require.NoError(t, err)
	t.Log(report)
	require.Empty(t, report.Examples)
	require.Equal(t, 140, report.Refunds)
	require.Positive(t, report.Statuses[string(refund.Succeeded)])
	for _, fault := range []string{
		"worker killed", "API killed", "Temporal killed", "Postgres killed", "worker paused", "database connections gone silent",
		"upgrade from the release", "restore from the backup", "failover to a replica that lags", "request repeated after a rewind",
		"merchant down", "funds ran out", "provider throttled every call", "provider down",
		"partial capture", "late capture", "dispute opened", "refund made in the dashboard", "sheet run", "approved",
	} {
		require.Positive(t, report.Faults[fault], fault)
	}
}
