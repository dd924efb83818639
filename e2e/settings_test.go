package e2e

import (
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// refusesToStart checks that every program says the same of some settings.
func (s *system) refusesToStart(changes envfile.Settings, says string) {
	s.t.Helper()
	for _, args := range [][]string{{"worker"}, {"starter", "serve"}, {"starter", "doctor"}} {
		command := s.withSettings(changes).programCommand(args[0], args[1:]...)
		out, _ := command.CombinedOutput()
		require.Equal(s.t, 1, command.ProcessState.ExitCode(), "%s: %s", args, out)
		require.Regexp(s.t, says, string(out), args)
		require.NotRegexp(s.t, "hunter2|sandbox-operator|simulated-api-key", string(out))
	}
}

// under returns an account's settings under another name.
func (s *system) under(name, other string) envfile.Settings {
	copied := envfile.Settings{}
	for setting, value := range s.Settings {
		if rest, found := strings.CutPrefix(setting, "REFUND_"+strings.ToUpper(name)+"_"); found {
			copied["REFUND_"+strings.ToUpper(other)+"_"+rest] = value
		}
	}
	return copied
}

func TestUnsafeSettingsStopEveryProgram(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: []counterparty.Account{mollieAccount("m", core.MollieOptions{}), adyenAccount("adyen", core.Options{})},
		Settings: envfile.Settings{"REFUND_SERVICE_HOST": "127.0.0.1", "REFUND_M_PORT_8080_TCP": "tcp://127.0.0.1:8080"},
	})
	twice := s.under("adyen", "second")
	twice["REFUND_ACCOUNTS"] = "m:mollie,adyen,second:adyen"
	for says, changes := range map[string]envfile.Settings{
		"did you mean REFUND_M_APPROVAL_ABOVE":        {"REFUND_M_APPROVAL_ABOV": "500"},
		"fewer than 16 characters; make one":          {"REFUND_API_KEYS": "ann:operator:hunter2"},
		"published with the sandbox; make one":        {"REFUND_API_KEYS": "ann:operator:sandbox-operator", "REFUND_DEMO_SIGN_IN": "true"},
		"REFUND_SANDBOX is true, but account m":       {"REFUND_SANDBOX": "true", "REFUND_M_API_KEY": "live_hunter2"},
		"REFUND_CALLBACK_SECRET is published":         {"REFUND_M_API_KEY": "live_hunter2"},
		"adyen and second are one account":            twice,
		"REFUND_ADYEN_ENVIRONMENT is required.* live": {"REFUND_ADYEN_ENVIRONMENT": ""},
		"key ann can move money.*REFUND_OIDC_NAMES.*REFUND_PROGRAM_KEYS": {
			"REFUND_API_KEYS": "ann:operator:hunter2-hunter2-hunter2", "REFUND_OIDC_ISSUER": s.URL, "REFUND_OIDC_CLIENT_ID": "c", "REFUND_OIDC_ROLES": "all:operator",
		},
	} {
		s.refusesToStart(changes, says)
	}
}

func TestAnAccountThatHasRefundsKeepsItsName(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: []counterparty.Account{mollieAccount("m", core.MollieOptions{}), adyenAccount("adyen", core.Options{})}})
	programs := slices.Concat(s.APIs, s.Workers)
	s.refundPaid(s.pay("adyen", "100", core.Payment{}), "100")

	renamed := s.under("adyen", "shop")
	renamed["REFUND_ACCOUNTS"] = "m:mollie,shop:adyen"
	s.refusesToStart(renamed, "the settings of shop are those of the account that has refunds under the name adyen")

	t.Log("one without refunds can be renamed, and any can be removed or get new credentials")
	unused := s.under("m", "webshop")
	unused["REFUND_ACCOUNTS"] = "webshop:mollie"
	s.restartWith(unused, programs...)
	s.restartWith(envfile.Settings{"REFUND_ACCOUNTS": "webshop:mollie,adyen", "REFUND_ADYEN_API_KEY": "rotated"}, programs...)
}

func TestNobodyApprovesTheirOwnRefundUnderOtherCapitals(t *testing.T) {
	const asking, approving = "the-secret-of-Ann", "the-secret-of-ann"
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{
		"REFUND_MOLLIE_APPROVAL_ABOVE": "500", "REFUND_API_KEYS": rig.Defaults["REFUND_API_KEYS"] + ",Ann:operator:" + asking + ",ann:operator:" + approving,
	}})
	r, err := s.Client(asking).Create(t.Context(), "", s.pay("mollie", "9000", core.Payment{}).request("9000"))
	require.NoError(t, err)
	s.await(r.ID, refund.AwaitingApproval, refund.ApprovalRequired)

	require.Equal(t, http.StatusForbidden, s.actAs(approving, r.ID, "approve", nil))
}

func TestOfACallbacksSecretURLOnlyTheHostIsShown(t *testing.T) {
	dead := httptest.NewServer(http.NotFoundHandler())
	t.Cleanup(dead.Close)
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_CALLBACK_URL": dead.URL + "/hunter2"}})
	id := s.refundPaid(s.pay("mollie", "50", core.Payment{}), "10").ID
	v := newVisitor(t, s.PublicURL+"/console/", nil)
	v.signIn(rig.Viewer)
	showsOnly := func(host string) {
		s.awaitFailingEndpoints(map[string]int{host: 1})
		require.Equal(t, "http://"+host, *fromJSON[api.CallbackList](t, s.sendRaw(rig.Viewer, "GET /v1/refunds/"+id+"/callbacks", "").body).Data[0].URL)
		shown := []string{v.get("").text, v.get("refunds/" + id).text, s.cli("", "get", id).stdout, s.cli("", "status").stdout, s.Workers[0].Log(), s.APIs[0].Log()}
		for _, path := range []string{"/v1/refunds/" + id + "/events", "/v1/refunds/" + id + "/callbacks", "/v1/status", "/v1/events", "/metrics"} {
			shown = append(shown, s.sendRaw(rig.Viewer, "GET "+path, "").body)
		}
		require.NotContains(t, strings.Join(shown, "\n"), "hunter2")
	}
	showsOnly(dead.Listener.Addr().String())

	to := s.URL + "/nowhere?token=hunter2"
	s.cliExits(0, "redirect-callbacks", id, "--to", to, "--note", "Moved to "+to)
	showsOnly(strings.TrimPrefix(s.URL, "http://"))
}

func TestUnsignedWebhooksLeaveTheLimitOfSignedOnesAlone(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_REQUEST_RATE": "1"}})
	const event = `{"resource":"event","id":"event_1","type":"payment.paid","entityId":"tr_1"}`
	mac := hmac.New(sha256.New, []byte(core.WebhookSecret))
	mac.Write([]byte(event))
	for range 2 { // which is a burst
		s.waitUntil("an unsigned one is refused", func() bool {
			return s.sendRaw("", "POST /webhooks/mollie", "id=tr_1").status == http.StatusTooManyRequests
		})
		require.Equal(t, http.StatusOK, s.sendRaw("", "POST /webhooks/mollie", event, "X-Mollie-Signature", fmt.Sprintf("sha256=%x", mac.Sum(nil))).status)
	}
}
