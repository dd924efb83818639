package refund

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// sheetRow is a row as a person sees it. An empty id is none.
type sheetRow struct{ id, payment, amount, words string }

// sheetOf reads rows such as "101 p1 10", or "p1 10" for one without an id. A
// description follows a colon.
func sheetOf(text string) (rows []sheetRow) {
	for line := range strings.SplitSeq(text, ",") {
		line, words, _ := strings.Cut(line, ":")
		cells := append([]string{""}, strings.Fields(line)...)
		cells = cells[len(cells)-3:]
		rows = append(rows, sheetRow{cells[0], cells[1], cells[2], words})
	}
	return rows
}

func (row sheetRow) request() Request {
	q := Request{Kind: KindRefund, Account: "shop", PaymentID: row.payment, ExternalID: row.id, Currency: "EUR", Description: row.words}
	if row.amount != "full" {
		q.Amount = decimal.NewNullDecimal(decimal.RequireFromString(row.amount))
	}
	return q
}

// refundBook stands in for the store: it keeps what is sent, and its keys are unique.
type refundBook struct {
	t       *testing.T
	refunds []*Earlier
	// payments has those of each batch's rows.
	payments map[*Source]map[string]bool
}

func (b *refundBook) add(key string, q Request, batch *Source) {
	require.False(b.t, slices.ContainsFunc(b.refunds, func(e *Earlier) bool { return e.Key == key }), "key %s is used twice", key)
	b.refunds = append(b.refunds, &Earlier{
		ID: fmt.Sprintf("rf_%04d", len(b.refunds)), Key: key, ExternalID: q.ExternalID, Kind: q.Kind, Account: q.Account, PaymentID: q.PaymentID,
		Full: !q.Amount.Valid, Amount: q.Amount.Decimal.String(), Currency: q.Currency, Status: Succeeded, Held: true, Batch: batch,
		Wording: WordingOf(q.Description, "", ""),
	})
}

func (b *refundBook) decline(i int) { b.refunds[i].Status, b.refunds[i].Held = Declined, false }

// The two ways to send a file.
const holding, allowing = false, true

func (b *refundBook) send(sheet []sheetRow, allow bool) []Row {
	keys, rows := RowKeys{}, make([]Row, len(sheet))
	for i, row := range sheet {
		rows[i].Request = row.request()
		rows[i].Key, _ = keys.Next(rows[i].Request)
	}
	return b.submit(rows, allow, nil)
}

func (b *refundBook) submit(rows []Row, allow bool, settled map[string]bool) []Row {
	batch := &Source{ID: fmt.Sprint("bt_", len(b.payments)), Payments: CountPayments(rows)}
	mine := map[string]bool{}
	for i := range rows {
		rows[i].Origin.AllowDuplicate, mine[rows[i].Request.PaymentID] = allow, true
	}
	for earlier, theirs := range b.payments {
		earlier.Shared = 0
		for id := range theirs {
			if mine[id] {
				earlier.Shared++
			}
		}
	}
	Compare(rows, b.refunds, File{Settled: settled})
	for _, row := range rows {
		if row.Standing == RowNew {
			b.add(row.Key, row.Request, batch)
		}
	}
	if b.payments == nil {
		b.payments = map[*Source]map[string]bool{}
	}
	b.payments[batch] = mine
	return rows
}

// standings writes a new row with a warning as "warned".
func standings(rows []Row) string {
	var all []string
	for _, row := range rows {
		if all = append(all, string(row.Standing)); row.Warning != "" {
			all[len(all)-1] = "warned"
		}
	}
	return strings.ReplaceAll(strings.Join(all, " "), "possible_", "")
}

