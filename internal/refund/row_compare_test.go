package refund

import (
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func adviceOn(row Row) string {
	return Advise(row.Standing, row.Request.PaymentID, amountOf(&row.Request), row.Earlier.Summary(), row.Twin.Summary(), "allow it")
}

func TestARefundMadeElsewhereIsADuplicateWhileItHoldsMoney(t *testing.T) {
	report := func(id, amount string, verdict Verdict) Report {
		return Report{ID: id, Verdict: verdict, Money: Money{decimal.RequireFromString(amount), "EUR"}}
	}
	lost := report("re_3", "40", VerdictPaid)
	lost.Reference = "ours"
	p := Payment{Outside: map[string]Report{"re_1": report("re_1", "25.00", VerdictPaid), "re_2": report("re_2", "30", VerdictFailed), "re_3": lost}}
	for rule, want := range map[Duplicates][2]string{
		HoldIfEdited: {"warned new new new", "duplicate"}, HoldAll: {"duplicate new new new", "duplicate"}, AllowAll: {"warned new new new", "warned"},
	} {
		for i, file := range []string{"1 a 25, 2 a 25, 3 a 30, 4 a 40", "a 25"} {
			rows := (&refundBook{t: t, refunds: p.RefundsElsewhere("shop", "a")}).send(sheetOf(file), rule)
			assert.Equal(t, want[i], standings(rows), "%s, rule %d", file, rule)
			assert.Equal(t, "refund re_1 (EUR 25.00 on a, from outside Refundflow, date unknown, succeeded)", rows[0].Earlier.Summary().String())
		}
	}
}

func TestAdviceOnARenumberedRowNamesTheRefundOnItsPayment(t *testing.T) {
	book := &refundBook{t: t}
	book.send(sheetOf("1 c 10, 2 d 20"), HoldAll)
	rows := book.send(sheetOf("1 e 5, 2 c 12, 3 d 25"), HoldAll)
	assert.Contains(t, adviceOn(rows[0]), "never used")
	assert.Contains(t, adviceOn(rows[1]), "its payment already has refund rf_0000 (EUR 10.00 on c")
	assert.NotContains(t, adviceOn(rows[1]), "never used")
	assert.Contains(t, adviceOn(rows[2]), "its payment already has refund rf_0001 (EUR 20.00 on d")
}

func TestARowThatWasHeldBackKeepsItsFileAnEdit(t *testing.T) {
	for file, want := range map[string]string{
		"9 z 14, 4 c 13": "new duplicate", "8 c 13": "duplicate", "8 b 15": "edited", "8 c 2": "new",
	} {
		book := &refundBook{t: t}
		book.send(sheetOf("1 a 11, 2 b 12, 3 c 13"), HoldIfEdited)
		book.send(sheetOf("1 z 14, 2 a 11, 3 b 15, 4 c 13"), HoldIfEdited)
		assert.Equal(t, want, standings(book.send(sheetOf(file), HoldIfEdited)), file)
	}
}

func TestARowWithoutAnIDIsInDoubtWhenItsFileDiffersInTwoWays(t *testing.T) {
	const january = "h 5:Late på lager, i 5:Late"
	for _, test := range []struct{ name, file, held, allowed string }{
		{"feb.csv", "h 5:Broken lid", "duplicate", "warned"},
		{"feb.csv", "h 5:Late på lager", "duplicate", "warned"},
		{"feb.csv", "h 5:Broken lid, i 5:Torn", "duplicate duplicate", "warned warned"},
		{"jan.csv", "h 5:Broken lid", "duplicate", "warned"},
		{StandardInput, "h 5:Late på lager", "duplicate", "warned"},
		{"jan.csv", "h 5:Late på lager", "submitted", "submitted"},
		{"JAN.xlsx", "h 5:Reworded, i 5", "submitted submitted", "submitted submitted"},
		{"copy.csv", "i 5.00:late, h 5:Late p? lager", "submitted submitted", "submitted submitted"},
		{"copy.csv", january + ", j 5", "submitted submitted new", "submitted submitted submitted"},
	} {
		book := &refundBook{t: t, name: "jan.csv"}
		book.send(sheetOf(january), HoldIfEdited)
		book.name = test.name
		assert.Equal(t, test.held, standings(book.send(sheetOf(test.file), HoldIfEdited)), test)
		assert.Equal(t, test.allowed, standings(book.send(sheetOf(test.file), AllowAll)), test)

		stored := len(book.refunds)
		book.send(sheetOf(test.file), AllowAll)
		book.name = "renamed.csv"
		book.send(sheetOf(january), AllowAll)
		assert.Len(t, book.refunds, stored, test)
	}
}

func TestARetryOfACorrectedRowSaysWhatBecameOfIt(t *testing.T) {
	for _, corrected := range []string{"C2 a 20", "C2 typo 2"} {
		for _, status := range []Status{Succeeded, Declined} {
			book, wrong := &refundBook{t: t}, sheetOf("C2 typo 20")
			book.send(wrong, HoldAll)
			book.decline(0)
			book.send(sheetOf(corrected), HoldAll)
			if status == Declined {
				book.decline(1)
			}
			row, _ := RetryRow(&Refund{ID: "rf_0000", Request: wrong[0].request(), Status: Declined})

			row = book.submit([]Row{row}, AllowAll, map[string]bool{"rf_0000": true})[0]

			require.Equal(t, RowCorrected, row.Standing)
			require.Regexp(t, `was corrected and sent again, as refund rf_0001 .*`+string(status), adviceOn(row))
		}
	}
}
