package e2e

import (
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
)

// leastRoles has the least role that each route needs; none for the empty one.
var leastRoles = map[string]string{
	"GET /v1/refunds":                         rig.Viewer,
	"GET /v1/refunds/{id}":                    rig.Viewer,
	"GET /v1/refunds/{id}/events":             rig.Viewer,
	"GET /v1/payments/{account}/{payment_id}": rig.Viewer,
	"GET /v1/refunds/{id}/callbacks":          rig.Viewer,
	"GET /v1/events":                          rig.Viewer,
	"GET /v1/outside-refunds":                 rig.Viewer,
	"GET /v1/batches":                         rig.Viewer,
	"GET /v1/batches/{id}":                    rig.Viewer,
	"GET /v1/status":                          rig.Viewer,

	"POST /v1/refunds":                        rig.Merchant,
	"POST /v1/refunds/{id}/cancel":            rig.Merchant,
	"POST /v1/refunds/{id}/resend-callback":   rig.Merchant,
	"PUT /v1/payments/{account}/{payment_id}": rig.Merchant,
	"POST /v1/batches":                        rig.Merchant,
	"POST /v1/batches/check":                  rig.Merchant,
	"POST /v1/batches/{id}/retry":             rig.Merchant,
	"POST /v1/batches/{id}/cancel":            rig.Merchant,

	"GET /api/providers/{providerId}/agreements/{agreementId}/payments/{paymentId}/refunds":  rig.Viewer,
	"POST /api/providers/{providerId}/agreements/{agreementId}/payments/{paymentId}/refunds": rig.Merchant,

	"POST /v1/batches/{id}/approve": rig.Operator,
	"POST /v1/batches/{id}/reject":  rig.Operator,
	"POST /v1/refunds/{id}/approve": rig.Operator,
	"POST /v1/refunds/{id}/reject":  rig.Operator,
	"POST /v1/refunds/{id}/resolve": rig.Operator,

	"POST /v1/refunds/{id}/redirect-callbacks": rig.Operator,
	"POST /v1/refunds/{id}/dismiss-callbacks":  rig.Operator,
	"POST /v1/callbacks/redirect":              rig.Operator,
	"POST /v1/callbacks/dismiss":               rig.Operator,
	"POST /v1/webhooks/dismiss":                rig.Operator,
	"POST /v1/lost-refunds/dismiss":            rig.Operator,
	"POST /v1/outside-refunds/dismiss":         rig.Operator,
	"POST /v1/rewinds/dismiss":                 rig.Operator,
	"POST /v1/rewinds":                         rig.Operator,

	"POST /v1/refunds/{id}/dismiss-double-loss":        rig.Operator,
	"POST /v1/payments/{account}/{payment_id}/release": rig.Operator,

	"GET /v1/reconciliations":               rig.Viewer,
	"GET /v1/reconciliations/{id}":          rig.Viewer,
	"GET /v1/discrepancies":                 rig.Viewer,
	"GET /v1/books":                         rig.Viewer,
	"GET /v1/books/{account}/statement":     rig.Viewer,
	"POST /v1/reconciliations":              rig.Operator,
	"POST /v1/reconciliations/{id}/confirm": rig.Operator,
	"POST /v1/reconciliations/{id}/discard": rig.Operator,
	"POST /v1/discrepancies/{id}/dismiss":   rig.Operator,

	"POST /webhooks/{account}": "",
	"GET /healthz":             "",
	"GET /readyz":              "",
	"GET /metrics":             "",
}

type openAPIDocument struct {
	Paths map[string]map[string]struct {
		Security    []any
		RequestBody any
	}
	Webhooks   map[string]any
	Components struct {
		Schemas map[string]struct{ Properties map[string]any }
	}
}

func TestEachRoleIsRefusedExactlyWhatItMayNotDo(t *testing.T) {
	s := deployCommon(t)
	var documented []string
	for path, operations := range fromJSON[openAPIDocument](t, s.sendRaw("", "GET /openapi.json", "").body).Paths {
		for method, operation := range operations {
			route := strings.ToUpper(method) + " " + path
			documented = append(documented, route)
			assert.Equal(t, leastRoles[route] != "", len(operation.Security) > 0, route)
		}
	}
	require.ElementsMatch(t, slices.Collect(maps.Keys(leastRoles)), documented)

	rank := map[string]int{rig.Viewer: 1, rig.Merchant: 2, rig.Operator: 3}
	for route, least := range leastRoles {
		for _, key := range []string{"", "unknown", rig.Viewer, rig.Merchant, rig.Operator} {
			reply := s.sendRaw(key, regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route, "nothing"), "{}")
			switch {
			case rank[key] >= rank[least]:
				assert.Contains(t, []int{http.StatusOK, http.StatusNotFound, http.StatusUnprocessableEntity}, reply.status, "%s as %q", route, key)
			case rank[key] == 0:
				reply.isProblem(t, http.StatusUnauthorized, "Authorization: Bearer")
			default:
				reply.isProblem(t, http.StatusForbidden, "this needs "+strings.TrimSuffix(least, "-for-tests"))
			}
		}
	}
}

func TestMonitoringAndTheDescriptionOfTheAPINeedNoKey(t *testing.T) {
	s := deployCommon(t)
	for _, path := range []string{"/healthz", "/readyz", "/metrics", "/docs"} {
		assert.Equal(t, http.StatusOK, s.sendRaw("", "GET "+path, "").status, path)
	}
	document := fromJSON[openAPIDocument](t, s.sendRaw("", "GET /openapi.json", "").body)
	require.NotNil(t, document.Paths["/v1/refunds"]["post"].RequestBody)
	require.Contains(t, document.Components.Schemas["NewRefund"].Properties, "amount")
	require.Contains(t, document.Webhooks, "callback")
}
