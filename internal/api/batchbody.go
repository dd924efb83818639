package api

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"reflect"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const (
	largestBatch = 100 << 20
	mostRows     = 200_000
	// Full is the amount of a row that asks for all that remains.
	Full = "full"
)

// NewBatch is the body of POST /v1/batches.
type NewBatch struct {
	Name    string      `json:"name,omitempty" maxLength:"255"`
	DryRun  bool        `json:"dry_run,omitempty" doc:"Check and compare, but store nothing"`
	Refunds []NewRefund `json:"refunds" maxItems:"200000" nullable:"false" doc:"Each needs an amount, or the word full"`
}

// batchReader decodes a batch row by row, so that it never holds the body.
type batchReader struct {
	*server
	NewBatch
	rows    []store.BatchRow
	repeats []int
	keys    refund.RowKeys
	taken   map[string]bool
	errs    refund.FieldErrors
}

func (s *server) readBatch(body io.Reader) (*batchReader, error) {
	b := &batchReader{server: s, keys: refund.RowKeys{}, taken: map[string]bool{}}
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
	return b, invalid(b.errs)
}

func expect(decoder *json.Decoder, delimiter json.Delim) error {
	if token, err := decoder.Token(); token != delimiter {
		return unreadable(err)
	}
	return nil
}

func (b *batchReader) readField(decoder *json.Decoder, field string) error {
	if field == "refunds" {
		return b.readRows(decoder)
	}
	index, known := fieldsOf(reflect.TypeFor[NewBatch]())[field]
	if !known {
		return invalid(refund.FieldErrors{{Field: printable(field), Problem: "is an unknown field; the fields are dry_run, name, refunds"}})
	}
	var value json.RawMessage
	if err := decoder.Decode(&value); err != nil {
		return unreadable(err)
	}
	decodeField(value, reflect.ValueOf(&b.NewBatch).Elem().Field(index), field, &b.errs)
	return nil
}

func (b *batchReader) readRows(decoder *json.Decoder) error {
	if err := expect(decoder, '['); err != nil {
		return err
	}
	for decoder.More() {
		if len(b.rows) == mostRows {
			return problem(http.StatusRequestEntityTooLarge, "A batch holds at most %d refunds. Split it.", mostRows)
		}
		var row json.RawMessage
		if err := decoder.Decode(&row); err != nil {
			return unreadable(err)
		}
		index := len(b.rows)
		for _, err := range b.addRow(row) {
			err.Field = fmt.Sprintf("refunds[%d].%s", index, err.Field)
			b.errs = append(b.errs, err)
		}
		if len(b.errs) > mostRows {
			return invalid(b.errs)
		}
	}
	return expect(decoder, ']')
}

func (b *batchReader) addRow(data []byte) (errs refund.FieldErrors) {
	var body NewRefund
	decodeObject(data, reflect.ValueOf(&body).Elem(), "", &errs)
	switch {
	case !body.Amount.Given:
		errs.Add("amount", "is required in a batch; write %s for all that remains", Full)
	case body.Amount.Text == Full:
		body.Amount = Amount{}
	}
	if refund.Kind(body.Kind) == refund.KindUnreferenced {
		errs.Add("kind", "cannot be unreferenced in a batch")
	}
	q := b.request(body, &errs)
	key, repeats := b.keys.Next(q)
	if b.taken[key] {
		errs.Add("external_id", "is also that of an earlier row; each row needs its own")
	}
	if b.taken[key] = true; repeats > 0 {
		b.repeats = append(b.repeats, len(b.rows))
	}
	b.rows = append(b.rows, store.BatchRow{Key: key, Request: q})
	return errs
}
