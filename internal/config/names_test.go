package config

import (
	"testing"

	"github.com/stretchr/testify/require"
)

var accountM = variables{
	"REFUND_ACCOUNTS": "m:mollie,shop_dk:mollie", "REFUND_MOLLIE_API_KEY": "",
	"REFUND_M_API_KEY": "test_m", "REFUND_M_BASE_URL": loopback, "REFUND_SHOP_DK_API_KEY": "test_dk", "REFUND_SHOP_DK_BASE_URL": loopback,
}

const loopback = "http://127.0.0.1:1"

func TestANearMissOfASettingIsRefusedWithTheRightName(t *testing.T) {
	for meant, misses := range map[string][]string{
		"REFUND_M_APPROVAL_ABOVE": {
			"REFUND_M_APPROVAL_ABOV", "REFUND_APPROVAL_ABOVE", "REFUND_APPROVAL_ABOVR", "REFUND_MOLLIE_APPROVAL_ABOVE", "REFUNDS_M_APPROVAL_ABOVE",
			"refund_m_approval_above", "REFUND_m_APPROVAL_ABOVE", "REFUND_M_APPROVAL_ABOV_FILE", "REFUND_M_APPROVAL_ABOVE_file", "REFUND__M_APPROVAL_ABOVE",
			"REFUNDFLOW_M_APPROVAL_ABOVE", "REFNUD_M_APPROVAL_ABOVE", "M_APPROVAL_ABOVE", "REFUND_APPROVAL_ABOVE_M", "REFUND_M_APPROVAL_ABOVE_EUR",
			"REFUNDM_APPROVAL_ABOVE", "REFUND_M_APPROVAL_ABOVE ",
		},
		"REFUND_SHOP_DK_RATE_LIMIT": {"REFUND_SHOPDK_RATE_LIMIT", "REFUND_SHOP-DK_RATE_LIMIT", "REFUND_SHOP_DE_RATE_LIMIT", "REFUND_SHOP_RATE_LIMIT"},
		"REFUND_SHOP_DK_API_KEY":    {"REFUND_SHOP_KD_API_KEY"},
		"REFUND_DECLINE_WINDOW":     {"REFUND_DECLINE_WINDOWS", "REFUND_WINDOW_DECLINE"},
		"REFUND_PROGRAM_KEYS":       {"REFUND_PROGRAM_KEY"},
		"REFUND_API_KEYS":           {"REFUND_API_KEYS_PATH"},
		"REFUND_OIDC_ISSUER":        {"REFUND_OICD_ISSUER", "REFUND_OIDC_ISSUER_URL"},
		"TEMPORAL_NAMESPACE":        {"TEMPORAL_NAMESPAC", "REFUND_TEMPORAL_NAMESPACE", "TEMPORAL_NAMESPACE_FILE"},
	} {
		for _, name := range misses {
			t.Run(name, func(t *testing.T) {
				_, _, err := open(t, with(accountM, name, "hunter2"))
				require.Regexp(t, "^"+name+` is not a setting; did you mean (\w+ or )?`+meant+`( or \w+)?\? Rename it, or unset it$`, err)
			})
		}
	}
}

func TestAnyOtherVariableWithAnAccountsPrefixIsRefused(t *testing.T) {
	for _, name := range []string{"REFUND_M_LIMIT", "REFUND_M_MERCHANT_ACCOUNT", "REFUND_M_PORT", "REFUND_M_LIVE_API_KEY", "REFUND_OIDC_GROUPS"} {
		_, _, err := open(t, with(accountM, name, "1"))
		require.ErrorContains(t, err, name+" is not a setting")
	}
}

func TestASettingThatNamesNoAccountIsNotPutDownToOne(t *testing.T) {
	_, _, err := open(t, with(accountM, "REFUND_SHOP_APPROVAL_ABOVE", "5"))
	require.ErrorContains(t, err, "REFUND_M_APPROVAL_ABOVE or REFUND_SHOP_DK_APPROVAL_ABOVE")
}

func TestAMisspeltCredentialDoesNotPassForARemovedAccount(t *testing.T) {
	_, _, err := open(t, with(accountM, "REFUND_SHOPDK_ACCESS_TOKEN", "access_x", "REFUND_SHOPDK_APPROVAL_ABOVE", "5"))
	require.ErrorContains(t, err, "did you mean REFUND_SHOP_DK_APPROVAL_ABOVE?")
}

func TestOtherProgramsAndRemovedAccountsVariablesStopNothing(t *testing.T) {
	given := with(accountM,
		"REFUND_TEAM", "payments", "REFUND_LOG_FILE", "/missing", "REFUND_API_URL", loopback, "REFUNDFLOW_CACHE", "x", "REFUND_M_APPROVAL_ABOV", "",
		"DATABASE_URL", "x", "LOG_LEVEL", "x", "M_API_KEY", "x", "RETURN_URL", "x", "TEMPORAL_UI_PORT", "8233", "TEMPORAL_TLS_CLIENT_CERT_DATA", "x",
		"REFUND_OLD_API_KEY", "test_old", "REFUND_SHOP_DE_API_KEY", "test_de", "REFUND_SHOP_DE_APPROVAL_ABOVE", "5")
	for _, service := range []string{"REFUND", "REFUNDS", "REFUND_API", "REFUND_M", "REFUND_OIDC", "REFUND_DATABASE", "TEMPORAL"} {
		given = with(given, service+"_SERVICE_HOST", "127.0.0.1", service+"_SERVICE_PORT", "80", service+"_SERVICE_PORT_METRICS", "80",
			service+"_PORT", "tcp://127.0.0.1:80", service+"_PORT_80_TCP", "tcp://127.0.0.1:80", service+"_PORT_80_TCP_ADDR", "127.0.0.1")
	}
	s, _ := mustOpen(t, given)
	require.Equal(t, []string{
		"REFUND_API_URL", "REFUND_LOG_FILE", "REFUND_OLD_API_KEY", "REFUND_SHOP_DE_API_KEY", "REFUND_SHOP_DE_APPROVAL_ABOVE", "REFUND_TEAM",
	}, s.Unknown())
}
