package results

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/internal/sheet"
)

func TestRowsOfOnePaymentAndAmountArePointedOut(t *testing.T) {
	file, err := sheet.Parse([]byte("external_id,payment_id,amount\nG-1,tr_f,10.00\nG-2,tr_g,full\n7,tr_f,10\n,tr_g,full\n8,tr_f,11"), sheet.Options{Currency: "EUR"})
	require.NoError(t, err)
	require.Equal(t, map[int]int{0: 2, 1: 3, 2: 0, 3: 1}, Repeats(file))

	var said []string
	for line := range Lines(file, func(int) Fate { return Fate{Standing: refund.RowNew} }, "") {
		said = append(said, line.Code+" "+line.Message)
	}
	require.Equal(t, "repeated_in_file Line 4 has the same payment and amount as line 2, and each counts as a refund of its own.", said[2])
	require.Equal(t, " ", said[4])
}
