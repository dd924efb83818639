package sheet

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"refundflow/internal/sheet/tabular"
)

var euros = Options{Currency: "EUR"}

func read(t *testing.T, content string, opts Options) *File {
	t.Helper()
	file, err := Parse([]byte(content), opts)
	require.NoError(t, err)
	return file
}

// rowsOf returns the rows of a well-formed file without their line numbers.
func rowsOf(t *testing.T, file *File) []Row {
	t.Helper()
	require.Empty(t, file.Problems)
	for i := range file.Rows {
		file.Rows[i].Line = 0
	}
	return file.Rows
}

func requireProblems(t *testing.T, file *File, want ...string) {
	t.Helper()
	require.Len(t, file.Problems, len(want), "%v", file.Problems)
	for i, problem := range file.Problems {
		require.Contains(t, problem.String(), want[i])
	}
}

func encoded(t *testing.T, target encoding.Encoding, text string) string {
	t.Helper()
	result, err := target.NewEncoder().String(text)
	require.NoError(t, err)
	return result
}

func TestExample(t *testing.T) {
	data, err := Load("../../examples/concert.csv")
	require.NoError(t, err)
	file := read(t, string(data), Options{Provider: "Mollie", Currency: "eur"})
	require.Empty(t, file.Problems)
	require.Len(t, file.Rows, 8)
	require.Equal(t, Row{
		Line: 7, Provider: "mollie", PaymentID: "tr_ticket1005", ExternalID: "TICKET-1005",
		Amount: "1250", Currency: "EUR", Description: "Privéloge voor 10 personen",
	}, file.Rows[4])
	require.Equal(t, "Bedrag", file.Header("amount"))
	require.Equal(t, "account", file.Header("account"))
	require.Equal(t, []string{
		`skipped line 1, above the header: "Terugbetalingen afgelast winterconcert"`,
		"skipped line 11, a totals row that matches the sum",
	}, file.Remarks())
}

func TestEverySavingGivesTheSameRows(t *testing.T) {
	const header = "payment_id,amount,description\n"
	const plain = header + "tr_1,1250.50,Café\ntr_2,10,\"two\nlines\"\n"
	want := []Row{
		{PaymentID: "tr_1", Amount: "1250.5", Currency: "EUR", Description: "Café"},
		{PaymentID: "tr_2", Amount: "10", Currency: "EUR", Description: "two\nlines"},
	}
	for name, content := range map[string]string{
		"plain":             plain,
		"byte-order mark":   "\ufeff" + plain,
		"UTF-16":            encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "\ufeff"+plain),
		"UTF-16 unmarked":   encoded(t, unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), plain),
		"Windows-1252":      encoded(t, charmap.Windows1252, strings.Replace(plain, ",10,", ",€10,", 1)),
		"CRLF":              strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":                strings.ReplaceAll(plain, "\n", "\r"),
		"tabs":              strings.ReplaceAll(plain, ",", "\t"),
		"sep line":          "sep=^\n" + strings.ReplaceAll(plain, ",", "^"),
		"blanks":            strings.ReplaceAll(plain, ",", "\u00a0, "),
		"blank rows":        "\n,,\n" + plain + " \n,,\n",
		"decomposed accent": strings.Replace(plain, "é", "e\u0301", 1),
		"title with quotes": "Refunds; \"Winter\" tour\n\n" + plain,
		"bare total":        plain + ",1260.50,\n",
		"Danish":            "Beløb (EUR);Beskrivelse;Betalings-id\n1.250,50;Café;tr_1\n10,-;\"two\nlines\";tr_2\nI alt;;\n",
		"JSON Lines": `{"payment_id":"tr_1","amount":1250.50,"description":"Caf\u00e9","metadata":null}` + "\n\n" +
			`{"amount":"10","payment_id":"tr_2","description":"two\r\nlines","reason":null}`,
	} {
		t.Run(name, func(t *testing.T) {
			require.Equal(t, want, rowsOf(t, read(t, content, euros)))
		})
	}
}

func TestEveryField(t *testing.T) {
	file := read(t, "PSP,Account,Payment ID,agreementId,External-ID,Amount,Currency,Description,Reason,Kind,Callback URL,metadata.Seat,Name\n"+
		`MobilePay App,,'0012,"=""007""",R-1,FULL,dkk,12" vinyl,Customer Request,Reversal,https://shop.example/r,12A,x`,
		Options{Provider: "mollie", Account: "shop", Currency: "EUR"})
	require.Equal(t, []Row{{
		Provider: "mobilepay_app", Account: "shop", PaymentID: "0012", AgreementID: "007", ExternalID: "R-1",
		Full: true, Currency: "DKK", Description: `12" vinyl`, Reason: "customer_request", Kind: "reversal",
		StatusCallbackURL: "https://shop.example/r", Metadata: map[string]string{"Seat": "12A"},
	}}, rowsOf(t, file))
	require.Equal(t, []string{"Name"}, file.Ignored)
	require.Equal(t, Mapping{Field: "metadata.Seat", Header: "metadata.Seat"}, file.Columns[11])
}

