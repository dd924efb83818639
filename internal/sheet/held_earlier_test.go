package sheet

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/sheet/export"
)

func TestARowThatWasHeldBackStaysSoWhenOurOwnFileIsGivenBack(t *testing.T) {
	for _, names := range [][2]string{{"status", "status_code"}, {"result", "code"}} {
		for _, format := range formats {
			t.Run(names[0]+" in "+format, func(t *testing.T) {
				columns := export.Columns([]string{names[0], names[1], "payment_id", "amount", "currency"}, "amount")
				data := exported(t, format, columns, [][]string{
					{"declined", "insufficient_funds", "tr_1", "10.00", "EUR"},
					{HeldBack, "not_paid", "tr_2", "11.00", "EUR"},
					{HeldBack, "possible_total", "tr_3", "99.00", "EUR"},
					{HeldBack, "possible_duplicate", "tr_4", "full", ""},
					{HeldBack, "not_selected", "tr_5", "", ""},
					{"", "not_paid", "tr_6", "12.00", "EUR"},
				})

				ways := []Options{{Ignore: names[:]}}
				if format != "jsonl" {
					ways = append(ways, Options{})
				}
				for _, opts := range ways {
					file, err := Parse(data, opts)
					require.NoError(t, err)
					require.Empty(t, file.Problems)
					require.Len(t, file.Rows, 2)
					require.Equal(t, []string{"tr_1", "tr_6"}, []string{file.Rows[0].PaymentID, file.Rows[1].PaymentID})
					require.Len(t, file.Held, 4)
					require.Equal(t, HeldEarlier, file.Held[0].Cause)
					require.Equal(t, "11", file.Held[0].Amount)
					require.Contains(t, file.Held[0].Why, `held it back as "not_paid"`)
				}
			})
		}
	}
}
