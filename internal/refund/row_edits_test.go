package refund

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// editor changes sheets as people do. Few payments and amounts make rows collide.
type editor struct {
	*rand.Rand
	lastID int
	// versions are all the sheets that were ever sent.
	versions [][]sheetRow
}

func (e *editor) freshID() string {
	e.lastID++
	return fmt.Sprintf("%05d", 1000+e.lastID)
}

func (e *editor) row(withID bool) sheetRow {
	row := sheetRow{payment: fmt.Sprint("p", e.IntN(12)), amount: []string{"10", "20.5", "30", "full"}[e.IntN(4)]}
	if withID {
		row.id = e.freshID()
	}
	return row
}

func (e *editor) sheet() (rows []sheetRow) {
	withIDs := e.IntN(3) > 0
	for range 2 + e.IntN(8) {
		rows = append(rows, e.row(withIDs))
	}
	return rows
}

func renumber(rows []sheetRow, from int) {
	for i := range rows {
		rows[i].id = fmt.Sprint(from + i)
	}
}

// resave drops leading zeros from ids and adds trailing ones to amounts.
func resave(rows []sheetRow) {
	for i, row := range rows {
		if rows[i].id = strings.TrimLeft(row.id, "0"); row.amount != "full" {
			rows[i].amount = row.request().Amount.Decimal.StringFixed(2)
		}
	}
}

func (e *editor) edit(rows []sheetRow) []sheetRow {
	rows = slices.Clone(rows)
	at := e.IntN(len(rows))
	switch e.IntN(11) {
	case 0:
		rows = slices.Insert(rows, at, e.row(rows[at].id != ""))
	case 1:
		if len(rows) > 1 {
			rows = slices.Delete(rows, at, at+1)
		}
	case 2:
		e.Shuffle(len(rows), func(i, j int) { rows[i], rows[j] = rows[j], rows[i] })
	case 3:
		renumber(rows, []int{1, 2, 500}[e.IntN(3)])
	case 4:
		resave(rows)
	case 5: // split
		rows = [][]sheetRow{rows[:at+1], rows[at:]}[e.IntN(2)]
	case 6: // merge with a new sheet
		rows = append(rows, e.sheet()...)
	case 7: // merge with one that was sent
		rows = append(rows, e.versions[e.IntN(len(e.versions))]...)
	case 8:
		rows[at].amount = e.row(false).amount
	case 9:
		rows[at].id = e.freshID()
	case 10:
		for i := range rows {
			rows[i].id = ""
		}
	}
	if ids := timesEach(rows, func(row sheetRow) string { return row.id }); slices.ContainsFunc(rows, func(row sheetRow) bool { return row.id != "" && ids[row.id] > 1 }) {
		renumber(rows, 1) // a file with an id twice is refused
	}
	return rows
}

func timesEach[T any](items []T, key func(T) string) map[string]int {
	times := map[string]int{}
	for _, item := range items {
		times[key(item)]++
	}
	return times
}

// requireNotOverpaid checks that no payment and amount holds money more often than
// any one version of the sheet asked for.
func (b *refundBook) requireNotOverpaid(versions [][]sheetRow, seed uint64) {
	most := map[string]int{}
	for _, rows := range versions {
		for money, n := range timesEach(rows, func(row sheetRow) string { return row.payment + " " + row.request().Amount.Decimal.String() }) {
			most[money] = max(most[money], n)
		}
	}
	paid := slices.DeleteFunc(slices.Clone(b.refunds), func(e *Earlier) bool { return !e.holdsMoney() })
	for money, n := range timesEach(paid, func(e *Earlier) string { return e.PaymentID + " " + e.Amount }) {
		if n > most[money] {
			b.t.Fatalf("seed %d: %s is paid %d times, and was asked for %d times at most, in %v", seed, money, n, most[money], versions)
		}
	}
}

func TestAnEditedSheetPaysNothingMoreOftenThanOneVersionAsked(t *testing.T) {
	seen := map[Standing]int{}
	for seed := range uint64(400) {
		e, book := &editor{Rand: rand.New(rand.NewPCG(seed, 1))}, &refundBook{t: t}
		rows := e.sheet()
		for range 8 {
			e.versions = append(e.versions, rows)
			for i, row := range book.send(rows, holding) {
				seen[row.Standing]++
				// A row is held back only for a refund that holds money, so nobody goes unpaid for nothing.
				require.True(t, !row.Standing.HeldBack() || row.Earlier.holdsMoney(), "seed %d, row %d", seed, i)
			}
			book.requireNotOverpaid(e.versions, seed)

			stored := len(book.refunds)
			again := book.send(rows, holding)
			require.Len(t, book.refunds, stored, "seed %d: the same sheet sent more: %s, in %v", seed, standings(again), e.versions)

			if e.IntN(3) == 0 {
				book.decline(e.IntN(stored))
			}
			for range 1 + e.IntN(3) {
				rows = e.edit(rows)
			}
		}
	}
	for _, standing := range []Standing{RowNew, RowSubmitted, RowKeyTaken, RowDuplicate, RowEdited} {
		require.Greater(t, seen[standing], 100, standing)
	}
}

func TestFollowingTheAdviceOnEditedSheetsPaysNothingTwice(t *testing.T) {
	for seed := range uint64(300) {
		e, book := &editor{Rand: rand.New(rand.NewPCG(seed, 2))}, &refundBook{t: t}
		rows := e.sheet()
		renumber(rows, 1)
		book.send(rows, holding)
		e.versions = append(e.versions, rows)
		rows = slices.Insert(slices.Clone(rows), e.IntN(len(rows)), sheetRow{payment: "inserted", amount: "5"})
		renumber(rows, 1)
		e.versions = append(e.versions, rows)

		for i, row := range book.send(rows, holding) {
			if row.Standing == RowKeyTaken && row.Twin == nil { // it is told to take an id that was never used
				rows[i].id = e.freshID()
			}
		}
		book.send(rows, holding)

		book.requireNotOverpaid(e.versions, seed)
		require.Len(t, book.refunds, len(rows), "seed %d: the inserted row was not paid", seed)
	}
}
