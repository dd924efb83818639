package sheet

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/sheet/export"
)

var (
	formats       = []string{"csv", "tsv", "xlsx", "jsonl"}
	refundColumns = export.Columns([]string{"external_id", "payment_id", "amount", "currency", "description"}, "amount")
)

func exported(t testing.TB, format string, columns []export.Column, rows [][]string) []byte {
	t.Helper()
	var out bytes.Buffer
	writer, err := export.NewWriter(&out, format, columns)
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

func TestExportReadsBack(t *testing.T) {
	var rows [][]string
	var want []Row
	for _, text := range []string{
		"=1+1", "+31 20", "-5", "@home", "'=quoted", "'123", "'t Gooi", `="7"`, "a,b;\"c\"\td\ne", "<é & ø>", "_x0041_", "",
	} {
		for _, amount := range []string{"10.99", "123456789012345.67"} {
			rows = append(rows, []string{"007", "8816178914130001", amount, "EUR", text})
			want = append(want, Row{ExternalID: "007", PaymentID: "8816178914130001", Amount: amount, Currency: "EUR", Description: text})
		}
	}
	for _, format := range formats {
		t.Run(format, func(t *testing.T) {
			require.Equal(t, want, rowsOf(t, read(t, string(exported(t, format, refundColumns, rows)), Options{})))
		})
	}
}

func BenchmarkWrite(b *testing.B) {
	rows := tickets(10_000)
	for _, format := range formats {
		b.Run(format, func(b *testing.B) {
			for b.Loop() {
				require.NotEmpty(b, exported(b, format, refundColumns, rows))
			}
		})
	}
}
