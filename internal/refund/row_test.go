package refund

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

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
	// name is that of the next file.
	name string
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

func (b *refundBook) send(sheet []sheetRow, rule Duplicates) []Row {
	keys, rows := RowKeys{}, make([]Row, len(sheet))
	for i, row := range sheet {
		rows[i].Request = row.request()
		rows[i].Key, _ = keys.Next(rows[i].Request)
	}
	return b.submit(rows, rule, nil)
}

func (b *refundBook) submit(rows []Row, rule Duplicates, settled map[string]bool) []Row {
	batch := &Source{Name: cmp.Or(b.name, "sheet.csv")}
	Compare(rows, b.refunds, File{batch.Name, rule, settled})
	for _, row := range rows {
		if e := cmp.Or(row.Twin, row.Earlier); row.Standing.HeldBack() && e.PaymentID == row.Request.PaymentID {
			e.HeldAmounts = append(e.HeldAmounts, amountOf(&row.Request))
		}
		if row.Standing == RowNew {
			batch.Made++
			b.add(row.Key, row.Request, batch)
		}
	}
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

func TestWhatBecomesOfARowUnderEachRule(t *testing.T) {
	for name, test := range map[string]struct {
		// sent is an earlier file, of which the first rows were declined; single came by API under its own key.
		sent, single, file string
		declined           int
		// want is for TrustKeys, HoldIfEdited, HoldAll and AllowAll; one that is left out is as the one before.
		want []string
	}{
		"the same file":             {sent: "1 a 10, b 20, b 20, c full", file: "c full, b 20.00, 1 a 10, b 20", want: []string{"submitted submitted submitted submitted"}},
		"a row added":               {sent: "a 10, b 20", file: "a 10, b 20, a 10, c 5", want: []string{"submitted submitted new new"}},
		"a part of a file":          {sent: "a 10, b 20, c 30, d 40, e 50", file: "a 10, b 20", want: []string{"submitted submitted"}},
		"made by API":               {single: "R9 a 12", file: "R9 a 12", want: []string{"submitted"}},
		"an order's second refund":  {single: "R9 a 12", file: "R9 a 5", want: []string{"new"}},
		"made by API, with no id":   {single: "R9 a 12", file: "a 12", want: []string{"warned", "duplicate", "duplicate", "warned"}},
		"a fresh id":                {sent: "1 a 10, 2 b 20", file: "3 a 10, 4 c 20", want: []string{"warned new", "warned new", "duplicate new", "warned new"}},
		"a twin that a row claims":  {sent: "1 a 10", file: "2 a 10, 1 a 10", want: []string{"new submitted"}},
		"one twin for two rows":     {sent: "1 a 10", file: "2 a 10, 3 a 10", want: []string{"warned new", "warned new", "duplicate new", "warned new"}},
		"all ids changed":           {sent: "1 a 10, 2 b 20", file: "3 a 10, 4 b 20", want: []string{"warned warned", "duplicate duplicate", "duplicate duplicate", "warned warned"}},
		"one id changed":            {sent: "1 a 10, 2 b 20", file: "1 a 10, 4 b 20", want: []string{"submitted warned", "submitted duplicate", "submitted duplicate", "submitted warned"}},
		"zeros lost":                {sent: "007 a 10", file: "7 a 10", want: []string{"warned", "duplicate", "duplicate", "warned"}},
		"renumbered":                {sent: "1 a 10", file: "1 z 5, 2 a 10", want: []string{"key_taken warned", "key_taken duplicate", "key_taken duplicate", "key_taken warned"}},
		"ids added":                 {sent: "a 10", file: "1 a 10", want: []string{"edited", "duplicate", "duplicate", "warned"}},
		"ids removed":               {sent: "1 a 10", file: "a 10", want: []string{"edited", "duplicate", "duplicate", "warned"}},
		"another list with no ids":  {sent: "a 10, b 20, c 30", file: "a 10, d 9", want: []string{"submitted new", "duplicate new", "duplicate new", "warned new"}},
		"a paid amount changed":     {sent: "1 a 10, b 20", file: "1 a 11, b 21", want: []string{"key_taken edited", "key_taken edited", "key_taken edited", "key_taken warned"}},
		"declined and unchanged":    {sent: "1 a 10, b 20", declined: 2, file: "1 a 10, b 20", want: []string{"submitted submitted"}},
		"declined and corrected":    {sent: "1 typo 10, 2 b 1000, c 1000", declined: 3, file: "1 a 10, 2 b 10, c 10", want: []string{"new new new"}},
		"declined, with a fresh id": {sent: "1 a 10", declined: 1, file: "2 a 10", want: []string{"new"}},
		"one of two alike declined": {sent: "a 10, a 10", declined: 1, file: "a 10, a 10", want: []string{"submitted submitted"}},
		"renumbered and changed": {
			sent: "1 c 10, 2 d 20", file: "1 e 5, 2 c 12, 3 d 25",
			want: []string{"key_taken key_taken warned", "key_taken key_taken edited", "key_taken key_taken edited", "key_taken key_taken warned"},
		},
		"one id and its amount changed": {
			sent: "1 a 10, 2 b 20, 3 c 30", file: "1 a 10, 2 b 20, 4 c 35",
			want: []string{"submitted submitted warned", "submitted submitted edited", "submitted submitted edited", "submitted submitted warned"},
		},
		"ids added and an amount changed": {
			sent: "a 10, b 20", file: "1 a 10, 2 b 25", want: []string{"edited warned", "duplicate edited", "duplicate edited", "warned warned"},
		},
		"an id added and its amount changed": {sent: "a 10", file: "1 a 12", want: []string{"warned", "warned", "edited", "warned"}},
		"another amount under a fresh id":    {sent: "1 a 10, 2 b 20", file: "3 a 12", want: []string{"new"}},
		"a list that grows":                  {sent: "1 a 10, 2 b 20", file: "1 a 10, 2 b 20, 3 a 12", want: []string{"submitted submitted new"}},
		"a declined row's id reused": {
			sent: "1 a 1000, 2 b 20", declined: 1, file: "1 b 20", want: []string{"warned", "duplicate", "duplicate", "warned"},
		},
	} {
		for rule := TrustKeys; rule <= AllowAll; rule++ {
			book := &refundBook{t: t}
			if test.sent != "" {
				book.send(sheetOf(test.sent), TrustKeys)
			} else {
				book.add("own key", sheetOf(test.single)[0].request(), nil)
			}
			for i := range test.declined {
				book.decline(i)
			}
			got := standings(book.send(sheetOf(test.file), rule))
			assert.Equal(t, test.want[min(int(rule), len(test.want)-1)], got, "%s, rule %d", name, rule)

			stored := len(book.refunds)
			book.send(sheetOf(test.file), rule)
			assert.Len(t, book.refunds, stored, "%s, rule %d: the same command sent more", name, rule)
		}
	}
}

func TestACorrectedRowOwnsItsIDAndItsKeyIsNotRandom(t *testing.T) {
	var keys []string
	for range 2 {
		book := &refundBook{t: t}
		book.send(sheetOf("T1 a 1000"), HoldAll)
		book.decline(0)
		keys = append(keys, book.send(sheetOf("T1 a 10"), HoldAll)[0].Key)

		changed := book.send(sheetOf("T1 a 15"), AllowAll)[0]
		require.Equal(t, RowKeyTaken, changed.Standing)
		require.Same(t, book.refunds[1], changed.Earlier)
	}
	require.Equal(t, keys[0], keys[1])
}

func TestAHeldRowCanBeAllowedLaterAndOnlyOnce(t *testing.T) {
	book := &refundBook{t: t}
	first, second := sheetOf("a 10, b 20, c 30"), sheetOf("a 10, d 9")
	book.send(first, HoldAll)
	require.Equal(t, "duplicate new", standings(book.send(second, HoldAll)))
	require.Equal(t, "warned submitted", standings(book.send(second, AllowAll)))
	require.Equal(t, "submitted submitted", standings(book.send(second, AllowAll)))
	require.Equal(t, "submitted submitted submitted", standings(book.send(first, AllowAll)))
}

func TestAFullRefundIsKnownByTheAmountThatItCameTo(t *testing.T) {
	book := &refundBook{t: t}
	book.send(sheetOf("1 a full"), HoldAll)
	book.refunds[0].Amount = "60"
	for file, want := range map[string]string{"1 a full": "submitted", "1 a 60.00": "submitted", "2 a 60": "duplicate", "2 a full": "duplicate"} {
		assert.Equal(t, want, standings(book.send(sheetOf(file), HoldAll)), file)
	}
}

func TestARetryIsHeldBackOnceItsRefundWasMadeGoodAnotherWay(t *testing.T) {
	for since, want := range map[string]string{
		"9 z 5": "new", "1 a 10": "submitted", "1 a 8": "key_taken", "2 a 10": "duplicate", "2 a 8": "edited",
	} {
		book := &refundBook{t: t}
		sheet := sheetOf("1 a 10, 5 a 10")
		book.send(sheet, HoldAll)
		book.decline(0)
		book.add("own key", sheetOf(since)[0].request(), nil)
		retry := func() []Row {
			row, ok := RetryRow(&Refund{ID: "rf_0000", Request: sheet[0].request(), Status: Declined})
			require.True(t, ok)
			return book.submit([]Row{row}, HoldAll, map[string]bool{"rf_0000": true, "rf_0001": true})
		}
		assert.Equal(t, want, standings(retry()), since)
		assert.NotEqual(t, "new", standings(retry()), since)
	}
	for _, r := range []Refund{
		{Status: Succeeded, Held: true}, {Status: Failed, Held: true}, {Status: Queued},
		{Status: Canceled, State: State{Reason: &Reason{Code: Rejected}}}, {Status: Canceled, State: State{Reason: &Reason{Code: Withdrawn}}},
	} {
		_, ok := RetryRow(&r)
		assert.False(t, ok, r.Status)
	}
}

func TestIDsThatASpreadsheetRespelled(t *testing.T) {
	for _, pair := range [][2]string{
		{"00123", "123"}, {"123", "123.0"}, {"123", "123,00"}, {"1234567", "1,234,567"}, {"1234", "1.234,00"}, {"1234", "1\u00a0234"},
		{"rma-7", "RMA-7"}, {"RMA-7", "RMA–7"}, {"'007", "007"}, {`="007"`, "7"}, {"+4712", "4712"}, {"1.10", "1.1"}, {"12E3", "12000"},
		{"123456789012", "1.23457E+11"}, {"123456789012", "1,23E+11"}, {"1234567890123456", "1234567890123450"}, {"1234567890123456", "1234567890123460"},
		{"3-12", "12-Mar"}, {"3-12", "03/12/2026"}, {"2026-03-01", "1.3.2026"}, {"2026-03-01", "46082"}, {"10-5", "05.okt"},
		{"2026-03-01", "2026-03-01 00:00:00"}, {"Å-1", "?-1"}, {"Å-1", "Ã…-1"},
	} {
		assert.True(t, respelled(pair[0], pair[1]) && respelled(pair[1], pair[0]), pair)
	}
	for _, pair := range [][2]string{
		{"123", "124"}, {"123", "1230"}, {"RMA-7", "RMA-8"}, {"RMA-7", "RMA-7b"}, {"RMA-7", "RMA-7-2"}, {"", ""}, {"Å-1", "Ø-1"},
		{"2026-03-01", "2026-03-02"}, {"2026-03-01", "2026-01-03"}, {"1-2", "2-1"}, {"46082", "46083"},
		{"1234567890123456", "1234567890123457"}, {"123456789012", "1.3E+11"}, {"1e99", "1"},
	} {
		assert.False(t, respelled(pair[0], pair[1]), pair)
	}
}

func TestAdviceNamesTheEarlierRefundAndNeverRenamesADuplicate(t *testing.T) {
	paid := &Summary{ID: "rf_1", Status: Pending, PaymentID: "a", Amount: "10.00", Currency: "EUR", Batch: "march.csv", CreatedAt: time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC)}
	other := &Summary{ID: "rf_2", Status: Succeeded, PaymentID: "b", Amount: "full", RequestedBy: "shop"}
	for _, advice := range []string{
		Advise(RowDuplicate, "a", "10.00", paid, nil, "allow it"), Advise(RowEdited, "a", "10.00", paid, nil, "allow it"), Advise(RowKeyTaken, "a", "10.00", other, paid, "allow it"),
	} {
		assert.Contains(t, advice, "refund rf_1 (EUR 10.00 on a, from march.csv, 2026-03-02, pending)")
		assert.NotContains(t, advice, "never used")
	}
	assert.Contains(t, Advise(RowKeyTaken, "a", "10.00", paid, nil, ""), "the difference alone")
	assert.Regexp(t, "all that remains on b, from a single request by shop.*never used", Advise(RowKeyTaken, "a", "10.00", other, nil, ""))
}
