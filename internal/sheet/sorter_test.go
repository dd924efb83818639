package sheet

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"
)

func TestTheRowBelowTheRefunds(t *testing.T) {
	const refunds = "external_id;payment_id;amount;description;Checked\nK-1;tr_1;12,50;;\nK-2;tr_2;7,50;;\n"
	for want, rows := range map[string][]string{
		"skipped": {
			"Signed off by Kim, 4 May", ";Approved by: Kim;;;", "Approved by;Kim;4 May;;", "Godkjent;Kim;04.05.2026;;", ";Draft;;;", ";;;;FALSE", ";;0;;", ";;€ -;;",
			"0;0;0,00;0;", ";;#N/A;;", "K-3;;;;", ";;;;;;see the mail of Monday", ";tr_1 was asked for by phone;;;", "external_id;payment_id;amount;description;Checked",
			";Summe;20,00;;", ";Yhteensä;20;;", ";Gesamtbetrag:;20;;", "Summa;;20;;", "Total refunds;;20;;", ";Totaal mei;20;;", "Total;2;20;;", ";2;20;;Total",
			";;20;Total to pay;", "To pay out;;20;;", ";Te betalen;20;;", ";Number of refunds;2;;", ";;20;;", ";Total refunds;21;;",
		},
		"possible_total": {";Razem;20;;", ";2;20;;"},
		"tr_3 20 EUR":    {"K-3;tr_3;20;;", ";tr_3;20;Total;", "K-3;tr_3;20;Total loss;"},
		"problem": {
			"K-3;;5;;", "K-3;;20;;", ";;5;Total loss;", "K-3;;;Shoes;", ";tr_3;;;", ";tr_3;0;;", ";order-three;;;", ";;5;;", ";;full;;", ";;5 euros;;",
			";;;tr_3;5", "tr_3,5.00", "tr_3 5.00 EUR", ";Kim Berg;5,0,0;;", `"open`,
		},
	} {
		for _, row := range rows {
			file := read(t, refunds+row, euros)
			require.Equal(t, map[int]string{2: "tr_1 12.5 EUR", 3: "tr_2 7.5 EUR", 4: want}, fates(t, file), row)
		}
	}
}

func TestALastRefundThatEqualsTheSumIsSentAndPointedOut(t *testing.T) {
	file := read(t, "payment_id,amount\ntr_1,5\ntr_2,10\ntr_3,15", euros)
	require.Len(t, rowsOf(t, file), 3)
	require.Contains(t, file.Notes[0], "the amount on line 4 is the sum of the rows above it")
}

func TestSubtotalsAndSignOff(t *testing.T) {
	file := read(t, strings.Join([]string{
		"payment_id,amount,currency", "April,,", "tr_1,1,EUR", "tr_2,2,EUR", "Subtotal,3,", "May,,", "tr_3,40,SEK", "tr_4,8,EUR", ",48,",
		"Total EUR,11,", "Total SEK,40,", "Approved by Kim, 4 May",
	}, "\n"), Options{})
	require.Len(t, rowsOf(t, file), 4)
	require.Len(t, file.Skipped, 7)
	require.NotContains(t, strings.Join(file.Remarks(), "\n"), "DOES NOT MATCH")
}

func TestASecondHeaderRowIsNotSkipped(t *testing.T) {
	requireProblems(t, read(t, "payment_id;Amount;\n;Paid;Back\ntr_1;80;5", euros), "line 2")
}

func TestAnotherKindOfListBelowTheRefundsIsNotPaid(t *testing.T) {
	for row, want := range map[string]string{
		"Already refunded;;": "may mean that the rows below it", ";;Don't send yet": "may mean that the rows below it",
		"Nog niet betalen": "may mean that the rows below it", "Payment ID;Charged;Refund": "a second header",
		"Kim Berg;7;": `"Kim Berg" is not a payment id`,
	} {
		file := read(t, "Payment ID;Amount;Note\ntr_1;5;\n"+row+"\ntr_2;80;10", euros)
		requireProblems(t, file, want)
		require.Equal(t, "problem", fates(t, file)[3])
	}
	require.Len(t, rowsOf(t, read(t, "Payment ID;Amount\ntr_1;5\nDo not edit this sheet", euros)), 1)
}

