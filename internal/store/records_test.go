package store

import (
	"fmt"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

func TestSortingForStagingKeepsEveryRecordAndEachPaymentsOrder(t *testing.T) {
	byPayment := func(records []refund.Record) map[string][]string {
		names := map[string][]string{}
		for _, r := range records {
			names[r.PaymentID] = append(names[r.PaymentID], r.Name)
		}
		return names
	}
	for _, count := range []int{0, 9, recordsSortedAtOnce, recordsSortedAtOnce + 9} {
		given := make([]refund.Record, count)
		for i := range given {
			given[i] = refund.Record{PaymentID: fmt.Sprint(6 - i%7), Name: fmt.Sprint(i)}
		}
		sorted := nearlyByPayment(slices.Values(given))
		require.Equal(t, byPayment(given), byPayment(slices.Collect(sorted)))
		for first := range sorted {
			require.Equal(t, "6", first.Name)
			break
		}
	}
}
