package app

import (
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/config"
	"refundflow/internal/store"
)

func TestWhoAnAccountAtTheProviderIs(t *testing.T) {
	keys, err := ParseKeys("Kim@example.com:operator:a,ann:operator:b", 1)
	require.NoError(t, err)
	d, err := parseDirectory(config.OIDC{
		Issuer: "https://id.example", Roles: "finance:operator, team:support:merchant\nall=viewer", Names: "Ann@example.com:ann,auth0|17:bo",
	}, keys)
	require.NoError(t, err)
	for name, c := range map[string]struct {
		subject, email string
		groups         []string
		want           User
	}{
		"the highest role":                    {"1", "x@example.com", []string{"all", "finance", "other"}, User{"x@example.com", Operator}},
		"a group with a colon":                {"1", "x@example.com", []string{"team:support"}, User{"x@example.com", Merchant}},
		"a key named as the address":          {"1", "kim@EXAMPLE.com", []string{"all"}, User{"Kim@example.com", Viewer}},
		"a look-alike of that":                {"1", "\u212aim@example.com", []string{"all"}, User{"\u212aim@example.com", Viewer}},
		"tied to a key":                       {"1", "ann@example.com", []string{"all"}, User{"ann", Viewer}},
		"the same name elsewhere":             {"1", "ann@other.example", []string{"all"}, User{"ann@other.example", Viewer}},
		"named by subject":                    {"auth0|17", "", []string{"all"}, User{"bo", Viewer}},
		"a subject like an address":           {"ann@example.com", "", []string{"all"}, User{}},
		"a group that only has a role's name": {"1", "x@example.com", []string{"operator"}, User{}},
	} {
		user, ok := d.user(store.Proof{Issuer: d.issuer, Subject: c.subject, Email: foldEmail(c.email), Groups: c.groups})
		if require.Equal(t, c.want != User{}, ok, name); ok {
			require.Equal(t, c.want, user, name)
		}
	}
	_, ok := d.user(store.Proof{Issuer: "https://former.example", Email: "x@example.com", Groups: []string{"all"}})
	require.False(t, ok)

	for _, bad := range []config.OIDC{{Roles: "finance"}, {Roles: "finance:admin"}, {Names: "a@b:refundflow"}, {Names: "a@b:x,A@b:y"}, {Names: "ann"}} {
		_, err := parseDirectory(bad, keys)
		require.ErrorContains(t, err, "REFUND_OIDC_", bad)
	}
}

func TestDemoPeopleAreOfferedOnlyOnRequestAndNeverBesideARealKey(t *testing.T) {
	offered := func(asked bool, keys string) []DemoPerson {
		in, err := (&App{Settings: &config.Settings{DemoSignIn: asked, APIKeys: keys}}).NewSignIn()
		require.NoError(t, err)
		return in.DemoPeople()
	}
	const sandbox = "you:operator:sandbox-operator"
	require.Equal(t, []DemoPerson{{User{"you", Operator}, "sandbox-operator"}}, offered(true, sandbox))
	require.Empty(t, offered(false, sandbox))
	require.Empty(t, offered(true, sandbox+",shop:merchant:sandbox-3f9a"))
}
