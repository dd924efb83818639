// Package compat holds the checkout to what is written down of it: the released
// OpenAPI document, and the layout that the architecture page describes.
package compat

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/tool"
)

type object = map[string]any

func parse(t *testing.T, text []byte) (document object) {
	require.NoError(t, json.Unmarshal(text, &document))
	return document
}

// released returns what the latest release serves at /openapi.json.
func released(t *testing.T) object {
	text, err := os.ReadFile("testdata/openapi.json")
	require.NoError(t, err)
	return parse(t, text)
}

// at follows keys that are separated by spaces.
func at(o object, keys string) object {
	for key := range strings.FieldsSeq(keys) {
		o = o[key].(object)
	}
	return o
}

// fileFor writes a document for oasdiff. A merchant reads a callback as they read a
// reply, but oasdiff judges it as a request, so each is moved to a route's reply.
func fileFor(t *testing.T, document object) string {
	for name := range at(document, "webhooks") {
		reply := object{"description": name, "content": at(document, "webhooks "+name+" post requestBody content")}
		at(document, "paths")["/as-received/"+name] = object{"get": object{"responses": object{"200": reply}}}
		delete(at(document, "webhooks "+name+" post"), "requestBody")
	}
	text, err := json.Marshal(document)
	require.NoError(t, err)
	path := filepath.Join(t.TempDir(), "openapi.json")
	require.NoError(t, os.WriteFile(path, text, 0o600))
	return path
}

// breaksIn returns a line for each change that could break a client of the release.
// severities.txt has what oasdiff would let pass, such as a new name for an operation
// or a schema, which generated clients use.
func breaksIn(t *testing.T, document object) string {
	oasdiff, err := tool.Find("oasdiff")
	require.NoError(t, err)
	var complaint strings.Builder
	command := exec.CommandContext(t.Context(), oasdiff, "breaking", fileFor(t, released(t)), fileFor(t, document),
		"--format=json", "--severity-levels=testdata/severities.txt", "--allow-external-refs=false")
	command.Stderr = &complaint
	out, err := command.Output()
	require.NoError(t, err, complaint.String())
	var found []struct{ ID, Operation, Path, Text string }
	require.NoError(t, json.Unmarshal(out, &found), string(out))
	var lines strings.Builder
	for _, f := range found {
		lines.WriteString(f.Operation + " " + f.Path + ": " + f.Text + " [" + f.ID + "]\n")
	}
	return lines.String()
}

func TestTheOpenAPIDocumentBreaksNoClientOfTheRelease(t *testing.T) {
	current, err := api.Document()
	require.NoError(t, err)

	require.Empty(t, breaksIn(t, parse(t, current)))
}

func TestABreakIsReported(t *testing.T) {
	for check, edit := range map[string]func(object){
		"api-path-removed-without-deprecation": func(d object) { delete(at(d, "paths"), "/v1/refunds/{id}/approve") },
		"api-operation-id-removed":             func(d object) { at(d, "paths /v1/refunds get")["operationId"] = "find-refunds" },
		"request-property-removed":             func(d object) { delete(at(d, "components schemas NewRefund properties"), "reason") },
		"request-property-became-required":     func(d object) { at(d, "components schemas NewRefund")["required"] = []string{"reason"} },
		"response-required-property-removed":   func(d object) { delete(at(d, "components schemas View properties"), "safe_to_retry") },
		"response-optional-property-removed":   func(d object) { delete(at(d, "components schemas View properties"), "attempts") },
		"response-property-became-optional":    func(d object) { delete(at(d, "components schemas MobilePayRefund"), "required") },
		"api-schema-removed": func(d object) {
			schemas := at(d, "components schemas")
			schemas["Attempt"] = schemas["AttemptView"]
			delete(schemas, "AttemptView")
			at(schemas, "View properties attempts items")["$ref"] = "#/components/schemas/Attempt"
		},
	} {
		t.Run(check, func(t *testing.T) {
			document := released(t)
			edit(document)

			require.Contains(t, breaksIn(t, document), "["+check+"]")
		})
	}
}

func TestNewFieldsAndCodesAreNoBreak(t *testing.T) {
	document := released(t)
	schemas := at(document, "components schemas")
	add := func(to object, list, value string) { to[list] = append(to[list].([]any), value) }
	at(schemas, "NewRefund properties")["colour"] = object{"type": "string"}
	at(schemas, "View properties")["colour"] = object{"type": "string"}
	add(at(schemas, "View"), "required", "colour")
	add(at(schemas, "Reason properties code"), "x-extensible-enum", "wrong_colour")
	add(at(schemas, "ErrorModel properties code"), "x-extensible-enum", "wrong_colour")

	require.Empty(t, breaksIn(t, document))
}