func TestRowsWithNothingToRefundMayBeFilteredOut(t *testing.T) {
	rows := [][]any{{"payment_id", "Amount", "Refund"}, {"tr_1", 80, 5}, {"tr_2", 60}, {"tr_3", 70, 6}}
	content := workbookOf(t, rows, func(book *excelize.File, sheet string) {
		require.NoError(t, book.SetRowVisible(sheet, 3, false))
		require.NoError(t, book.SetRowVisible(sheet, 4, false))
	})
	require.Equal(t, map[int]string{2: "tr_1 5 EUR", 3: "skipped", 4: "problem"}, fates(t, read(t, content, withColumns(euros, "amount=Refund"))))
}

func TestACurrencyThatIsAssumedAmongOthersIsPointedOut(t *testing.T) {
	require.Equal(t, []string{"rows without a currency, such as line 3, are taken to be in EUR, although line 2 is in SEK"},
		read(t, "payment_id,amount,currency\ntr_1,5,SEK\ntr_2,6,", euros).Notes)
}

func TestANoteBesideARefund(t *testing.T) {
	require.Len(t, rowsOf(t, read(t, "payment_id,amount,,\ntr_1,5.50,,ask Kim\ntr_2,6,,", euros)), 2)
	requireProblems(t, read(t, "payment_id,amount,description,\ntr_1,5,50,Shoes", euros), "put quotes around")
}

// workbookOf saves rows from A1 on, after edit has had its way with them.
func workbookOf(t *testing.T, rows [][]any, edit func(book *excelize.File, sheet string)) string {
	t.Helper()
	book := excelize.NewFile()
	for i, row := range rows {
		start, err := excelize.CoordinatesToCellName(1, i+1)
		require.NoError(t, err)
		require.NoError(t, book.SetSheetRow("Sheet1", start, &row))
	}
	edit(book, "Sheet1")
	content, err := book.WriteToBuffer()
	require.NoError(t, err)
	return content.String()
}

func TestMergedCells(t *testing.T) {
	rows := [][]any{{"payment_id", "amount", "currency", "Note"}, {"tr_1", 5, "SEK"}, {"tr_2", 6, "DKK", "x"}, {"tr_3", 7}}
	for ranges, want := range map[string]map[int]string{
		"C2:C4":             {2: "tr_1 5 SEK", 3: "tr_2 6 SEK", 4: "tr_3 7 SEK"},
		"A2:A3":             {2: "tr_1 5 SEK", 3: "tr_1 6 DKK", 4: "tr_3 7 EUR"},
		"B2:B3":             {2: "tr_1 5 SEK", 3: "problem", 4: "tr_3 7 EUR"},
		"A2:A3 B2:B3 C2:C3": {2: "tr_1 5 SEK", 3: "skipped", 4: "tr_3 7 EUR"},
	} {
		content := workbookOf(t, rows, func(book *excelize.File, sheet string) {
			for corners := range strings.FieldsSeq(ranges) {
				require.NoError(t, book.MergeCell(sheet, corners[:2], corners[3:]))
			}
		})
		require.Equal(t, want, fates(t, read(t, content, euros)), ranges)
	}
}

func TestDatesAndStruckRows(t *testing.T) {
	rows := [][]any{{"payment_id", "amount", "metadata.ordered"}, {"tr_1", 5, 46146}, {"tr_2", 6}, {"tr_3"}}
	file := read(t, workbookOf(t, rows, func(book *excelize.File, sheet string) {
		for cell, look := range map[string]*excelize.Style{"C2": {NumFmt: 14}, "A3": {Font: &excelize.Font{Strike: true}}} {
			style, err := book.NewStyle(look)
			require.NoError(t, err)
			require.NoError(t, book.SetCellStyle(sheet, cell, cell, style))
		}
		require.NoError(t, book.SetCellRichText(sheet, "B4", []excelize.RichTextRun{{Text: "10", Font: &excelize.Font{Strike: true}}, {Text: "8"}}))
	}), euros)
	require.Equal(t, map[int]string{2: "tr_1 5 EUR", 3: "not_selected", 4: "not_selected"}, fates(t, file))
	require.Equal(t, map[string]string{"ordered": "2026-05-04"}, file.Rows[0].Metadata)
}
