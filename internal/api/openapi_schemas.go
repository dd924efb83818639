package api

import (
	"path"
	"reflect"
	"slices"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// knownValues lists the values of a field that may get more. A generator makes a
// closed type of an enum, and its client then fails on the first new value.
const knownValues = "x-extensible-enum"

var callbackTypes = []string{
	"refund.succeeded", "refund.declined", "refund.failed", "refund.canceled",
	"refund.awaiting_approval", "refund.queued", "refund.needs_review", "refund.pending", "refund.delayed",
}

var valuesByType = map[reflect.Type][]string{
	reflect.TypeFor[refund.Status](): texts(refund.Statuses),
	reflect.TypeFor[refund.Code]():   texts(refund.Codes),
	reflect.TypeFor[store.CallbackState](): texts([]store.CallbackState{
		store.CallbackDelivered, store.CallbackDue, store.CallbackAbandoned, store.CallbackUnaddressed, store.CallbackDismissed,
	}),
}

func valuesOf(schema, property string, t reflect.Type) []string {
	switch schema + "." + property {
	case "Callback.type", "CallbackLog.type":
		return callbackTypes
	case "FeedEvent.type":
		return slices.Concat(callbackTypes, refund.ElsewhereEventTypes())
	case "ErrorModel.code":
		names := make([]string, len(errorCodes))
		for i, code := range errorCodes {
			names[i] = code.name
		}
		return names
	}
	return valuesByType[t]
}

// Earlier releases stored callbacks without these fields of a refund, and
// callbacks are sent and listed as they were stored.
var laterFields = []string{
	"attempts", "line_items", "capture_id", "splits", "store", "reverse_routing", "routing_reversals",
	"provider_amount", "provider_currency", "next_try_at", "erased", "holds", "doubts", "allow_duplicate",
}

// schemas are the named schemas of the document.
type schemas struct{ huma.Registry }

// correct brings what huma made of each struct into line with encoding/json.
func (all schemas) correct() {
	for name, schema := range all.Map() {
		for _, field := range reflect.VisibleFields(all.TypeFromRef("#/components/schemas/" + name)) {
			key, options, _ := strings.Cut(field.Tag.Get("json"), ",")
			property := schema.Properties[key]
			if property == nil {
				continue
			}
			optional := strings.Contains(options, "omit")
			switch {
			case optional:
				property.Nullable = property.Nullable && field.Type.Kind() == reflect.Slice
			case field.Type.Kind() == reflect.Pointer && property.Ref != "":
				*property = huma.Schema{Description: property.Description, AnyOf: []*huma.Schema{{Ref: property.Ref}, {Type: "null"}}}
			}
			if name == "View" && slices.Contains(laterFields, key) {
				optional = true
				explain(property, "Absent only from callbacks and events that an earlier release stored.")
			}
			if optional {
				schema.Required = slices.DeleteFunc(schema.Required, func(required string) bool { return required == key })
			}
			// Generators take a field with a default for one that is always there.
			if fallback, ok := property.Default.(string); ok {
				explain(property, "Left out, it is "+fallback+".")
				property.Default = nil
			}
			if values := valuesOf(name, key, field.Type); property.Enum == nil {
				for _, value := range values {
					property.Enum = append(property.Enum, value)
				}
			}
		}
	}
}

// open lets a schema that clients read, and those in it, gain fields and values.
func (all schemas) open(schema *huma.Schema, done map[string]bool) {
	if schema == nil {
		return
	}
	if schema.Ref != "" {
		if name := path.Base(schema.Ref); !done[name] {
			done[name] = true
			all.open(all.SchemaFromRef(schema.Ref), done)
		}
		return
	}
	if schema.Enum != nil {
		var names []string
		for _, value := range schema.Enum {
			names = append(names, "`"+value.(string)+"`")
		}
		explain(schema, "One of "+strings.Join(names, ", ")+". More may come.")
		schema.Extensions, schema.Enum = map[string]any{knownValues: schema.Enum}, nil
	}
	if values, ok := schema.AdditionalProperties.(*huma.Schema); ok {
		all.open(values, done)
	} else if schema.AdditionalProperties == false {
		schema.AdditionalProperties = nil
	}
	all.open(schema.Items, done)
	for _, inner := range schema.Properties {
		all.open(inner, done)
	}
	for _, inner := range schema.AnyOf {
		all.open(inner, done)
	}
}

func explain(schema *huma.Schema, sentence string) {
	if schema.Description != "" {
		sentence = strings.TrimSuffix(schema.Description, ".") + ". " + sentence
	}
	schema.Description = sentence
}
