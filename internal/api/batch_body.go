package api

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const (
	largestBatch = 100 << 20
	mostRows     = 200_000
	// fullAmount is the amount of a row that asks for all that remains.
	fullAmount = "full"
)

// NewBatch is the body of POST /v1/batches.
type NewBatch struct {
	Name    string      `json:"name,omitempty" maxLength:"255"`
	DryRun  bool        `json:"dry_run,omitempty" doc:"Check and compare, but store nothing"`
	Refunds []NewRefund `json:"refunds" maxItems:"200000" nullable:"false" doc:"Each needs an amount, or the word full"`

	HoldDuplicates    bool `json:"hold_duplicates,omitempty" doc:"True unless you set it to false. A possible duplicate then becomes a refund that awaits approval, and is not held back"`
	HoldAllDuplicates bool `json:"hold_all_duplicates,omitempty" doc:"Means the same as hold_duplicates"`
	AllowDuplicates   bool `json:"allow_duplicates,omitempty" doc:"Send the rows that would be held back as possible_duplicate or edited. It overrides the other two"`

	Preview  string    `json:"preview,omitempty" doc:"The preview of a dry run. If other rows are new by now, the answer is 409"`
	ListRows bool      `json:"list_rows,omitempty" doc:"Describe every row in the receipt, however many there are"`
	Lines    []int     `json:"lines,omitempty" doc:"Each refund's line in the file that it came from"`
	LeftOut  []LeftOut `json:"left_out,omitempty" maxItems:"200000" doc:"Rows of that file that you hold back yourself. The batch shows them as held back"`
}

// LeftOut is a row that the sender's file shows must not be sent.
type LeftOut struct {
	Line       int    `json:"line,omitempty"`
	Cause      string `json:"cause" pattern:"^[a-z_]{1,40}$" example:"not_paid"`
	Note       string `json:"note,omitempty" maxLength:"1000"`
	PaymentID  string `json:"payment_id,omitempty" maxLength:"255"`
	ExternalID string `json:"external_id,omitempty" maxLength:"255"`
	Amount     string `json:"amount,omitempty" maxLength:"255"`
	Currency   string `json:"currency,omitempty" maxLength:"255"`
}

func (row LeftOut) stored() store.HeldRow {
	return store.HeldRow{
		Row: -1, Line: row.Line, Cause: refund.Standing(row.Cause), Note: row.Note,
		PaymentID: row.PaymentID, ExternalID: row.ExternalID, Amount: row.Amount, Currency: row.Currency,
	}
}

// batchReader decodes a batch row by row, so that it never holds the body.
type batchReader struct {
	session *app.Session
	NewBatch
	rows    []refund.Row
	leftOut []store.HeldRow
	repeats []int
	keys    refund.RowKeys
	taken   map[string]bool
	errs    refund.FieldErrors
	// leaveToGate is true if the body asks for possible duplicates not to be held back.
	leaveToGate bool
}

func readBatch(s *app.Session, body io.Reader) (*batchReader, error) {
	b := &batchReader{session: s, keys: refund.RowKeys{}, taken: map[string]bool{}}
	decoder := json.NewDecoder(body)
	if err := expect(decoder, '{'); err != nil {
		return nil, err
	}
	seen := map[json.Token]bool{}
	for decoder.More() {
		field, err := decoder.Token()
		if err != nil {
			return nil, unreadable(err)
		}
		if seen[field] {
			return nil, invalid(refund.FieldErrors{{Field: fmt.Sprint(field), Problem: "is given twice"}})
		}
		seen[field] = true
		if err := b.readField(decoder, fmt.Sprint(field)); err != nil {
			return nil, err
		}
	}
	if err := expect(decoder, '}'); err != nil {
		return nil, err
	}
	if _, err := decoder.Token(); err != io.EOF {
		return nil, unreadable(err)
	}
	if b.errs.Text("name", b.Name, 255); len(b.rows) == 0 {
		b.errs.Add("refunds", "must hold at least one refund")
	}
	if len(b.Lines) > 0 && len(b.Lines) != len(b.rows) {
		b.errs.Add("lines", "must hold one number for each refund")
	}
	for i := range min(len(b.Lines), len(b.rows)) {
		b.rows[i].Line = b.Lines[i]
	}
	for i := 0; b.AllowDuplicates && i < len(b.rows); i++ {
		b.rows[i].Origin.AllowDuplicate = true
	}
	b.leaveToGate = (seen["hold_duplicates"] || seen["hold_all_duplicates"]) && !b.HoldDuplicates && !b.HoldAllDuplicates
	b.keys, b.taken = nil, nil // they are large, and have done their work
	return b, invalid(b.errs)
}

