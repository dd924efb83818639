package client_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/client"
	"refundflow/internal/api"
	"refundflow/internal/app"
	"refundflow/internal/config"
)

// What the document has and the client leaves out, and why.
var leftOut = map[string]string{
	"create-reconciliation query name":     "files are sent as a form, which names them",
	"get-healthz":                          "it is for monitoring",
	"get-readyz":                           "it is for monitoring",
	"get-metrics":                          "it is for monitoring",
	"receive-webhook":                      "providers call it",
	"create-mobilepay-refund reply .error": "it becomes an Error",
	"create-mobilepay-refund reply .error_description":     "it becomes an Error",
	"list-mobilepay-refunds reply [].externalId":           "external_id says the same",
	"list-mobilepay-refunds reply [].paymentTransactionId": "it is always null",
}

type schema struct {
	Ref                 string `json:"$ref"`
	Type                any
	Format              string
	Properties          map[string]*schema
	Enum                []any
	Known               []any `json:"x-extensible-enum"`
	Items               *schema
	OneOf, AnyOf, AllOf []*schema
}

type content struct {
	Content map[string]struct{ Schema *schema }
}

type operation struct {
	OperationID string
	Parameters  []struct{ Name, In string }
	RequestBody content
	Responses   map[string]content
}

type document struct {
	Paths      map[string]map[string]operation
	Components struct{ Schemas map[string]*schema }
}

func readDocument(t *testing.T) (d document) {
	handler, err := api.New(t.Context(), &app.App{Settings: &config.Settings{APIKeys: "shop:merchant:" + strings.Repeat("k", 32), RequestRate: 1}})
	require.NoError(t, err)
	reply := httptest.NewRecorder()
	handler.ServeHTTP(reply, httptest.NewRequestWithContext(t.Context(), http.MethodGet, "/openapi.json", nil))
	require.NoError(t, json.Unmarshal(reply.Body.Bytes(), &d))
	require.NotEmpty(t, d.Paths)
	return d
}

// sample returns a value with every field that the schema has, and none of them zero.
func (d document) sample(s *schema) any {
	if s == nil {
		return nil
	}
	if s.Ref != "" {
		return d.sample(d.Components.Schemas[strings.TrimPrefix(s.Ref, "#/components/schemas/")])
	}
	switch is := func(name string) bool { return strings.Contains(fmt.Sprint(s.Type), name) }; {
	case is("object"):
		object := map[string]any{}
		for name, property := range s.Properties {
			object[name] = d.sample(property)
		}
		return object
	case is("array"):
		return []any{d.sample(s.Items)}
	case s.Format == "date-time":
		return "2026-03-01T09:15:00Z"
	case is("string"):
		return "1"
	case is("integer"), is("number"):
		return 1
	case is("boolean"):
		return true
	}
	for _, choice := range slices.Concat(s.OneOf, s.AnyOf, s.AllOf) {
		if value := d.sample(choice); value != nil {
			return value
		}
	}
	return nil
}

// fieldsOf lists the paths of a value's fields, as it is written in JSON.
func fieldsOf(t *testing.T, label string, value any) (paths []string) {
	text, err := json.Marshal(value)
	require.NoError(t, err)
	var decoded any
	require.NoError(t, json.Unmarshal(text, &decoded))
	var walk func(string, any)
	walk = func(path string, value any) {
		switch v := value.(type) {
		case map[string]any:
			for name, field := range v {
				paths = append(paths, path+"."+name)
				walk(path+"."+name, field)
			}
		case []any:
			for _, item := range v {
				walk(path+"[]", item)
			}
		}
	}
	walk(label+" ", decoded)
	return paths
}

// fill sets all of an argument but the fields that are named.
func fill(v reflect.Value, except []string) {
	switch v.Kind() {
	case reflect.String:
		v.SetString("1")
	case reflect.Bool:
		v.SetBool(true)
	case reflect.Int, reflect.Int64:
		v.SetInt(1)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		fill(v.Elem(), except)
	case reflect.Slice:
		v.Set(reflect.MakeSlice(v.Type(), 1, 1))
		fill(v.Index(0), except)
	case reflect.Map:
		key, value := reflect.New(v.Type().Key()).Elem(), reflect.New(v.Type().Elem()).Elem()
		fill(key, except)
		fill(value, except)
		v.Set(reflect.MakeMap(v.Type()))
		v.SetMapIndex(key, value)
	case reflect.Interface:
		if v.Type() == reflect.TypeFor[io.Reader]() {
			v.Set(reflect.ValueOf(strings.NewReader("1")))
		}
	case reflect.Struct:
		if v.Type() == reflect.TypeFor[time.Time]() {
			v.Set(reflect.ValueOf(time.Now()))
		}
		for field, value := range v.Fields() {
			if field.IsExported() && !slices.Contains(except, field.Name) {
				fill(value, except)
			}
		}
	default:
	}
}

