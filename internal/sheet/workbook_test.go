package sheet

import (
	"archive/zip"
	"bytes"
	"html"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"github.com/xuri/excelize/v2"

	"refundflow/internal/sheet/tabular"
)

func zipped(t *testing.T, parts map[string]string) string {
	t.Helper()
	var archive bytes.Buffer
	writer := zip.NewWriter(&archive)
	for name, content := range parts {
		part, err := writer.Create(name)
		require.NoError(t, err)
		_, err = part.Write([]byte(content))
		require.NoError(t, err)
	}
	require.NoError(t, writer.Close())
	return archive.String()
}

// rawWorkbook has a header for payment_id and amount above the given rows.
// Style 1 has the given number format, and style 2 is a built-in date.
func rawWorkbook(t *testing.T, rows, format string) string {
	t.Helper()
	return zipped(t, map[string]string{
		"xl/workbook.xml": `<workbook xmlns:r="r"><sheets><sheet name="A" r:id="1"/></sheets></workbook>`,
		"xl/_rels/workbook.xml.rels": `<Relationships><Relationship Id="1" Type="x/worksheet" Target="/xl/a.xml"/>` +
			`<Relationship Id="2" Type="x/styles" Target="b.xml"/><Relationship Id="3" Type="x/sharedStrings" Target="c.xml"/></Relationships>`,
		"xl/a.xml": `<worksheet><sheetData><row><c t="s"><v>0</v></c><c t="s"><v>1</v></c></row>` + rows + `</sheetData></worksheet>`,
		"xl/b.xml": `<styleSheet><numFmts><numFmt numFmtId="164" formatCode="` + html.EscapeString(format) + `"/></numFmts>` +
			`<cellXfs><xf/><xf numFmtId="164"/><xf numFmtId="14"/></cellXfs></styleSheet>`,
		"xl/c.xml": `<sst><si><r><t>payment</t></r><r><t>_id</t></r><rPh><t>x</t></rPh></si><si><t>amount</t></si></sst>`,
	})
}

func TestWorkbookCells(t *testing.T) {
	const seven = `<c><v>7</v></c>`
	styled := func(number string) string { return `<c s="1"><v>` + number + `</v></c>` }
	for _, c := range []struct{ cells, format, id, amount, problem string }{
		{cells: seven + styled("10.989999999999998"), id: "7", amount: "10.99"},
		{cells: seven + styled("9.9999999999994316E-2"), format: "General", id: "7", amount: "0.1"},
		{cells: seven + styled("1234"), format: `_ [$€-413]\ * #,##0.00_ ;[Red]\-0`, id: "7", amount: "1234"},
		{cells: seven + `<c><f>1+1</f><v>2</v></c>`, id: "7", amount: "2"},
		{cells: styled("42") + seven, format: "000000", id: "000042", amount: "7"},
		{cells: styled("1.23456789012345E+14") + seven, format: "0.00E+00", id: "123456789012345", amount: "7"},
		{cells: `<c t="inlineStr"><is><t>8816178914130001</t></is></c>` + seven, id: "8816178914130001", amount: "7"},
		{cells: seven + styled("1234.5"), format: `#\ ##0.00`, id: "7", amount: "1234.5"},
		{cells: seven + styled("1234.5"), format: `#'##0.00`, id: "7", amount: "1234.5"},
		{cells: seven + styled("1234"), format: `#,##0",-"`, id: "7", amount: "1234"},
		{cells: seven + styled("12"), format: `0",00"`, id: "7", amount: "12"},
		{cells: seven + styled("0.25"), format: `.00`, id: "7", amount: "0.25"},
		{cells: seven + styled("12.5"), format: `@`, id: "7", amount: "12.5"},
		{cells: seven + styled("170"), format: `0.00E+00`, id: "7", amount: "170"},
		{cells: seven + styled("12.5"), format: `_("€"* #,##0.00_);_("€"* \(#,##0.00\);_("€"* "-"??_);_(@_)`, id: "7", amount: "12.5"},
		{cells: seven + styled("999"), format: `[>=1000]0.0,"k";0`, id: "7", amount: "999"},
		{cells: seven + `<c t="inlineStr"><v>12</v><is><t>12.00</t></is></c>`, id: "7", amount: "12"},
		{cells: seven + `<c t="inlineStr"><v>12</v><is><t>50</t></is></c>`, problem: `holds two values, "12" and "50"`},
		{cells: seven + `<c><v>12</v><is><t>50</t></is></c>`, problem: "holds two values"},
		{cells: seven + styled("2500"), format: `[>=1000]0.0,"k";0`, problem: "shows something else"},
		{cells: seven + styled("2495"), format: `0\.00`, problem: "holds 2495, but its number format"},
		{cells: seven + styled("2495"), format: `[$€-413] #0","00`, problem: "shows something else"},
		{cells: seven + styled("25000"), format: `#,##0,`, problem: "shows something else"},
		{cells: seven + styled("25"), format: `0"000"`, problem: "shows something else"},
		{cells: seven + styled("25"), format: `0" %"`, problem: "shows something else"},
		{cells: seven + styled("25"), format: `0 "ct"`, problem: "shows something else"},
		{cells: seven + styled("25"), format: `;;;`, problem: "shows something else"},
		{cells: seven + styled("24.95"), format: `#,##0`, problem: "holds 24.95 but shows 25"},
		{cells: seven + styled("1234"), format: `0.00E+00`, problem: "holds 1234 but shows 1230"},
		{cells: seven + `<c t="b"><v>1</v></c>`, problem: "is not an amount"},
		{cells: seven + styled("10.994999999999999"), format: "0.00", problem: `"10.995" has more than the 2 decimals`},
		{cells: seven + styled("5"), format: `#,##0.00\ "kr."`, problem: `sign "kr." contradicts`},
		{cells: seven + styled("5"), format: `[$DKK]\ 0`, problem: `sign "DKK" contradicts`},
		{cells: seven + styled("5"), format: `$0`, problem: `sign "$" contradicts`},
		{cells: seven + styled("-5"), problem: "above zero"},
		{cells: seven + styled("1E+999999999"), problem: "should hold a number"},
		{cells: seven + styled("0.5"), format: "0.0%", problem: "a percentage"},
		{cells: seven + styled("45000"), format: `d\-mmm`, problem: "a date"},
		{cells: `<c s="2"><v>45000</v></c>` + seven, problem: "a date"},
		{cells: seven + `<c><f>1+1</f><v></v></c>`, problem: "a formula with no stored result"},
		{cells: seven + `<c t="e"><v>#N/A</v></c>`, problem: "a spreadsheet error"},
		{cells: seven + `<c r="C2"><v>5</v></c>`, problem: "the amount is empty"},
		{cells: styled("8816178914130000") + seven, problem: "keeps only 15 digits"},
		{cells: styled("42") + seven, format: `"T-"0`, problem: "shown as something else"},
		{cells: styled("2024.1") + seven, problem: "not text or a whole number"},
	} {
		t.Run(c.cells+c.format, func(t *testing.T) {
			file := read(t, rawWorkbook(t, "<row>"+c.cells+"</row>", c.format), euros)
			if c.problem != "" {
				requireProblems(t, file, c.problem)
				return
			}
			require.Equal(t, []Row{{PaymentID: c.id, Amount: c.amount, Currency: "EUR"}}, rowsOf(t, file))
		})
	}
}

