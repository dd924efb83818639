package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// mollieRefusing is a Mollie that answers status for paths that contain part, and
// knows no other payment.
func mollieRefusing(t *testing.T, part string, status int, words string) envfile.Settings {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		status, words := status, words
		if !strings.Contains(r.URL.Path, part) {
			status, words = http.StatusNotFound, "No payment exists with this token."
		}
		w.Header().Set("X-Request-Id", "trace-1")
		w.WriteHeader(status)
		fmt.Fprintf(w, `{"status":%d,"title":%q,"detail":%q}`, status, http.StatusText(status), words)
	}))
	t.Cleanup(server.Close)
	return envfile.Settings{"BASE_URL": server.URL}
}

func TestAFailedCallIsShownInTheProvidersWords(t *testing.T) {
	var trials []trial
	for _, c := range []struct {
		name, part string
		answer     int
		words      string
		status     refund.Status
		code       refund.Code
	}{
		{"400 for one payment", "tr_ours", 400, "The id is invalid", refund.Declined, refund.DeclinedByProvider},
		{"410 for one payment", "tr_ours", 410, "Its profile is deleted", refund.Declined, refund.PaymentNotFound},
		{"400 for all", "/", 400, "Invalid Authorization header", refund.Requested, refund.ProviderMisconfigured},
		{"410 for all", "/", 410, "This API is retired", refund.Requested, refund.ProviderMisconfigured},
		{"a wrong version", "/", 404, "Invalid API version", refund.Requested, refund.ProviderMisconfigured},
		{"an outage", "/", 500, "Try again", refund.Requested, refund.ProviderUnavailable},
	} {
		trials = append(trials, trial{name: c.name, kind: core.Mollie, settings: mollieRefusing(t, c.part, c.answer, c.words), run: func(a trialAccount) {
			p := payment{Payment: core.Payment{ID: "tr_ours"}, account: a.name}
			r := a.await(a.refund(p, "10.00"), c.status, c.code)
			require.Empty(a.t, r.Attempts)
			require.Contains(a.t, a.cli("", "get", r.ID).stdout, fmt.Sprintf("(%d %s; trace id trace-1)", c.answer, c.words))
		}})
	}
	for _, kind := range simulator.Kinds() {
		trials = append(trials, trial{name: "attempts at " + string(kind), kind: kind, run: showsWhatTheProviderGot})
	}
	trials = append(trials, trial{
		name: "a review at Vipps", kind: core.VippsEPayment, settings: envfile.Settings{"KEY_LIFETIME": "0s"}, run: reviewNamesKeyAndTrace,
	})
	runTrials(t, trialsEndingInReview(), trials)
}

func showsWhatTheProviderGot(a trialAccount) {
	p, id := a.start(core.Payment{})
	attempts := a.succeeds(p, id, "10.00").Attempts
	require.Len(a.t, attempts, 1)
	got := p.books().Refunds[0]
	require.Equal(a.t, got.Key, refund.Text(attempts[0].Key))
	if reference := attempts[0].Reference; reference == nil {
		require.Empty(a.t, got.Reference)
	} else {
		require.Contains(a.t, fmt.Sprintf("%+v", got), *reference)
	}
}

func reviewNamesKeyAndTrace(a trialAccount) {
	p, id := a.start(core.Payment{}, core.Fault{Kind: core.ErrorBefore, Status: http.StatusInternalServerError})
	r := a.await(id, refund.NeedsReview, refund.OutcomeUnknown)
	key, trace := p.books().Posts[0].Key, refund.Text(r.Attempts[0].TraceID)
	require.NotEmpty(a.t, trace)
	require.Contains(a.t, r.StatusReason.Message, "idempotency key "+key+", trace id "+trace)
	shown := a.cli("", "get", id).stdout
	require.Regexp(a.t, "Attempt 1 .*key "+key+", trace id "+trace, shown)
	require.NotContains(a.t, shown, id+"-1")
}
