package tabular

import (
	"errors"
	"testing"

	"github.com/stretchr/testify/require"
)

func open(t *testing.T, text string, maxRows int) (*Table, error) {
	t.Helper()
	doc, err := Open([]byte(text), Options{})
	require.NoError(t, err)
	return doc.Table(func(r Row) bool { return r.Cell(1).Text == "Gross" }, maxRows)
}

func TestRowsCanBeReadInPartAndAgain(t *testing.T) {
	table, err := open(t, "Payouts, May\n\nType;Gross\nFee;0,25\n\nSettled;1.250,00\nshort\n", 10)
	require.NoError(t, err)
	require.Equal(t, `"Payouts, May"`, table.Titles[0].String())
	require.Equal(t, 3, table.Header.Line)
	for row, err := range table.Rows() {
		require.NoError(t, err)
		require.Equal(t, 4, row.Line)
		break
	}
	var rows []Row
	for row, err := range table.Rows() {
		require.NoError(t, err)
		rows = append(rows, row)
	}
	require.Len(t, rows, 3)
	require.ErrorContains(t, rows[2].Fault, "1 of the header's 2 cells")

	written, err := rows[1].Cell(1).AsAmount()
	require.NoError(t, err)
	amount, err := new(DecimalMarks).Settle(written, "EUR")
	require.NoError(t, err)
	require.Equal(t, "1250", amount.String())
}

func TestRowsEndAtTheLimit(t *testing.T) {
	table, err := open(t, "Type,Gross\na,1\nb,2\nc,3", 2)
	require.NoError(t, err)
	var errs []error
	for _, err := range table.Rows() {
		errs = append(errs, err)
	}
	require.Equal(t, []error{nil, nil, ErrTooManyRows}, errs)
}

func TestAMissingHeaderComesWithTheRowsThatWereSeen(t *testing.T) {
	_, err := open(t, "Type,Net\na,1", 2)
	missing, ok := errors.AsType[*NoHeaderError](err)
	require.True(t, ok)
	require.Len(t, missing.Rows, 2)
	require.EqualError(t, err, `found no header in the first 50 rows; line 1 has "Type", "Net"`)
}