func expect(decoder *json.Decoder, delimiter json.Delim) error {
	if token, err := decoder.Token(); token != delimiter {
		return unreadable(err)
	}
	return nil
}

func (b *batchReader) readField(decoder *json.Decoder, field string) error {
	if add, isList := map[string]func([]byte) refund.FieldErrors{"refunds": b.addRow, "lines": b.addLine, "left_out": b.addLeftOut}[field]; isList {
		return b.readList(decoder, field, add)
	}
	fields := fieldsOf(reflect.TypeFor[NewBatch]())
	index, known := fields[field]
	if !known {
		names := strings.Join(slices.Sorted(maps.Keys(fields)), ", ")
		return invalid(refund.FieldErrors{{Field: printable(field), Problem: "is an unknown field; the fields are " + names}})
	}
	var value json.RawMessage
	if err := decoder.Decode(&value); err != nil {
		return unreadable(err)
	}
	decodeField(value, reflect.ValueOf(&b.NewBatch).Elem().Field(index), field, &b.errs)
	return nil
}

func (b *batchReader) readList(decoder *json.Decoder, field string, add func([]byte) refund.FieldErrors) error {
	if err := expect(decoder, '['); err != nil {
		return err
	}
	for index := 0; decoder.More(); index++ {
		if index == mostRows {
			return problem(tooLarge, "A batch holds at most %d refunds. Split it.", mostRows)
		}
		var entry json.RawMessage
		if err := decoder.Decode(&entry); err != nil {
			return unreadable(err)
		}
		for _, err := range add(entry) {
			err.Field = strings.TrimSuffix(fmt.Sprintf("%s[%d].%s", field, index, err.Field), ".")
			b.errs = append(b.errs, err)
		}
		if len(b.errs) > mostRows {
			return invalid(b.errs)
		}
	}
	return expect(decoder, ']')
}

func (b *batchReader) addLine(data []byte) (errs refund.FieldErrors) {
	line, err := strconv.Atoi(string(data))
	if b.Lines = append(b.Lines, line); err != nil || line < 1 {
		errs.Add("", "must be a whole number from 1")
	}
	return errs
}

var causeName = regexp.MustCompile(`^[a-z_]{1,40}$`)

func (b *batchReader) addLeftOut(data []byte) (errs refund.FieldErrors) {
	var row LeftOut
	decodeObject(data, reflect.ValueOf(&row).Elem(), "", &errs)
	if errs.Text("cause", row.Cause, 40); !causeName.MatchString(row.Cause) {
		errs.Add("cause", "must be a name such as not_paid, in small letters and _")
	}
	errs.Text("note", row.Note, 1000)
	errs.Text("payment_id", row.PaymentID, 255)
	errs.Text("external_id", row.ExternalID, 255)
	errs.Text("amount", row.Amount, 255)
	errs.Text("currency", row.Currency, 255)
	b.leftOut = append(b.leftOut, row.stored())
	return errs
}

func (b *batchReader) addRow(data []byte) (errs refund.FieldErrors) {
	var body NewRefund
	decodeObject(data, reflect.ValueOf(&body).Elem(), "", &errs)
	q := rowRequest(b.session, body, &errs)
	key, repeats := b.keys.Next(q)
	if b.taken[key] {
		errs.Add("external_id", "is also that of an earlier row; each row needs its own")
	}
	if b.taken[key] = true; repeats > 0 {
		b.repeats = append(b.repeats, len(b.rows))
	}
	b.rows = append(b.rows, refund.Row{Key: key, Request: q, Origin: refund.Origin{AllowDuplicate: body.AllowDuplicate}})
	return errs
}

// rowRequest checks a row, where a missing amount is a mistake.
func rowRequest(s *app.Session, body NewRefund, errs *refund.FieldErrors) refund.Request {
	switch {
	case !body.Amount.Given:
		errs.Add("amount", "is required in a batch; write %s for all that remains", fullAmount)
	case body.Amount.Text == fullAmount:
		body.Amount = Amount{}
	}
	if refund.Kind(body.Kind) == refund.KindUnreferenced {
		errs.Add("kind", "cannot be unreferenced in a batch")
	}
	return s.CheckDraft(body.draft(errs), errs)
}
