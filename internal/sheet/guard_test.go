package sheet

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// besideAmount makes a sheet of "Header: value, value", with a row for each value.
func besideAmount(column string) (header, content string) {
	header, values, _ := strings.Cut(column, ": ")
	content = "Payment ID,Amount," + header
	for i, value := range strings.Split(values, ", ") {
		content += fmt.Sprintf("\ntr_%d,%d,%s", i, 10<<i, value)
	}
	return header, content
}

func TestAColumnThatSpeaksOfARefundInWordsIsAskedAbout(t *testing.T) {
	for _, column := range []string{
		"Refund: shipping only, half", "Refund: approved, rejected", "Refund: partial", "Refund?: yes, yes, half", "Refund type: partial",
		"Refund status: open", "Refund comment: only the lid", "Partial refund: yes, no", "Credit: voucher", "Erstattung: Hälfte",
	} {
		header, content := besideAmount(column)
		_, headers := asked(t, content, euros)
		assert.Equal(t, []string{"Amount", header}, headers)
	}
}

func TestColumnsThatSpeakAgainstARow(t *testing.T) {
	for column, want := range map[string]string{
		"Status: Refunded, Rejected, On hold, Cancelled, expired": "already_refunded not_selected not_selected not_selected not_paid",
		"Status: approved, open, pending, paid, To be refunded, ": "sent sent sent sent sent sent",
		"Order status: don't pay, Awaiting approval, Returned":    "not_selected not_selected sent",
		"Status: Afgewezen, Erstattet, På vent, Godkendt":         "not_selected already_refunded not_selected sent",
		"Approved?: no, yes, , approved":                          "not_selected sent not_selected sent",
		"Approval: granted, denied":                               "sent not_selected",
		"Already refunded: yes, no, , 3 May":                      "already_refunded sent sent already_refunded",
		"On hold: x, ":                                            "not_selected sent",
		"Refund: approved, rejected":                              "sent not_selected",
		"Refund: yes, half":                                       "sent not_selected",
		"Type: Refund, Cancelled order, Chargeback":               "sent sent not_paid",
	} {
		header, content := besideAmount(column)
		file := read(t, content, withColumns(euros, "amount=Amount"))
		got := make([]string, len(file.Rows)+len(file.Held))
		for _, row := range file.Rows {
			got[row.Line-2] = "sent"
		}
		for _, held := range file.Held {
			got[held.Line-2] = string(held.Cause)
			assert.NotContains(t, held.Why, "export")
		}
		assert.Equal(t, want, strings.Join(got, " "), column)
		assert.Empty(t, file.Ignored, column)
		assert.Contains(t, strings.Join(file.Notes, "\n"), `in the column "`+header+`"`)
		assert.Empty(t, read(t, content, Options{Currency: "EUR", Ignore: []string{header}}).Held, column)
	}
	for _, column := range []string{"Returned: yes, no", "Paid: yes, yes", "Approved by: Kim, ", "Newsletter: yes, no"} {
		header, content := besideAmount(column)
		file := read(t, content, euros)
		require.Len(t, file.Rows, 2, column)
		require.Equal(t, []string{header}, file.Ignored)
	}
}