// callFilled calls a method, and returns its result or the first item that it yields.
func callFilled(ctx context.Context, method reflect.Value, except []string) (result any, err error) {
	args := []reflect.Value{reflect.ValueOf(ctx)}
	for i := 1; i < method.Type().NumIn(); i++ {
		args = append(args, reflect.New(method.Type().In(i)).Elem())
		fill(args[i], except)
	}
	call := method.Call
	if method.Type().IsVariadic() {
		call = method.CallSlice
	}
	out := call(args)
	if out[0].Kind() == reflect.Func {
		for item, failure := range out[0].Seq2() {
			out = []reflect.Value{item, failure}
			break
		}
	}
	err, _ = out[1].Interface().(error)
	return out[0].Interface(), err
}

// Every method is called with all of its fields set, at a server made from the document.
func TestTheClientHasEveryOperationAndFieldOfTheDocument(t *testing.T) {
	d := readDocument(t)
	var declared, covered []string
	var called operation
	var served func()
	mux := http.NewServeMux()
	for path, item := range d.Paths {
		for method, op := range item {
			id := op.OperationID
			if leftOut[id] != "" || id == "" {
				continue
			}
			var reply any
			for _, status := range slices.Sorted(maps.Keys(op.Responses)) {
				if status[0] == '2' && reply == nil {
					reply = d.sample(op.Responses[status].Content["application/json"].Schema)
				}
			}
			declared = slices.Concat(declared, []string{id}, fieldsOf(t, id+" reply", reply),
				fieldsOf(t, id+" body", d.sample(op.RequestBody.Content["application/json"].Schema)))
			for _, p := range op.Parameters {
				if p.In != "path" && p.Name != "Content-Type" {
					declared = append(declared, id+" "+p.In+" "+p.Name)
				}
			}
			mux.HandleFunc(strings.ToUpper(method)+" "+path, func(w http.ResponseWriter, r *http.Request) {
				var body any
				_ = json.NewDecoder(r.Body).Decode(&body) // not every request has one
				covered = slices.Concat(covered, []string{id}, fieldsOf(t, id+" body", body))
				for name := range r.URL.Query() {
					covered = append(covered, id+" query "+strings.TrimSuffix(name, "[1]"))
				}
				for name := range r.Header {
					covered = append(covered, id+" header "+name)
				}
				called = op
				served()
				assert.NoError(t, json.NewEncoder(w).Encode(reply))
			})
		}
	}

	c := reflect.ValueOf(clientOf(mux.ServeHTTP))
	for method, value := range c.Methods() {
		worked := false
		// These fields rule others out.
		for _, except := range [][]string{{"Full", "Extra"}, {"Full", "Extra", "IdempotencyKey", "Cursor"}} {
			ctx, cancel := context.WithCancel(t.Context())
			requests := 0
			served = func() {
				if requests++; requests > 1 { // it waits for an outcome that never comes
					cancel()
				}
			}
			result, err := callFilled(ctx, value, except)
			if cancel(); err == nil && requests > 0 {
				covered = slices.Concat(covered, fieldsOf(t, called.OperationID+" reply", result))
				if reflect.TypeOf(result).Kind() == reflect.Slice {
					covered = slices.Concat(covered, fieldsOf(t, called.OperationID+" reply", map[string]any{"data": result}))
				}
			} else if requests == 1 {
				t.Errorf("%s cannot read the reply that the document describes: %v", method.Name, err)
			}
			worked = worked || requests > 0
		}
		assert.True(t, worked, "%s calls no operation of the document", method.Name)
	}

	var lacking, unknown []string
	for _, name := range declared {
		if !slices.Contains(covered, name) && leftOut[name] == "" {
			lacking = append(lacking, name)
		}
	}
	for _, name := range covered {
		sent := strings.Contains(name, " body ") || strings.Contains(name, " query ")
		if sent && !slices.Contains(declared, name) && !strings.HasSuffix(name, ".metadata.1") {
			unknown = append(unknown, name)
		}
	}
	assert.Empty(t, lacking, "the document has these, and the client lacks them")
	assert.Empty(t, unknown, "the client sends these, and the document lacks them")
	problem := d.sample(d.Components.Schemas["ErrorModel"])
	require.NotEmpty(t, problem)
	assert.Subset(t, fieldsOf(t, "", client.Error{Holds: []client.Hold{{}}, Errors: []client.FieldError{{Value: []byte("1")}}}), fieldsOf(t, "", problem))
}

func TestEveryListedStatusCodeAndEventTypeHasAConstant(t *testing.T) {
	d := readDocument(t)
	for file, fields := range map[string][]string{
		"status.go": {"View.status", "Reason.code"}, "errors.go": {"ErrorModel.code"},
		"events.go": {"FeedEvent.type"}, "callbacks.go": {"CallbackLog.state"}, "reconciliation.go": {"Reconciliation.status"},
	} {
		source, err := os.ReadFile(file)
		require.NoError(t, err)
		for _, field := range fields {
			name, property, _ := strings.Cut(field, ".")
			require.NotNil(t, d.Components.Schemas[name], name)
			s := d.Components.Schemas[name].Properties[property]
			values := slices.Concat(s.Enum, s.Known)
			require.NotEmpty(t, values, field)
			for _, value := range values {
				assert.True(t, bytes.Contains(source, fmt.Appendf(nil, "= %q", value)), "%s lacks %s", file, value)
			}
		}
	}
}
