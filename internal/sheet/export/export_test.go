package export

import (
	"bytes"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

var columns = Columns([]string{"external_id", "payment_id", "amount", "currency", "description"}, "amount")

func TestTextStaysText(t *testing.T) {
	row := []string{"=A1", "8816178914130001", "-10.50", "\t=A1", "@x"}
	written := func(format string) *bytes.Buffer {
		var out bytes.Buffer
		require.NoError(t, Table(&out, format, columns, func(write func([]string) error) error { return write(row) }))
		return &out
	}
	require.Equal(t, "\ufeffexternal_id,payment_id,amount,currency,description\n'=A1,8816178914130001,-10.50,'\t=A1,'@x\n",
		written("csv").String())
	require.Equal(t, `{"external_id":"=A1","payment_id":"8816178914130001","amount":"-10.50","currency":"\t=A1","description":"@x"}`+"\n",
		written("jsonl").String())

	book, err := excelize.OpenReader(written("xlsx"))
	require.NoError(t, err)
	shown, err := book.GetRows(exportSheet)
	require.NoError(t, err)
	require.Equal(t, row, shown[1])
	for cell, isText := range map[string]bool{"A2": true, "B2": true, "C2": false} {
		kind, err := book.GetCellType(exportSheet, cell)
		require.NoError(t, err)
		require.Equal(t, isText, kind == excelize.CellTypeInlineString, cell)
	}
}

func TestWriterMisuse(t *testing.T) {
	_, err := NewWriter(io.Discard, "pdf", columns)
	require.ErrorContains(t, err, "csv, tsv, xlsx or jsonl")
	writer, err := NewWriter(io.Discard, "csv", columns)
	require.NoError(t, err)
	require.ErrorContains(t, writer.Write([]string{"one"}), "1 values for 5 columns")
}