func TestJSONKeepsLongNumbersAndMetadata(t *testing.T) {
	file := read(t, `{"payment_id":8816178914130001,"amount":"1.234","currency":"KWD","metadata":{"seat":12,"vip":true}}`, Options{})
	require.Equal(t, []Row{{
		PaymentID: "8816178914130001", Amount: "1.234", Currency: "KWD",
		Metadata: map[string]string{"seat": "12", "vip": "true"},
	}}, rowsOf(t, file))
}

func TestAllMalformedRowsAreListed(t *testing.T) {
	file := read(t, strings.Join([]string{
		"Payment,ID,", "PSP reference,Bedrag,Valuta,Extern ID",
		"tr_good,1,,", "8.8E+15,1,,", ",1,,R-1", "tr_1,,,", "tr_1,1,EUX,", "tr_1,$1,EUR,", "tr_1,1,,#N/A",
		"tr_1,10,50,EUR,", "tr_1,1", "Total,5,,", "tr_1,1,,1001.0", "tr_\x1b[2J,1,,", "NULL,1,,", `tr_1,1,,"open`,
	}, "\n"), euros)
	requireProblems(t, file,
		`line 4, column "PSP reference": "8.8E+15" is an id that a spreadsheet rounded`,
		`line 5, column "PSP reference": the payment id is missing`,
		`line 6, column "Bedrag": the amount is empty`,
		`line 7, column "Valuta": "EUX" is not an ISO 4217`,
		`line 8, column "Bedrag": the currency sign "$" contradicts the currency EUR`,
		`line 9, column "Extern ID": "#N/A" is a spreadsheet error`,
		`line 10: the row has 5 cells but the header names 4`,
		`line 11: the row has 2 of the header's 4 cells`,
		`line 12: this looks like a totals row`,
		`line 13, column "Extern ID": "1001.0" is an id that was formatted as a number`,
		`line 14, column "PSP reference": "tr_\x1b[2J" has a control character`,
		`line 15, column "PSP reference": "NULL" stands for a missing value`,
		`line 16: a quoted cell is not closed`)
	require.Equal(t, []Row{{Line: 3, PaymentID: "tr_good", Amount: "1", Currency: "EUR"}}, file.Rows)
}

func TestOneMalformedRow(t *testing.T) {
	for content, want := range map[string]string{
		"tr_1,5\npayment_id,amount\ntr_2,1":                  "line 1: this looks like a refund, but it is above the header",
		"payment_id,amount\ntr_1,1\ntr_2,2\n,4":              `line 4, column "payment_id": the payment id is missing`,
		"payment_id,amount,\ntr_1,10,50":                     "line 2: the row has 3 cells but the header names 2",
		"payment_id,amount (DKK)\ntr_1,1":                    `sign "DKK" contradicts the currency EUR`,
		"payment_id,amount,external_id,note\n,1,R-1,Total":   "the payment id is missing",
		`{"payment_id":"tr_1","amount":1,"curency":"DKK"}`:   `column "curency": is not a field`,
		`{"payment_id":"tr_1","amount":1,"amount":2}`:        `both mean "amount"`,
		`{"payment_id":"tr_1","amount":null}`:                "the amount is empty",
		`{"payment_id":"tr_1"}`:                              "the amount is empty",
		`{"payment_id":"tr_1","amount":1e999999999}`:         "no exponent",
		`{"payment_id":"tr_1","amount":1,"metadata":[]}`:     "must be an object",
		`{"payment_id":["tr_1"],"amount":1}`:                 "is not text or a number",
		`{"payment_id":"tr_1","amount":1} {}`:                "line 1: the line is not one JSON object",
		"# refunds\n" + `{"payment_id":"tr_1","amount":"1"}`: "line 1: the line is not one JSON object",
	} {
		t.Run(content, func(t *testing.T) { requireProblems(t, read(t, content, euros), want) })
	}
}

func TestTotalThatDisagreesIsPointedOut(t *testing.T) {
	file := read(t, "payment_id;amount\ntr_1;1,50\ntr_2;2\nTotaal:;4,50", euros)
	require.Len(t, rowsOf(t, file), 2)
	require.Equal(t, []string{
		`skipped line 4, a totals row that DOES NOT MATCH: it says "4,50", but the amounts add up to 3.5`,
	}, file.Remarks())
}

