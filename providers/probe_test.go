package providers_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/providers"
	"refundflow/providers/internal/stub"
)

func TestNoProbeSendsWhatCouldBeARefund(t *testing.T) {
	bodies := map[string]string{
		"POST /payments/no_such_payment/refunds":                                   `{"merchantAccount":"Shop","reference":"refundflow-check"}`,
		"POST /epayment/v1/payments/no_such_payment/refund":                        `{}`,
		"POST /recurring/v3/agreements/agr_0000000/charges/no_such_payment/refund": `{}`,
		"POST /v1/refunds": `{}`,
	}
	eachAdapter(t, func(t *testing.T, s subject) {
		for _, probe := range s.Provider.(providers.Prober).Probes() {
			assert.Error(t, probe.Try(t.Context()), "a proxy's page shows no permission")
		}
		for _, request := range s.server.Requests() {
			if !strings.HasPrefix(request.Route, http.MethodGet) && !strings.Contains(request.Route, "token") {
				require.Contains(t, bodies, request.Route)
				assert.JSONEq(t, bodies[request.Route], request.Body)
			}
		}
	})
}

func TestOnlyARefusalOfTheRequestShowsThatTheAccountMayRefund(t *testing.T) {
	const invalid = `{"status":400,"errorCode":"100","errorType":"validation","title":"Bad Request","message":"The amount is required"}`
	eachAdapter(t, func(t *testing.T, s subject) {
		for _, probe := range s.Provider.(providers.Prober).Probes() {
			if probe.Permission != "refund" {
				continue
			}
			s.server.Otherwise(stub.Says(400, invalid))
			assert.NoError(t, probe.Try(t.Context()))
			s.server.Otherwise(stub.Says(403, `{}`))
			assert.ErrorIs(t, probe.Try(t.Context()), providers.ErrMisconfigured)
			for _, receipt := range []stub.Reply{stub.Says(204, ""), stub.Says(201, `{"pspReference":"R1"}`)} {
				s.server.Otherwise(receipt)
				assert.Error(t, probe.Try(t.Context()))
			}
		}
	})
}
