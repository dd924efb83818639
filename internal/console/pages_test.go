package console

import (
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

func euros(amount string) refund.Money {
	return refund.Money{Amount: decimal.RequireFromString(amount), Currency: "EUR"}
}

func TestAmountsAreGroupedAndNeverRounded(t *testing.T) {
	for amount, want := range map[string]string{"0": "0.00", "999.5": "999.50", "1000": "1,000.00", "-123456.789": "-123,456.789", "1234567": "1,234,567.00"} {
		require.Equal(t, want, figure(euros(amount)))
	}
}

func TestADaysOutcomesAreStacked(t *testing.T) {
	first := time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)
	c := drawCharts(first, []store.Total{
		{Day: first, Currency: "EUR", Status: refund.Declined, Code: refund.WindowExpired, Speed: -1, Refunds: 1, Amount: euros("500").Amount},
		{Day: first, Currency: "EUR", Status: refund.Succeeded, Speed: 0, Refunds: 4, Amount: euros("600").Amount},
		{Day: first, Currency: "EUR", Status: refund.Succeeded, Speed: 2, Refunds: 1, Amount: euros("400").Amount},
		{Day: first, Status: refund.Declined, Code: refund.PaymentNotFound, Speed: -1, Refunds: 2},
	})

	require.Len(t, c.Currencies, 1)
	require.Equal(t, "2k", c.Currencies[0].Top)
	require.Equal(t, []block{
		{"0.47%", "50%", "2.40%", "50%", "succeeded", "1 Mar: 1,000.00 EUR succeeded"},
		{"0.47%", "25%", "2.40%", "25%", "declined", "1 Mar: 500.00 EUR declined"},
	}, c.Currencies[0].Blocks)
	require.Equal(t, []ranked{{"Payment not found", "100%", 2}, {"Window expired", "50%", 1}}, c.Reasons)
	require.Equal(t, ranked{"Under a day", "25%", 1}, c.Speeds[2])
}

func TestOnlyWhatIsCertainIsToldToTheCustomer(t *testing.T) {
	for _, phase := range []refund.Phase{
		refund.PhaseReady, refund.PhaseOnHold, refund.PhaseAwaitingFunds, refund.PhaseSent, refund.PhaseUnanswered,
		refund.PhaseSucceeded, refund.PhaseDeclined, refund.PhaseCanceled, refund.PhaseFailed,
	} {
		for _, held := range []bool{false, true} {
			r := &refund.Refund{Phase: phase, Held: held, Money: euros("5")}
			words, status := whereaboutsOf(r), r.Status()
			require.Equal(t, status == refund.Succeeded, strings.Contains(words.Customer, "has been sent"), status)
			if !r.SafeToRetry() {
				require.NotRegexp(t, "safe to|could not be|not paid out", words.Detail+words.Customer, status)
			}
		}
	}
}
