package e2e

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/providers"
)

func TestSettingUpAccounts(t *testing.T) {
	accounts := []counterparty.Account{{Name: "token", Kind: core.Mollie, Options: core.Options{Mollie: core.MollieOptions{AccessTokenOnly: true}}}}
	for _, kind := range simulator.Kinds() {
		accounts = append(accounts, account(kind, core.Options{Adyen: core.AdyenOptions{BalanceCall: true}})...)
	}
	s := deploy(t, rig.Options{Accounts: accounts})
	s = s.withSettings(envfile.Settings{"REFUND_ADYEN_MANAGEMENT_URL": strings.Replace(s.Settings["REFUND_ADYEN_BASE_URL"], "/v72", "/v3", 1)})

	t.Run("doctor tries each permission", func(t *testing.T) { doctorTriesEachPermission(s.in(t)) })
	for _, name := range []string{"token", "adyen", "vipps_epayment", "vipps_recurring"} {
		t.Run("a webhook for "+name, func(t *testing.T) { registersOneWebhook(s.in(t), name) })
	}
	t.Run("a webhook that lacks events", func(t *testing.T) { completesAWebhook(s.in(t)) })
	t.Run("a webhook by hand", func(t *testing.T) {
		s := s.in(t).withSettings(envfile.Settings{"REFUND_ADYEN_MANAGEMENT_URL": ""})
		for name, advice := range map[string]string{
			"mollie": "Dashboard", "mollie_v1": "webhookUrl", "adyen": "MANAGEMENT_URL",
			"mobilepay_subscriptions": "auth/basic", "mobilepay_app": "needs no webhook", "nobody": "must be one of",
		} {
			assert.Contains(t, s.cliExits(2, "webhooks", "register", name).stderr, advice)
		}
	})
}

func doctorTriesEachPermission(s *system) {
	t := s.t
	require.NotContains(t, s.cli("", "doctor").stdout, "FAIL  account")
	for _, round := range []map[string][2]string{
		{
			"token": {"refunds.write", "refund"}, "adyen": {"refund", "refund"}, "mobilepay_app": {"refund", "refund"},
			"vipps_epayment": {"refund", "refund"}, "vipps_recurring": {"refund", "refund"},
		},
		{
			"token": {"refunds.read", "list refunds"}, "adyen": {"balance", "read the balance"}, "mobilepay_app": {"list", "list refunds"},
			"vipps_epayment": {"list", "list refunds"}, "mobilepay_subscriptions": {"list", "list refunds"},
		},
		{"token": {"balances.read", "read the balance"}},
	} {
		for name, denied := range round {
			require.NoError(t, s.Sims[name].Deny(denied[0]))
		}
		findings := s.cliExits(1, "doctor").stdout
		assert.Equal(t, len(round), strings.Count(findings, "FAIL  account"), findings)
		for name, denied := range round {
			assert.Regexp(t, "FAIL +account "+name+" may "+denied[1]+": .*refuses this account's settings.*: .", findings)
			require.NoError(t, s.Sims[name].Grant(denied[0]))
		}
	}
	for name, sim := range s.Sims {
		for _, post := range sim.Books().Posts {
			assert.Equal(t, 4, post.Status/100, "%s took a refund from doctor", name)
		}
	}
}

func registersOneWebhook(s *system, name string) {
	t, sim, setting := s.t, s.Sims[name], "REFUND_"+strings.ToUpper(name)+"_HMAC_KEY"
	s = s.withSettings(envfile.Settings{setting: ""}) // there is none before the first run
	first := s.cliExits(0, "webhooks", "register", name).stdout
	made := sim.Books().Registrations
	require.Len(t, made, 1)
	require.Equal(t, s.PublicURL+"/webhooks/"+name, made[0].URL)
	require.False(t, made[0].Inactive)
	require.Regexp(t, `Secret +\Q`+made[0].Secret+`\E\n.*`+setting, first)

	require.Contains(t, s.cliExits(0, "webhooks", "register", name).stdout, "Already there")
	require.Equal(t, made, sim.Books().Registrations)

	var replaced providers.Registration
	require.NoError(t, json.Unmarshal([]byte(s.cliExits(0, "webhooks", "register", name, "--replace", "--json").stdout), &replaced))
	require.Len(t, sim.Books().Registrations, 1)
	require.Equal(t, sim.Books().Registrations[0].Secret, replaced.Created.Secret)
	require.Equal(t, made[0].ID, replaced.Removed[0].ID)

	require.NoError(t, sim.Inject(core.Fault{Kind: core.Rejected, Operation: core.OpWebhooks, Status: 403, Message: "No such role"}))
	require.Contains(t, s.cliExits(1, "webhooks", "register", name).stderr, "No such role")
}

func completesAWebhook(s *system) {
	t, mollie, adyen := s.t, s.Sims["token"], s.Sims["adyen"]
	require.NoError(t, mollie.Deny("disputes.read"))
	require.Regexp(t, "disputes.read.*NO_DISPUTES", s.cliExits(1, "webhooks", "register", "token", "--replace").stderr)
	withoutDisputes := s.withSettings(envfile.Settings{"REFUND_TOKEN_NO_DISPUTES": "true"})
	withoutDisputes.cliExits(0, "webhooks", "register", "token", "--replace")
	require.NotContains(t, withoutDisputes.cli("", "doctor").stdout, "FAIL  account")
	require.NoError(t, mollie.Grant("disputes.read"))

	// What the Customer Area gives a webhook by default.
	address := s.Settings["REFUND_ADYEN_MANAGEMENT_URL"] + "/merchants/" + s.Settings["REFUND_ADYEN_MERCHANT_ACCOUNT"] + "/webhooks/" + adyen.Books().Registrations[0].ID
	reset, err := http.NewRequestWithContext(t.Context(), http.MethodPatch, address, strings.NewReader(`{"additionalSettings":{"includeEventCodes":[],"properties":null}}`))
	require.NoError(t, err)
	reset.Header = http.Header{"X-Api-Key": {s.Settings["REFUND_ADYEN_API_KEY"]}, "Content-Type": {"application/json"}}
	reply, err := http.DefaultClient.Do(reset)
	require.NoError(t, err)
	require.NoError(t, reply.Body.Close())

	findings := s.cliExits(1, "doctor").stdout
	for name, lacking := range map[string]string{"token": "dispute.created", "adyen": "POSTPONED_REFUND.*includeOriginalReferenceForChargebackReversed"} {
		require.Regexp(t, "FAIL +account "+name+" has a complete webhook: it lacks .*"+lacking, findings)
		before := s.Sims[name].Books().Registrations[0]

		require.Regexp(t, "Added to it .*"+lacking, s.cliExits(0, "webhooks", "register", name).stdout)

		after := s.Sims[name].Books().Registrations
		require.Equal(t, []any{1, before.Secret}, []any{len(after), after[0].Secret})
	}
	require.NotContains(t, s.cli("", "doctor").stdout, "FAIL  account")
}
