package export

import (
	"bytes"
	"fmt"
	"io"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

var (
	formats       = []string{"csv", "tsv", "xlsx", "jsonl"}
	exportColumns = []Column{
		{Name: "external_id"}, {Name: "payment_id"}, {Name: "amount", Amount: true}, {Name: "currency"}, {Name: "description"},
	}
)

func export(t testing.TB, format string, rows [][]string) []byte {
	t.Helper()
	var out bytes.Buffer
	writer, err := NewWriter(&out, format, exportColumns)
	require.NoError(t, err)
	for _, row := range rows {
		require.NoError(t, writer.Write(row))
	}
	require.NoError(t, writer.Close())
	return out.Bytes()
}

func tickets(count int) [][]string {
	rows := make([][]string, count)
	for i := range rows {
		rows[i] = []string{fmt.Sprint("TICKET-", i), fmt.Sprint("tr_", i), fmt.Sprint(1+i%500, ".95"), "EUR", "Concert afgelast"}
	}
	return rows
}

func TestTextStaysText(t *testing.T) {
	rows := [][]string{{"=A1", "8816178914130001", "-10.50", "\t=A1", "@x"}}
	require.Equal(t, "\ufeffexternal_id,payment_id,amount,currency,description\n'=A1,8816178914130001,-10.50,'\t=A1,'@x\n",
		string(export(t, "csv", rows)))
	require.Equal(t, `{"external_id":"=A1","payment_id":"8816178914130001","amount":"-10.50","currency":"\t=A1","description":"@x"}`+"\n",
		string(export(t, "jsonl", rows)))

	book, err := excelize.OpenReader(bytes.NewReader(export(t, "xlsx", rows)))
	require.NoError(t, err)
	shown, err := book.GetRows(exportSheet)
	require.NoError(t, err)
	require.Equal(t, rows[0], shown[1])
	for cell, isText := range map[string]bool{"A2": true, "B2": true, "C2": false} {
		kind, err := book.GetCellType(exportSheet, cell)
		require.NoError(t, err)
		require.Equal(t, isText, kind == excelize.CellTypeInlineString, cell)
	}
}

func TestWriterMisuse(t *testing.T) {
	_, err := NewWriter(io.Discard, "pdf", exportColumns)
	require.ErrorContains(t, err, "csv, tsv, xlsx or jsonl")
	writer, err := NewWriter(io.Discard, "csv", exportColumns)
	require.NoError(t, err)
	require.ErrorContains(t, writer.Write([]string{"one"}), "1 values for 5 columns")
}

func BenchmarkWrite(b *testing.B) {
	rows := tickets(10_000)
	for _, format := range formats {
		b.Run(format, func(b *testing.B) {
			for b.Loop() {
				require.NotEmpty(b, export(b, format, rows))
			}
		})
	}
}
