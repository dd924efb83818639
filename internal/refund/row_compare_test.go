package refund

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestARefundMadeElsewhereIsADuplicateWhileItHoldsMoney(t *testing.T) {
	report := func(id, amount string, verdict Verdict) Report {
		return Report{ID: id, Verdict: verdict, Money: Money{decimal.RequireFromString(amount), "EUR"}}
	}
	lost := report("re_3", "40", VerdictPaid)
	lost.Reference = FirstIDAt(time.Now()) + "-1"
	p := Payment{Outside: map[string]Report{"re_1": report("re_1", "25.00", VerdictPaid), "re_2": report("re_2", "30", VerdictFailed), "re_3": lost}}
	for allow, want := range map[bool][2]string{holding: {"duplicate duplicate new new", "duplicate"}, allowing: {"warned warned new new", "warned"}} {
		for i, file := range []string{"1 a 25, 2 a 25, 3 a 30, 4 a 40", "a 25"} {
			rows := (&refundBook{t: t, refunds: p.RefundsElsewhere("shop", "a")}).send(sheetOf(file), allow)
			assert.Equal(t, want[i], standings(rows), file)
			assert.Equal(t, "re_1", rows[0].Earlier.ID)
		}
	}
}

func TestARenumberedRowNamesTheRefundOnItsPayment(t *testing.T) {
	book := &refundBook{t: t}
	book.send(sheetOf("1 c 10, 2 d 20"), holding)
	rows := book.send(sheetOf("1 e 5, 2 c 12, 3 d 25"), holding)
	assert.Nil(t, rows[0].Twin)
	assert.Same(t, book.refunds[0], rows[1].Twin)
	assert.Same(t, book.refunds[1], rows[2].Earlier)
}

func TestARetryOfACorrectedRowSaysWhatBecameOfIt(t *testing.T) {
	for _, corrected := range []string{"C2 a 20", "C2 typo 2"} {
		for _, status := range []Status{Succeeded, Declined} {
			book, wrong := &refundBook{t: t}, sheetOf("C2 typo 20")
			book.send(wrong, holding)
			book.decline(0)
			book.send(sheetOf(corrected), holding)
			if status == Declined {
				book.decline(1)
			}
			row, _ := RetryRow(&Refund{ID: "rf_0000", Request: wrong[0].request(), Phase: PhaseDeclined})

			row = book.submit([]Row{row}, allowing, map[string]bool{"rf_0000": true})[0]

			require.Equal(t, RowCorrected, row.Standing)
			require.Same(t, book.refunds[1], row.Earlier)
		}
	}
}

func TestACorrectedRowIsHeldIfItsRetryWasPaid(t *testing.T) {
	for _, file := range []string{"a 22, b 5, c 5", "7 a 22, 8 d 5, 9 b 6"} {
		book, sheet := &refundBook{t: t}, sheetOf("a 20, b 5, c 5")
		book.send(sheet, holding)
		book.decline(0)
		retry, _ := RetryRow(&Refund{ID: "rf_0000", Request: sheet[0].request(), Phase: PhaseDeclined})
		book.submit([]Row{retry}, holding, nil)

		row := book.send(sheetOf(file), holding)[0]

		require.Equal(t, RowEdited, row.Standing, file)
		require.Same(t, book.refunds[3], row.Earlier)
	}
}

func TestATickCoversOnlyTheRefundBesideIt(t *testing.T) {
	book, rows := &refundBook{t: t}, []Row{{Request: sheetOf("3 a 20")[0].request()}}
	book.add("1", sheetOf("1 a 20")[0].request(), nil)
	book.add("2", sheetOf("2 a 20")[0].request(), nil)

	Compare(rows, book.refunds, File{Ticked: func(*Row) bool { return true }})

	require.Equal(t, []string{rows[0].Earlier.ID}, rows[0].Origin.Besides)
}
