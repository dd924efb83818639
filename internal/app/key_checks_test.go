package app

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/config"
)

func TestASecretThatAnyoneCouldGuessIsOnlyForTheSandbox(t *testing.T) {
	for _, secret := range append([]string{"x", "fifteen-letters", "  fifteen-letters  ", "ææææææææ", "SANDBOX-OPERATOR"}, config.PublishedKeys...) {
		a := &App{Settings: &config.Settings{APIKeys: "ann:operator:sixteen-letters!,bo:viewer:" + secret}}
		err := a.checkKeys()
		require.ErrorContains(t, err, "the secret of entry 2", secret)
		require.NotContains(t, err.Error(), "entry 1")
		a.Settings.Sandbox = true
		require.NoError(t, a.checkKeys())
	}
}

func TestBesideOpenIDConnectAKeyThatMovesMoneyIsAPersonsOrAPrograms(t *testing.T) {
	for _, c := range []struct {
		key, names, programs string
		starts               bool
	}{
		{"ann:operator", "", "", false},
		{"ann:merchant", "bo@example.com:bo", "shop", false},
		{"ann@laptop:operator", "", "", false},
		{"ann@example.com:operator", "Ann@example.com:annie", "", false},
		{"ann:viewer", "", "", true},
		{"Ann@Example.com:operator", "", "", true},
		{"Ann:operator", "ann@example.com:ann", "", true},
		{"ann:operator", "auth0|17:ANN", "", true},
		{"shop:merchant", "", "removed, Shop", true},
	} {
		err := (&App{Settings: &config.Settings{
			APIKeys: c.key + ":" + strings.Repeat("s", 16), ProgramKeys: c.programs, OIDC: config.OIDC{Issuer: "http://127.0.0.1", Names: c.names},
		}}).checkKeys()
		if c.starts {
			require.NoError(t, err, c)
		} else {
			require.ErrorContains(t, err, "REFUND_PROGRAM_KEYS", c)
		}
	}
}

func TestNamesThatDifferOnlyInCaseAreOnePerson(t *testing.T) {
	keys, err := ParseKeys("Ann:merchant:a,ann:operator:b", 1)
	require.NoError(t, err)
	require.Equal(t, User{"Ann", Operator}, keys.Find("b").User)

	d, err := parseDirectory(config.OIDC{Names: "bo@example.com:Bo,auth0|17:bo"}, keys)
	require.NoError(t, err)
	require.Equal(t, "Bo", d.nameOfSubject("auth0|17"))

	_, err = ParseKeys("Refundflow:operator:a", 1)
	require.Error(t, err)
}
