package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/store"
)

// adyenRelay stands between Adyen's simulator and the API, so that a test can spoil a delivery.
type adyenRelay struct {
	*system
	caught chan string
}

func relayAdyen(t *testing.T) adyenRelay {
	// The tests deliver faster than this rate, which must not bind Adyen.
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{}), Settings: envfile.Settings{"REFUND_REQUEST_RATE": "5"}})
	relay := adyenRelay{s, make(chan string, 1)}
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		relay.caught <- string(body)
	}))
	t.Cleanup(server.Close)
	s.Sims["adyen"].SetWebhookURL(server.URL)
	return relay
}

func (r adyenRelay) signed(e adyen.Event) string {
	require.NoError(r.t, r.Sims["adyen"].SendAdyenEvent(e))
	return <-r.caught
}

// acknowledged delivers a body under Adyen's password.
func (r adyenRelay) acknowledged(body string) {
	r.t.Helper()
	from := &http.Request{Header: http.Header{}}
	from.SetBasicAuth(core.WebhookUser, core.WebhookPassword)
	require.Equal(r.t, http.StatusOK, r.sendRaw("", "POST /webhooks/adyen", body, "Authorization", from.Header.Get("Authorization")).status)
}

func (r adyenRelay) listed() []store.Webhook { return r.status().UnmatchedWebhooks.Newest }

var hmacSignature = regexp.MustCompile(`"hmacSignature":"[^"]*"`)

func TestNoDeliveryHoldsUpAdyensQueue(t *testing.T) {
	r := relayAdyen(t)
	genuine := r.signed(adyen.Event{Code: "AUTHORISATION", PSPReference: "PAYMENT000000001", Amount: dec("100")})
	spoiled := map[string]string{
		"has no hmacSignature": hmacSignature.ReplaceAllString(r.signed(adyen.Event{Code: "REPORT_AVAILABLE"}), `"other":""`),
		"compare HMAC_KEY":     hmacSignature.ReplaceAllString(genuine, `"hmacSignature":"AAAA"`),
		"eventDate":            strings.Replace(genuine, `"eventDate":"`, `"eventDate":"on `, 1),
		"wrong type":           strings.Replace(genuine, `"reason":""`, `"reason":{}`, 1),
		"is not valid":         r.signed(adyen.Event{Code: "CAPTURE", OriginalReference: strings.Repeat("P", 256), Amount: dec("1")}),
		"SOAP":                 "<soap:Envelope/>",
		"too large":            genuine + strings.Repeat(" ", 1<<20),
	}
	for _, body := range spoiled {
		for range 5 {
			r.acknowledged(body)
		}
	}

	listed, _ := json.Marshal(r.listed())
	for why := range spoiled {
		require.Equal(t, 1, strings.Count(string(listed), why), "%s in %s", why, listed)
	}
	p := payment{core.Payment{ID: "PAYMENT000000001"}, "adyen", r.Sims["adyen"]}
	_, err := r.payment(p)
	require.Equal(t, http.StatusNotFound, client.StatusOf(err), "nothing was believed")
	r.awaitMetricLines(r.APIs[0], `refundflow_webhooks_total{account="adyen",result="refused"} 25`)

	r.acknowledged(genuine)
	r.acknowledged(spoiled["compare HMAC_KEY"])

	r.leftToRefund(p, "100.00")
	require.NotContains(t, fmt.Sprint(r.listed()), "compare HMAC_KEY", "the signed copy has taken its place")
}

func TestDismissingAnUnsignedCopyDoesNotHideTheSignedEvent(t *testing.T) {
	r := relayAdyen(t)
	genuine := r.signed(adyen.Event{Code: "REFUND_FAILED", OriginalReference: "PAYMENT000000002", Amount: dec("10")})
	r.acknowledged(hmacSignature.ReplaceAllString(genuine, `"hmacSignature":""`))
	r.cliExits(0, "dismiss-webhooks", r.listed()[0].ID, "--note", "Unsigned")
	require.Empty(t, r.listed())

	r.acknowledged(genuine)

	listed := r.listed()
	require.Len(t, listed, 1)
	require.False(t, listed[0].Event.Unsigned)
}