func TestWhatBecomesOfARow(t *testing.T) {
	for name, test := range map[string]struct {
		// sent is an earlier file, of which the first rows were declined; single came by API under its own key.
		sent, single, file string
		declined           int
		want               string
	}{
		"the same file":                      {sent: "1 a 10, b 20, b 20, c full", file: "c full, b 20.00, 1 a 10, b 20", want: "submitted submitted submitted submitted"},
		"a row added":                        {sent: "a 10, b 20", file: "a 10, b 20, a 10, c 5", want: "submitted submitted new new"},
		"a part of a file":                   {sent: "a 10, b 20, c 30, d 40, e 50", file: "a 10, b 20", want: "submitted submitted"},
		"made by API":                        {single: "R9 a 12", file: "R9 a 12", want: "submitted"},
		"an order's second refund":           {single: "R9 a 12", file: "R9 a 5", want: "new"},
		"made by API, with no id":            {single: "R9 a 12", file: "a 12", want: "duplicate"},
		"made by API, under another id":      {single: "R9 a 12", file: "F1 a 12", want: "duplicate"},
		"a fresh id":                         {sent: "1 a 10, 2 b 20", file: "3 a 10, 4 c 20", want: "duplicate new"},
		"a twin that a row claims":           {sent: "1 a 10", file: "2 a 10, 1 a 10", want: "new submitted"},
		"one twin for two rows":              {sent: "1 a 10", file: "2 a 10, 3 a 10", want: "duplicate duplicate"},
		"all ids changed":                    {sent: "1 a 10, 2 b 20", file: "3 a 10, 4 b 20", want: "duplicate duplicate"},
		"one id changed":                     {sent: "1 a 10, 2 b 20", file: "1 a 10, 4 b 20", want: "submitted duplicate"},
		"zeros lost":                         {sent: "007 a 10", file: "7 a 10", want: "duplicate"},
		"renumbered":                         {sent: "1 a 10", file: "1 z 5, 2 a 10", want: "key_taken duplicate"},
		"ids added":                          {sent: "a 10", file: "1 a 10", want: "duplicate"},
		"ids removed":                        {sent: "1 a 10", file: "a 10", want: "duplicate"},
		"another list with no ids":           {sent: "a 10, b 20, c 30", file: "a 10, d 9", want: "duplicate new"},
		"one row of another list":            {sent: "a 10, b 20, c 30", file: "a 10", want: "duplicate"},
		"the same money in other words":      {sent: "h 5:Late på lager, i 5:Late", file: "h 5:Broken lid, i 5:Torn", want: "duplicate duplicate"},
		"the same words, saved again":        {sent: "h 5:Late på lager, i 5:Late", file: "i 5.00:late, h 5:Late p? lager", want: "submitted submitted"},
		"a paid amount changed":              {sent: "1 a 10, b 20", file: "1 a 11, b 21", want: "key_taken edited"},
		"new ids and new amounts":            {sent: "1 a 20, 2 b 20", file: "3 a 22, 4 b 22", want: "edited edited"},
		"renumbered and changed":             {sent: "1 c 10, 2 d 20", file: "1 e 5, 2 c 12, 3 d 25", want: "key_taken key_taken edited"},
		"one id and its amount changed":      {sent: "1 a 10, 2 b 20, 3 c 30", file: "1 a 10, 2 b 20, 4 c 35", want: "submitted submitted edited"},
		"an id added and its amount changed": {sent: "a 10", file: "1 a 12", want: "edited"},
		"another list, with one customer":    {sent: "1 a 10, 2 b 20, 3 c 30", file: "4 a 12, 5 d 5, 6 e 5", want: "new new new"},
		"a list that grows":                  {sent: "1 a 10, 2 b 20", file: "1 a 10, 2 b 20, 3 a 12", want: "submitted submitted new"},
		"declined and unchanged":             {sent: "1 a 10, b 20", declined: 2, file: "1 a 10, b 20", want: "submitted submitted"},
		"declined and corrected":             {sent: "1 typo 10, 2 b 1000, c 1000", declined: 3, file: "1 a 10, 2 b 10, c 10", want: "new new new"},
		"declined, with a fresh id":          {sent: "1 a 10", declined: 1, file: "2 a 10", want: "new"},
		"one of two alike declined":          {sent: "a 10, a 10", declined: 1, file: "a 10, a 10", want: "submitted submitted"},
		"a declined row's id reused":         {sent: "1 a 1000, 2 b 20", declined: 1, file: "1 b 20", want: "duplicate"},
	} {
		for allow, want := range map[bool]string{holding: test.want, allowing: strings.NewReplacer("duplicate", "warned", "edited", "warned").Replace(test.want)} {
			book := &refundBook{t: t}
			if test.sent != "" {
				book.send(sheetOf(test.sent), holding)
			} else {
				book.add("own key", sheetOf(test.single)[0].request(), nil)
			}
			for i := range test.declined {
				book.decline(i)
			}
			assert.Equal(t, want, standings(book.send(sheetOf(test.file), allow)), name)

			stored := len(book.refunds)
			book.send(sheetOf(test.file), allow)
			assert.Len(t, book.refunds, stored, "%s: the same command sent more", name)
		}
	}
}

