package compat

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const sampleDocument = `{
	"paths": {"/refunds": {"post": {
		"operationId": "create",
		"parameters": [{"in": "query", "name": "limit", "schema": {"type": "integer", "maximum": 200, "default": 50}}],
		"requestBody": {"content": {"application/json": {"schema": {"$ref": "#/components/schemas/NewRefund"}}}},
		"responses": {
			"202": {"headers": {"Location": {}}, "content": {"application/json": {"schema": {"$ref": "#/components/schemas/Refund"}}}},
			"default": {}
		}
	}}},
	"webhooks": {"callback": {"post": {
		"requestBody": {"content": {"application/json": {"schema": {"properties": {"at": {"type": "string"}}, "required": ["at"]}}}}
	}}},
	"components": {"schemas": {
		"NewRefund": {"type": "object", "required": ["payment"], "properties": {
			"payment": {"type": "string"}, "kind": {"enum": ["refund", "reversal"]},
			"amount": {"oneOf": [{"type": "string"}, {"type": "number"}]}
		}},
		"Refund": {"type": "object", "required": ["id"], "properties": {
			"id": {"type": "string"}, "status": {"enum": ["pending"]}, "parent": {"$ref": "#/components/schemas/Refund"},
			"tags": {"type": "array", "items": {"type": "boolean"}}
		}}
	}}
}`

func breaksAfter(t *testing.T, edits []string) []string {
	edited := strings.NewReplacer(edits...).Replace(sampleDocument)
	require.NotEqual(t, sampleDocument, edited)
	breaks, err := OpenAPIBreaks([]byte(sampleDocument), []byte(edited))
	require.NoError(t, err)
	return breaks
}

func TestOpenAPIBreaksAreFound(t *testing.T) {
	for want, edits := range map[string][]string{
		"POST /refunds was removed":                                 {`"/refunds"`, `"/payouts"`},
		"POST /refunds is no longer named create":                   {`"create"`, `"make"`},
		"POST /refunds now needs a key":                             {`"operationId"`, `"security": [{"key": []}], "operationId"`},
		"POST /refunds query parameter limit was removed":           {`"limit"`, `"size"`},
		"POST /refunds query parameter limit is now required":       {`"in"`, `"required": true, "in"`},
		"POST /refunds query parameter limit has a tighter maximum": {`200`, `100`},
		"POST /refunds query parameter limit has another default":   {`50`, `20`},
		"POST /refunds reply 202 was removed":                       {`"202"`, `"201"`},
		"POST /refunds reply 202 header Location was removed":       {`"Location": {}`, ``},
		"POST callback request.at may now be missing":               {`["at"]`, `[]`},
		"NewRefund.kind is now required":                            {`["payment"]`, `["payment", "kind"]`},
		"NewRefund.kind has lost the value reversal":                {`, "reversal"`, ``},
		"NewRefund.payment has a tighter maxLength":                 {`"payment": {`, `"payment": {"maxLength": 9, `},
		"NewRefund.amount may no longer be string":                  {`[{"type": "string"}, `, `[`},
		"Refund.status was removed":                                 {`"status"`, `"state"`},
		"Refund.id may now be missing":                              {`["id"]`, `[]`},
		"Refund.id may now be null":                                 {`"id": {"type": "string"}`, `"id": {"type": ["string", "null"]}`},
		"Refund.tags[] may now be string":                           {`"boolean"`, `"string"`},
		"Refund.parent may now be null": {
			`"parent": {"$ref": "#/components/schemas/Refund"}`, `"parent": {"anyOf": [{"$ref": "#/components/schemas/Refund"}, {"type": "null"}]}`,
		},
	} {
		t.Run(want, func(t *testing.T) { require.Equal(t, []string{want}, breaksAfter(t, edits)) })
	}
}

func TestCompatibleOpenAPIChangesPass(t *testing.T) {
	for name, edits := range map[string][]string{
		"a new route":           {`"paths": {`, `"paths": {"/status": {"get": {}}, `},
		"more declared replies": {`"default": {}`, `"200": {}, "422": {}`},
		"new optional fields":   {`"payment": {`, `"lines": {}, "payment": {`, `"id": {`, `"dispute": {}, "id": {`},
		"new enum values":       {`"pending"`, `"pending", "held"`, `"reversal"`, `"reversal", "payout"`},
		"a looser request":      {`["payment"]`, `[]`, `200`, `500`},
		"a renamed schema":      {`NewRefund`, `RefundRequest`},
	} {
		t.Run(name, func(t *testing.T) { require.Empty(t, breaksAfter(t, edits)) })
	}
}
