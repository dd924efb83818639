package tabular

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestAStreamGivesTheChosenColumnsUpToItsLimit(t *testing.T) {
	const row, limit = "1;private;S\xf8ren\r\n", 1 << 20
	read := func(rows int) (count int, err error) {
		text := "id;note;name\r\n" + strings.Repeat(row, rows)
		stream, err := OpenStream(strings.NewReader(text), func(r Row) bool { return r.Cell(0).Text == "id" }, limit)
		require.NoError(t, err)
		for r, err := range stream.Rows([]int{2, 0}) {
			if err != nil {
				return count, err
			}
			if count++; count == rows {
				assert.Equal(t, Row{Line: rows + 1, Cells: []Cell{{Column: 0, Text: "1"}, {Column: 2, Text: "Søren"}}}, r)
			}
		}
		return count, nil
	}
	fits := limit/len(row) - 1

	count, err := read(fits)
	require.NoError(t, err)
	assert.Equal(t, fits, count)

	_, err = read(fits + 2)
	assert.ErrorContains(t, err, "larger than 1 MB")
}

func TestEarlierAmountsSettleADoubtfulOne(t *testing.T) {
	for _, c := range []struct {
		cells    string
		decimals int32
		want     string // of the last cell; empty if it is refused
	}{
		{"-.11", 2, "-0.11"}, {"12,50-", 2, "-12.5"}, {"0.125", 3, "0.125"}, {"1.250", 3, "1.25"}, {"1,234", 2, "1234"},
		{"1.250", 2, ""}, {"1,250", 3, ""}, {"9.92E+01", 2, ""}, {"--5", 2, ""},
		{"7,5 1,250", 3, "1.25"}, {"7,5 1.250", 3, "1250"}, {"7.5 1,250", 2, "1250"}, {"7.5 7,5 1,250", 2, ""},
	} {
		var amounts SignedAmounts
		var got string
		for text := range strings.FieldsSeq(c.cells) {
			got = ""
			if amount, err := amounts.Read(Cell{Text: text}, c.decimals); err == nil {
				got = amount.String()
			}
		}
		assert.Equal(t, c.want, got, c.cells)
	}
}
