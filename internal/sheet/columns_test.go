package sheet

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func withColumns(opts Options, pairs ...string) Options {
	for _, pair := range pairs {
		field, header, _ := strings.Cut(pair, "=")
		opts.Columns = append(opts.Columns, Mapping{field, header})
	}
	return opts
}

// fates gives each line's fate in brief, and so checks that none has two.
func fates(t *testing.T, file *File) map[int]string {
	t.Helper()
	all := map[int]string{}
	set := func(line int, fate string) {
		require.NotContains(t, all, line)
		all[line] = fate
	}
	for _, row := range file.Rows {
		set(row.Line, strings.TrimSpace(row.PaymentID+" "+row.Amount+" "+row.Currency))
	}
	for _, held := range file.Held {
		set(held.Line, string(held.Cause))
	}
	for _, skipped := range file.Skipped {
		set(skipped.Line, "skipped")
	}
	for _, group := range groupBy(file.Problems, func(p Problem) int { return p.Line }) {
		set(group[0].Line, "problem")
	}
	return all
}

func asked(t *testing.T, content string, opts Options) (field string, headers []string) {
	t.Helper()
	_, err := Parse([]byte(content), opts)
	q, ok := errors.AsType[*Question](err)
	require.True(t, ok, "no question, but: %v", err)
	for _, choice := range q.Choices {
		headers = append(headers, choice.Header)
	}
	return q.Field, headers
}

func TestHeadersInEachLanguage(t *testing.T) {
	for _, header := range []string{
		"Payment ID;Amount;Currency;Description;Reason",
		"Betaling-ID;Bedrag;Valuta;Omschrijving;Reden",
		"Betalings-id;Beløb;Valuta;Beskrivelse;Årsag",
		"Transaksjons-ID;Beløp (NOK);Valuta;Beskrivelse;Årsak",
		"Betalnings-ID;Belopp;Valuta;Beskrivning;Orsak",
		"Maksun tunnus;Summa;Valuutta;Kuvaus;Syy",
		"ZAHLUNGS-ID;BETRAG;WÄHRUNG;BESCHREIBUNG;GRUND",
		"Zahlungs-ID;Erstattung;Währung;Beschreibung;Grund",
	} {
		require.Equal(t, []Row{{PaymentID: "order-71", Amount: "49.9", Currency: "NOK", Description: "Lue", Reason: "return"}},
			rowsOf(t, read(t, header+"\norder-71;49,90;NOK;Lue;Return", Options{})), header)
	}
}

func TestAPersonChoosesBetweenAmounts(t *testing.T) {
	for _, other := range []string{
		"Refund", "Refund amount", "Credit", "To be refunded", "refund_eur", "Refund (EUR)", "Credit note amount", "Amount refunded", "bedrag",
		"Terugbetaling", "Creditbedrag", "Refusion", "Tilbakebetaling", "Att återbetala", "Hyvitys", "Gutschrift", "Rückerstattung",
	} {
		t.Run(other, func(t *testing.T) {
			content := "Payment ID,Amount," + other + "\ntr_1,80.00,12.50\ntr_2,60.00,5\n"
			field, headers := asked(t, content, euros)
			require.Equal(t, "amount", field)
			require.Equal(t, []string{"Amount", other}, headers)
			require.Equal(t, "12.5", read(t, content, withColumns(euros, "amount="+other)).Rows[0].Amount)
			require.Equal(t, "80", read(t, content, withColumns(euros, "amount=amount")).Rows[0].Amount)
			require.Equal(t, "80", read(t, content, Options{Currency: "EUR", Ignore: []string{other}}).Rows[0].Amount)
		})
	}
}

func TestQuestions(t *testing.T) {
	for content, want := range map[string]string{
		"payment_id,amount,Refund\ntr_1,80,":              "amount: amount, Refund",
		"payment_id,amount,Refund\ntr_1,80,50%":           "amount: amount, Refund",
		"payment_id,Amount,Amount\ntr_1,80,5":             "amount: column B, column C",
		"payment_id,Summa,Määrä\ntr_1,80,5":               "amount: Summa, Määrä",
		"payment_id,Name,Due\ntr_1,Kim,5":                 "amount: Due",
		"Mollie,amount\ntr_1,5":                           "payment_id: Mollie",
		"payment_id,Transaction ID,amount\ntr_1,900122,5": "payment_id: payment_id, Transaction ID",
	} {
		field, headers := asked(t, content, euros)
		require.Equal(t, want, field+": "+strings.Join(headers, ", "), content)
		chosen := read(t, content, withColumns(euros, field+"="+headers[0]))
		require.Len(t, rowsOf(t, chosen), 1, content)
	}
}

func TestAQuestionNamesItsFlags(t *testing.T) {
	_, err := Parse([]byte("payment_id,Amount,To refund,Credit $(x)\ntr_1,80,5,1"), euros)
	require.EqualError(t, err, `the columns "Amount", "To refund", "Credit $(x)" could each be the refund. Say which column holds the amount to refund, with one of:
  --column amount=Amount   ("80")
  --column "amount=To refund"   ("5")
  --column 'amount=Credit $(x)'   ("1")`)
}

