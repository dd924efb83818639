package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
	"unicode/utf8"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"refundflow/internal/refund"
)

// Raw gives a handler the request itself. It is exported for huma's sake.
type Raw struct {
	request *http.Request
	writer  http.ResponseWriter
}

// Resolve implements huma.Resolver.
func (raw *Raw) Resolve(ctx huma.Context) []error {
	raw.request, raw.writer = humago.Unwrap(ctx)
	return nil
}

// body returns the request's body, limited in size and in the time it may take.
func (raw *Raw) body(limit int64, within time.Duration) (io.Reader, error) {
	if raw.request.ContentLength > limit {
		return nil, unreadable(&http.MaxBytesError{Limit: limit})
	}
	_ = http.NewResponseController(raw.writer).SetReadDeadline(time.Now().Add(within))
	return http.MaxBytesReader(raw.writer, raw.request.Body, limit), nil
}

// bodyRead lifts the deadline, which would otherwise end the request's context.
func (raw *Raw) bodyRead() { _ = http.NewResponseController(raw.writer).SetReadDeadline(time.Time{}) }

func (raw *Raw) read() ([]byte, error) {
	body, err := raw.body(largestBody, requestTimeout)
	if err != nil {
		return nil, err
	}
	data, err := io.ReadAll(body)
	if err != nil {
		return nil, unreadable(err)
	}
	raw.bodyRead()
	return data, nil
}

// decode fills the struct that into points to. An empty body counts as {}.
func (raw *Raw) decode(into any) error {
	data, err := raw.read()
	if err != nil || len(data) == 0 {
		return err
	}
	return Decode(data, into)
}

// Decode fills the struct that into points to from one JSON object, as strictly
// as the API reads a body. Its error is a problem that repeats no value.
func Decode(data []byte, into any) error {
	if err := json.Unmarshal(data, new(json.RawMessage)); err != nil {
		return unreadable(err)
	}
	var errs refund.FieldErrors
	decodeObject(data, reflect.ValueOf(into).Elem(), "", &errs)
	return invalid(errs)
}

// DecodeField is Decode for the value of one field, which its errors name.
func DecodeField(name string, data []byte, into any) error {
	var value json.RawMessage
	if err := json.Unmarshal(data, &value); err != nil {
		return unreadable(err)
	}
	var errs refund.FieldErrors
	decodeField(value, reflect.ValueOf(into).Elem(), name, &errs)
	return invalid(errs)
}

func unreadable(err error) error {
	if large, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return problem(tooLarge, "The body is too large: the limit is %d MiB.", large.Limit>>20)
	}
	if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
		return problem(malformedBody, "The body is not valid JSON: %s, at byte %d.", syntax, syntax.Offset)
	}
	return problem(malformedBody, "The body is cut short, or is not the JSON that this route takes.")
}

const mostFieldErrors = 20

// decodeObject decodes valid JSON into a struct. Unlike encoding/json it refuses
// fields that are unknown, in other capitals or given twice, and lists them all.
func decodeObject(data []byte, into reflect.Value, path string, errs *refund.FieldErrors) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if first, _ := decoder.Token(); first != json.Delim('{') {
		errs.Add(objectName(path), "must be a JSON object")
		return
	}
	fields, seen := fieldsOf(into.Type()), map[string]bool{}
	for decoder.More() && len(*errs) < mostFieldErrors {
		token, _ := decoder.Token()
		name, _ := token.(string)
		var value json.RawMessage
		_ = decoder.Decode(&value)
		switch index, known := fields[name]; {
		case !known:
			errs.Add(path+printable(name), "is an unknown field; the fields are %s", strings.Join(slices.Sorted(maps.Keys(fields)), ", "))
		case seen[name]:
			errs.Add(path+name, "is given twice")
		default:
			seen[name] = true
			decodeField(value, into.Field(index), path+name, errs)
		}
	}
}

func objectName(path string) string {
	if path == "" {
		return "body"
	}
	return strings.TrimSuffix(path, ".")
}

func decodeField(value []byte, field reflect.Value, name string, errs *refund.FieldErrors) {
	switch {
	case !utf8.Valid(value):
		errs.Add(name, "is not valid UTF-8")
	case field.Kind() == reflect.Pointer && string(value) != "null":
		field.Set(reflect.New(field.Type().Elem()))
		decodeObject(value, field.Elem(), name+".", errs)
	case field.Kind() == reflect.Slice && field.Type().Elem().Kind() == reflect.Struct && string(value) != "null":
		decodeList(value, field, name, errs)
	case field.Kind() == reflect.Map && string(value) != "null" && faultOfMap(value) != "":
		errs.Add(name, "%s", faultOfMap(value))
	case field.Kind() == reflect.Bool && string(value) == "null", json.Unmarshal(value, field.Addr().Interface()) != nil:
		errs.Add(name, "must be %s", map[reflect.Kind]string{
			reflect.Int: "a whole number", reflect.Slice: "a list",
			reflect.String: "a string", reflect.Bool: "true or false", reflect.Struct: "a time such as 2026-03-01T09:15:00Z",
		}[field.Kind()])
	}
}

// longestList is above every list's own limit. It keeps a body that is full of
// empty objects from taking a hundred times its size in memory.
const longestList = 1000

// decodeList decodes valid JSON into a slice of structs, each as strictly as a body.
func decodeList(data []byte, into reflect.Value, name string, errs *refund.FieldErrors) {
	decoder := json.NewDecoder(bytes.NewReader(data))
	if first, _ := decoder.Token(); first != json.Delim('[') {
		errs.Add(name, "must be a list of objects")
		return
	}
	for i := 0; decoder.More() && len(*errs) < mostFieldErrors; i++ {
		if i == longestList {
			errs.Add(name, "has far too many entries")
			return
		}
		var item json.RawMessage
		_ = decoder.Decode(&item)
		into.Set(reflect.Append(into, reflect.Zero(into.Type().Elem())))
		decodeObject(item, into.Index(i), name+"["+strconv.Itoa(i)+"].", errs)
	}
}

// faultOfMap says why valid JSON is no object of strings, or returns "".
func faultOfMap(data []byte) string {
	const notStrings = "must be an object of strings"
	decoder := json.NewDecoder(bytes.NewReader(data))
	if first, _ := decoder.Token(); first != json.Delim('{') {
		return notStrings
	}
	seen := map[json.Token]bool{}
	for decoder.More() {
		key, _ := decoder.Token()
		value, _ := decoder.Token()
		if _, isString := value.(string); !isString {
			return notStrings
		}
		if seen[key] {
			return "has a key twice"
		}
		seen[key] = true
	}
	return ""
}

var fieldIndexes sync.Map // reflect.Type -> map[string]int

func fieldsOf(t reflect.Type) map[string]int {
	if cached, ok := fieldIndexes.Load(t); ok {
		return cached.(map[string]int)
	}
	fields := map[string]int{}
	for i := range t.NumField() {
		name, _, _ := strings.Cut(t.Field(i).Tag.Get("json"), ",")
		fields[name] = i
	}
	fieldIndexes.Store(t, fields)
	return fields
}

// printable makes a field's name safe to repeat.
func printable(name string) string {
	quoted := strconv.QuoteToASCII(name[:min(len(name), 60)])
	return quoted[1 : len(quoted)-1]
}