func TestNamedEncoding(t *testing.T) {
	content := encoded(t, charmap.Macintosh, "payment_id;beløb\ntr_1;€ 5")
	require.Equal(t, "5", rowsOf(t, read(t, content, Options{Encoding: "macintosh"}))[0].Amount)
}

func TestUnusableFiles(t *testing.T) {
	const header = "payment_id,amount\n"
	for want, c := range map[string]struct {
		content string
		opts    Options
	}{
		"the file is empty":                   {content: " \n"},
		"a header but no refunds":             {content: header},
		`line 1 has no column "amount"`:       {content: "payment_id;amount %\ntr_1;5"},
		`line 1 has no column "payment_id"`:   {content: "id,amount\ntr_1,5"},
		"found no header":                     {content: strings.Repeat("tr_1,5\n", 60)},
		"legacy .xls":                         {content: "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"},
		"binary":                              {content: "\x89PNG\r\n\x1a\n\x00\x00\x00\x0dIHDR\x00\x00"},
		"HTML":                                {content: "<table>"},
		"JSON array":                          {content: "[\n{\"amount\":1}]"},
		"damaged or incomplete":               {content: "PK\x03\x04"},
		"line 3 is not valid UTF-8":           {content: header + "é,1\n\xe9,1"},
		"line 2 is longer than 1 MB":          {content: header + strings.Repeat(",", 2<<20)},
		"more than 200,000 rows":              {content: header + strings.Repeat("a,1\n", 2*maxRows)},
		`--currency "EURO" is not`:            {header, Options{Currency: "EURO"}},
		"--decimal must be dot or comma":      {header, Options{Decimal: "point"}},
		`--encoding "klingon" is unknown`:     {header, Options{Encoding: "klingon"}},
		"--sheet was given, but the file is ": {header, Options{Sheet: "A"}},
	} {
		t.Run(want, func(t *testing.T) {
			_, err := Parse([]byte(c.content), c.opts)
			require.ErrorContains(t, err, want)
		})
	}
}

func TestRowLimitIsExact(t *testing.T) {
	full := "payment_id,amount\n" + strings.Repeat("a,full\n", maxRows)
	require.Len(t, read(t, full+"Total,\n", euros).Rows, maxRows)
	_, err := Parse([]byte(full+"a,full\n"), euros)
	require.ErrorIs(t, err, errTooManyRows)
}

func TestSizeLimit(t *testing.T) {
	path := filepath.Join(t.TempDir(), "large.csv")
	require.NoError(t, os.WriteFile(path, nil, 0o600))
	require.NoError(t, os.Truncate(path, tabular.MaxBytes+1))
	_, err := Load(path)
	require.ErrorIs(t, err, tabular.ErrTooLarge)
}

// requireSound checks what Parse promises of any input.
func requireSound(t *testing.T, data []byte) {
	t.Helper()
	file, err := Parse(data, euros)
	if err != nil {
		require.NotContains(t, err.Error(), "\x1b")
		return
	}
	fates(t, file)
	require.NotContains(t, strings.Join(file.Remarks(), ""), "\x1b")
	for _, problem := range file.Problems {
		require.NotContains(t, problem.String(), "\x1b")
	}
	for _, row := range file.Rows {
		require.NotEmpty(t, row.PaymentID)
		if !row.Full {
			require.Regexp(t, `^([1-9]\d*|(0|[1-9]\d*)\.\d{0,3}[1-9])$`, row.Amount)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add([]byte("Title\nsep=;\nBetalings-ID;Bedrag (€)\ntr_1;\"1.250,00\"\nTotaal;1.250\n"))
	f.Add([]byte("\xff\xfep\x00,\x00"))
	f.Add([]byte("payment_id,amount,metadata.a\n'1,full,12\" \x1b\n"))
	f.Add([]byte(`{"payment_id":1,"amount":"1,5","metadata":{"a":null}}`))
	f.Fuzz(requireSound)
}

func BenchmarkRead(b *testing.B) {
	for _, format := range formats {
		for _, count := range []int{10_000, 100_000} {
			b.Run(fmt.Sprint(format, "/", count), func(b *testing.B) {
				data := exported(b, format, refundColumns, tickets(count))
				b.ReportAllocs()
				for b.Loop() {
					file, err := Parse(data, euros)
					require.NoError(b, err)
					require.Len(b, file.Rows, count)
				}
			})
		}
	}
}