func TestColumnsAboutARefundAreNotItsAmount(t *testing.T) {
	for header, value := range map[string]string{
		"Refund date": "20260302", "Refund ID": "1041", "refundId": "7", "Credit card": "4242", "Credit note no.": "26001",
		"Reason for refund": "too small", "Refunded": "no", "Summa": "99", "Erstattungsdatum": "2.3.2026",
	} {
		file := read(t, "payment_id,amount,"+header+"\ntr_1,8,"+value, euros)
		require.Equal(t, map[int]string{2: "tr_1 8 EUR"}, fates(t, file), header)
	}
	file := read(t, "payment_id,Refund amount,Already refunded\ntr_1,8,2", euros)
	require.Equal(t, "8", file.Rows[0].Amount)
	require.Contains(t, file.Notes[0], `there are numbers in "Already refunded" too`)
}

func TestChosenColumns(t *testing.T) {
	const orders = "Orders of May\nOrder,Ref,Paid,Back (SEK),Seat,Account\ntr_1,R-1,80,5,12A,NL00BANK0000000000\n"
	opts := withColumns(Options{Ignore: []string{"account"}}, "payment_id=order", "amount=Back (SEK)", "external_id=Ref", "metadata.seat=column E")
	file := read(t, orders, opts)
	require.Equal(t, []Row{{PaymentID: "tr_1", ExternalID: "R-1", Amount: "5", Currency: "SEK", Metadata: map[string]string{"seat": "12A"}}}, rowsOf(t, file))
	require.Equal(t, []string{"Paid", "Account"}, file.Ignored)

	file = read(t, `{"id":"tr_1","amount":80,"due":5,"shop":"x"}`, withColumns(Options{Currency: "EUR", Ignore: []string{"shop"}}, "payment_id=id", "amount=due"))
	require.Equal(t, map[int]string{1: "tr_1 5 EUR"}, fates(t, file))

	file = read(t, "payment_id,Amount,Refund\ntr_1,80,5\ntr_2,70,\ntr_3,60,0.00\ntr_4,50,soon", withColumns(euros, "amount=Refund"))
	require.Equal(t, map[int]string{2: "tr_1 5 EUR", 3: "skipped", 4: "skipped", 5: "problem"}, fates(t, file))
}

func TestWrongChoices(t *testing.T) {
	for want, opts := range map[string]Options{
		`--column "price" is not a field`:               withColumns(euros, "price=amount"),
		`has no column "Refnd", only "payment_id", "am`: withColumns(euros, "amount=Refnd"),
		"given twice":                  withColumns(euros, "amount=amount", "amount=Due (cents)"),
		"not in cents":                 withColumns(euros, "amount=Due (cents)"),
		"is named twice":               withColumns(euros, "amount=amount", "description=amount"),
		`--ignore: the file has no co`: {Ignore: []string{"Acount"}},
	} {
		_, err := Parse([]byte("payment_id,amount,Due (cents)\ntr_1,5,500"), opts)
		require.ErrorContains(t, err, want)
	}
}

func TestRowsMarkedNoAreHeldBack(t *testing.T) {
	const content = "payment_id;amount;Refund?\ntr_1;5;Ja\ntr_2;6;nee\ntr_3;7;"
	require.Equal(t, map[int]string{2: "tr_1 5 EUR", 3: "not_selected", 4: "not_selected"}, fates(t, read(t, content, euros)))
	require.Len(t, read(t, content, Options{Currency: "EUR", Ignore: []string{"Refund?"}}).Rows, 3)
}

func TestAReasonInOwnWords(t *testing.T) {
	require.Equal(t, []Row{
		{PaymentID: "tr_1", Amount: "5", Currency: "EUR", Reason: "other", Metadata: map[string]string{"reason_text": "Zip is broken"}},
		{PaymentID: "tr_2", Amount: "6", Currency: "EUR", Reason: "customer_request"},
	}, rowsOf(t, read(t, "payment_id,amount,reason\ntr_1,5,Zip is broken\ntr_2,6,Customer request", euros)))
	// The server refuses a program's misspelt reason.
	require.Equal(t, "frod", read(t, `{"payment_id":"tr_1","amount":5,"reason":"frod"}`, euros).Rows[0].Reason)
}

func TestAFrequentProblemIsCounted(t *testing.T) {
	content := "payment_id,amount\ntr_0,oops\n"
	for i := range 10_000 {
		content += fmt.Sprintf("tr_%d,-%d\n", i, i+1)
	}
	groups := GroupProblems(read(t, content, euros).Problems)
	require.Len(t, groups, 2)
	require.Contains(t, groups[0].String(), `line 2, column "amount": "oops" is not an amount`)
	require.Regexp(t, `^10000 rows, from line 3 to line 10002, .*\n  line 3, .*"-1" is negative.*\n  line 4.*\n  line 5.*$`, groups[1].String())
}

func TestProviderFieldsAreSentOnlyWhenMeant(t *testing.T) {
	plain := Row{PaymentID: "tr_1", Amount: "5", Currency: "EUR"}
	require.Equal(t, []Row{plain}, rowsOf(t, read(t, "payment_id,amount,store,Capture ID\ntr_1,5,Oslo,C1", euros)))

	meant := plain
	meant.Store, meant.CaptureID, meant.ReverseRouting = "Oslo", "C1", true
	require.Equal(t, []Row{meant}, rowsOf(t, read(t, "payment_id,amount,Store,capture_id,reverse_routing\ntr_1,5,Oslo,C1,Yes", withColumns(euros, "store=Store"))))
	require.Equal(t, []Row{meant}, rowsOf(t, read(t, `{"payment_id":"tr_1","amount":5,"store":"Oslo","capture_id":"C1","reverse_routing":true}`, euros)))
	requireProblems(t, read(t, "payment_id,amount,reverse_routing\ntr_1,5,half", euros), `"half" is not yes or no`)
}