func TestSheetsAndHiddenCells(t *testing.T) {
	book := excelize.NewFile()
	fill := func(sheet string, header []any, id string) {
		_, err := book.NewSheet(sheet)
		require.NoError(t, err)
		require.NoError(t, book.SetSheetRow(sheet, "B3", &header))
		require.NoError(t, book.SetSheetRow(sheet, "B4", &[]any{id, 10.5}))
	}
	saved := func() []byte {
		content, err := book.WriteToBuffer()
		require.NoError(t, err)
		return content.Bytes()
	}
	fill("Notes", []any{"Read me"}, "tr_0")
	fill("May", []any{"payment_id", "amount"}, "tr_1")
	require.NoError(t, book.SetColVisible("May", "C", false))
	file := read(t, string(saved()), euros)
	require.Equal(t, []Row{{Line: 4, PaymentID: "tr_1", Amount: "10.5", Currency: "EUR"}}, file.Rows)
	require.Equal(t, []string{`read only sheet "May" of "Notes", "May"`, `read "amount" from a hidden column`}, file.Notes)

	require.NoError(t, book.SetSheetVisible("May", false))
	_, err := Parse(saved(), euros)
	require.ErrorContains(t, err, `only the hidden sheet "May" has rows to read`)

	fill("June", []any{"payment_id", "amount"}, "tr_2")
	_, err = Parse(saved(), euros)
	require.ErrorContains(t, err, `the sheets "May", "June" all have rows to read`)

	june := Options{Currency: "EUR", Sheet: "june"}
	require.Equal(t, "tr_2", rowsOf(t, read(t, string(saved()), june))[0].PaymentID)

	fill("July", []any{"payment_id", "amount"}, "tr_3")
	require.NoError(t, book.SetRowVisible("July", 4, false))
	requireProblems(t, read(t, string(saved()), Options{Sheet: "July"}), "line 4: the row is hidden or filtered out")
}

func TestUnusableArchives(t *testing.T) {
	var oversized bytes.Buffer
	writer := zip.NewWriter(&oversized)
	_, err := writer.CreateRaw(&zip.FileHeader{Name: "xl/workbook.xml", UncompressedSize64: tabular.MaxBytes + 1})
	require.NoError(t, err)
	require.NoError(t, writer.Close())

	for want, content := range map[string]string{
		"larger than 100 MB":     oversized.String(),
		"more than 200,000 rows": rawWorkbook(t, strings.Repeat("<row><c><v>1</v></c></row>", maxLines+100), ""),
		"OpenDocument":           zipped(t, map[string]string{"content.xml": ""}),
		"not an XLSX workbook":   zipped(t, map[string]string{"refunds.csv": ""}),
		"row 1 is out of order":  rawWorkbook(t, `<row r="1" hidden="1"/>`, ""),
		"damaged":                rawWorkbook(t, "<row>", ""),
	} {
		_, err := Parse([]byte(content), euros)
		require.ErrorContains(t, err, want)
	}
}

func FuzzWorksheet(f *testing.F) {
	f.Add(`<row r="2"><c r="A2" t="s"><v>1</v></c><c s="1"><v>1.5E1</v></c></row>`, `[$€-413] #,##0.00;\-0`)
	f.Add(`<col min="1" max="9" hidden="1"/><row hidden="1"><c t="str"><f/><v>_x001B_</v></c></row>`, `"a"0[h]`)
	f.Fuzz(func(t *testing.T, rows, format string) { requireSound(t, []byte(rawWorkbook(t, rows, format))) })
}