func TestACorrectedRowOwnsItsIDAndItsKeyIsNotRandom(t *testing.T) {
	var keys []string
	for range 2 {
		book := &refundBook{t: t}
		book.send(sheetOf("T1 a 1000"), holding)
		book.decline(0)
		keys = append(keys, book.send(sheetOf("T1 a 10"), holding)[0].Key)

		changed := book.send(sheetOf("T1 a 15"), allowing)[0]
		require.Equal(t, RowKeyTaken, changed.Standing)
		require.Same(t, book.refunds[1], changed.Earlier)
	}
	require.Equal(t, keys[0], keys[1])
}

func TestAHeldRowCanBeAllowedLaterAndOnlyOnce(t *testing.T) {
	book := &refundBook{t: t}
	first, second := sheetOf("a 10, b 20, c 30"), sheetOf("a 10, d 9")
	book.send(first, holding)
	require.Equal(t, "duplicate new", standings(book.send(second, holding)))
	require.Equal(t, "warned submitted", standings(book.send(second, allowing)))
	require.Equal(t, "submitted submitted", standings(book.send(second, allowing)))
	require.Equal(t, "submitted submitted submitted", standings(book.send(first, allowing)))
}

func TestAFullRefundIsKnownByTheAmountThatItCameTo(t *testing.T) {
	book := &refundBook{t: t}
	book.send(sheetOf("1 a full"), holding)
	book.refunds[0].Amount = "60"
	for file, want := range map[string]string{"1 a full": "submitted", "1 a 60.00": "submitted", "2 a 60": "duplicate", "2 a full": "duplicate"} {
		assert.Equal(t, want, standings(book.send(sheetOf(file), holding)), file)
	}
}

func TestARetryIsHeldBackOnceItsRefundWasMadeGoodAnotherWay(t *testing.T) {
	for since, want := range map[string]string{
		"9 z 5": "new", "1 a 10": "submitted", "1 a 8": "key_taken", "2 a 10": "duplicate", "2 a 8": "edited",
	} {
		book := &refundBook{t: t}
		sheet := sheetOf("1 a 10, 5 a 10")
		book.send(sheet, holding)
		book.decline(0)
		book.add("own key", sheetOf(since)[0].request(), nil)
		retry := func() []Row {
			row, ok := RetryRow(&Refund{ID: "rf_0000", Request: sheet[0].request(), Phase: PhaseDeclined})
			require.True(t, ok)
			return book.submit([]Row{row}, holding, map[string]bool{"rf_0000": true, "rf_0001": true})
		}
		assert.Equal(t, want, standings(retry()), since)
		assert.NotEqual(t, "new", standings(retry()), since)
	}
	for _, r := range []Refund{
		{Phase: PhaseSucceeded, Held: true}, {Phase: PhaseFailedHeld, Held: true}, {Phase: PhaseAwaitingFunds},
		{Phase: PhaseCanceled, State: State{Reason: &Reason{Code: Rejected}}}, {Phase: PhaseCanceled, State: State{Reason: &Reason{Code: Withdrawn}}},
	} {
		_, ok := RetryRow(&r)
		assert.False(t, ok, r.Status())
	}
}
