package gate

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

func TestOnlyAPageOfTheConsoleFollowsASignIn(t *testing.T) {
	for _, next := range []string{"refunds/rf_1", "refunds?status=queued&q=a%2Fb+c", "batches"} {
		require.Equal(t, next, SafeNext(next))
	}
	for _, next := range []string{
		"https://other.example", "//other.example", "/other", `\\other.example`, `/\other.example`, "../v1/refunds", "a/../../x", "%2e%2e/x",
		"javascript:alert(1)", "\t//other.example", "refunds\r\nSet-Cookie: a=b", "refunds\n", strings.Repeat("a", 3000),
	} {
		require.Empty(t, SafeNext(next), next)
	}
	page := &url.URL{Scheme: "https", Host: "ours.example", Path: "/prefix/console/sign-in"}
	rapid.Check(t, func(t *rapid.T) {
		target, err := page.Parse("./" + SafeNext(rapid.StringOf(rapid.RuneFrom([]rune(`a2e/\.:?%@#`))).Draw(t, "next")))
		require.NoError(t, err)
		require.True(t, strings.HasPrefix(target.String(), "https://ours.example/prefix/console/"), target)
	})
}

func TestOnlyOurOwnProxiesSayWhereASignInComesFrom(t *testing.T) {
	proxies := []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:5", "198.51.100.7", "192.0.2.1"},
		{"10.0.0.1:5", "", "10.0.0.1"},
		{"10.0.0.1:5", "203.0.113.9, 198.51.100.7", "198.51.100.7"},
		{"10.0.0.1:5", "203.0.113.9, 198.51.100.7:44, 10.0.0.2", "198.51.100.7"},
		{"10.0.0.1:5", "203.0.113.9, nonsense", "10.0.0.1"},
		{"[::ffff:192.0.2.1]:5", "", "192.0.2.1"},
		{"[2001:db8::1:2]:5", "", "2001:db8::/64"},
	} {
		require.Equal(t, c.want, origin(&http.Request{RemoteAddr: c.peer, Header: http.Header{"X-Forwarded-For": {c.forwarded}}}, proxies), c)
	}
}
