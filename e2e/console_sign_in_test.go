package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"
	"github.com/stretchr/testify/require"

	"refundflow/internal/app"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func (v visitor) isSignedInAs(name, role string) {
	v.t.Helper()
	require.Contains(v.t, v.get("batches").text, fmt.Sprintf(">%s <small>%s<", name, role))
}

func (v visitor) isSignedOut() {
	v.t.Helper()
	require.Equal(v.t, "sign-in?next=batches", v.get("batches").at)
}

// holding returns a visitor at root who keeps a cookie, whatever its own expiry says.
func holding(t *testing.T, root string, from visited) visitor {
	cookie, err := http.ParseSetCookie(from.header.Get("Set-Cookie"))
	require.NoError(t, err)
	at, err := url.Parse(root)
	require.NoError(t, err)
	v := newVisitor(t, root, nil)
	v.client.Jar.SetCookies(at, []*http.Cookie{{Name: cookie.Name, Value: cookie.Value}})
	return v
}

// doctoredUser is someone whose token the provider signs after a change.
type doctoredUser struct {
	*mockoidc.MockUser
	change func(*mockoidc.IDTokenClaims)
}

func (u doctoredUser) Claims(scopes []string, claims *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	u.change(claims)
	return u.MockUser.Claims(scopes, claims)
}

func TestSigningInToTheConsole(t *testing.T) {
	provider, err := mockoidc.Run()
	require.NoError(t, err)
	t.Cleanup(func() { _ = provider.Shutdown() })
	// Two servers take turns behind a proxy that ends TLS and adds a prefix.
	var servers atomic.Pointer[url.URL]
	proxy := httptest.NewTLSServer(http.StripPrefix("/pay", &httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme, r.Out.URL.Host = "http", servers.Load().Host
	}}))
	t.Cleanup(proxy.Close)
	s := deploy(t, rig.Options{APIs: 2, Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{
		"REFUND_PUBLIC_URL": proxy.URL + "/pay", "REFUND_TRUSTED_PROXIES": "127.0.0.1/32", "REFUND_MOLLIE_APPROVAL_ABOVE": "10",
		"REFUND_OIDC_ISSUER": provider.Issuer(), "REFUND_OIDC_CLIENT_ID": provider.ClientID, "REFUND_OIDC_CLIENT_SECRET": provider.ClientSecret,
		"REFUND_OIDC_ROLES": "finance:operator,support:viewer", "REFUND_OIDC_NAMES": "olga@example.com:" + rig.Operator,
		"REFUND_PROGRAM_KEYS": rig.Merchant + "," + rig.Colleague,
	}})
	target, err := url.Parse(s.PublicURL)
	require.NoError(t, err)
	servers.Store(target)
	root := proxy.URL + "/pay/console/"
	run := func(name string, test func(t *testing.T, v visitor)) {
		t.Run(name, func(t *testing.T) { test(t, newVisitor(t, root, proxy.Client().Transport)) })
	}
	person := func(subject, email string, groups ...string) *mockoidc.MockUser {
		return &mockoidc.MockUser{Subject: subject, Email: email, EmailVerified: true, Groups: groups, PreferredUsername: rig.Colleague}
	}
	arrive := func(v visitor, user mockoidc.User) visited {
		provider.QueueUser(user)
		return v.get("sign-in-with-provider?next=batches")
	}

	run("a key leads to the page that was asked for, until signing out", func(t *testing.T, v visitor) {
		form := v.get("batches?cursor=")
		require.Equal(t, "sign-in?next=batches%3Fcursor%3D", form.at)
		require.NotContains(t, form.text, "sandbox")
		require.Equal(t, "batches?cursor=", v.post("sign-in", url.Values{"key": {rig.Viewer}, "next": {"batches?cursor="}}).at)
		started := v.staying().signIn(rig.Merchant)
		copied := holding(t, s.PublicURL+"/console/", started)
		for range s.APIs {
			copied.isSignedInAs(rig.Merchant, "merchant")
		}
		require.Contains(t, v.post("sign-out", nil).text, "You are signed out")
		v.isSignedOut()
		copied.isSignedOut()
	})

	run("the cookie is kept from scripts, other sites, other paths and the database", func(t *testing.T, v visitor) {
		cookie, err := http.ParseSetCookie(v.staying().signIn(rig.Viewer).header.Get("Set-Cookie"))
		require.NoError(t, err)
		require.Equal(t, []any{true, true, http.SameSiteLaxMode}, []any{cookie.HttpOnly, cookie.Secure, cookie.SameSite})
		require.Empty(t, v.client.Jar.Cookies(&url.URL{Scheme: "https", Host: proxy.Listener.Addr().String(), Path: "/pay/v1/refunds"}))

		db := s.in(t).database(s.Name)
		var stored string
		require.NoError(t, db.QueryRow(t.Context(), `SELECT s::text FROM sessions s WHERE token_digest = sha256($1)`, []byte(cookie.Value)).Scan(&stored))
		require.NotContains(t, stored, cookie.Value)
		require.NotContains(t, stored, rig.Viewer)
	})

	run("no address outside the console follows a sign-in", func(t *testing.T, v visitor) {
		for _, next := range []string{"https://other.example/", "//other.example", `/\other.example`, "../v1/refunds"} {
			require.Equal(t, "./", v.staying().post("sign-in", url.Values{"key": {rig.Viewer}, "next": {next}}).header.Get("Location"))
			provider.QueueUser(person("s1", "sam@example.com", "support"))
			page := v.staying().get("sign-in-with-provider?next=" + url.QueryEscape(next))
			for range 2 {
				page = v.staying().get(page.header.Get("Location"))
			}
			require.Equal(t, "./", page.header.Get("Location"))
		}
	})

	run("a session ends with its key, its role or its time", func(t *testing.T, v visitor) {
		removed, kept := v.staying().signIn(rig.Colleague), newVisitor(t, root, v.client.Transport).staying().signIn(rig.Operator)
		changed := s.AddAPI(shared)
		changed.Settings["REFUND_API_KEYS"] = fmt.Sprintf("%[1]s:viewer:%[1]s,%[2]s:operator:rotated-for-tests", rig.Operator, rig.Colleague)
		changed.Settings["REFUND_SESSION_LIFETIME"] = "1s"
		require.NoError(t, changed.Start(t.Context()))
		there := changed.URL() + "/console/"
		holding(t, there, removed).isSignedOut()
		holding(t, there, kept).isSignedInAs(rig.Operator, "viewer")

		brief := holding(t, there, newVisitor(t, there, nil).staying().signIn("rotated-for-tests"))
		s.in(t).waitUntil("the session has expired", func() bool { return brief.get("batches").at != "batches" })
		brief.isSignedOut()
	})

	run("failures are limited by address, across servers", func(t *testing.T, _ visitor) {
		at := func(server int, v visitor) visitor {
			v.root = s.APIs[server%2].URL() + "/console/"
			return v.staying()
		}
		guesser := newVisitor(t, "", nil)
		for i := range app.MostFailedSignIns {
			require.Equal(t, http.StatusForbidden, at(i, guesser).signIn(fmt.Sprint("guess", i)).status)
		}
		refused := at(0, guesser).signIn(rig.Operator)
		require.Equal(t, []any{http.StatusTooManyRequests, "300", ""}, []any{refused.status, refused.header.Get("Retry-After"), refused.header.Get("Set-Cookie")})
		require.Equal(t, http.StatusSeeOther, at(0, newVisitor(t, "", nil)).signIn(rig.Operator).status)
	})

	run("the provider's groups give the role", func(t *testing.T, v visitor) {
		begun, err := url.Parse(v.staying().get("sign-in-with-provider").header.Get("Location"))
		require.NoError(t, err)
		require.Equal(t, "S256", begun.Query().Get("code_challenge_method"))
		require.Equal(t, "batches", arrive(v, person("s2", "Fay@Example.com", "staff", "support", "finance")).at)
		v.isSignedInAs("fay@example.com", "operator")
	})

	unverified := person("s3", "olga@example.com", "finance")
	unverified.EmailVerified = false
	doctored := func(change func(*mockoidc.IDTokenClaims)) mockoidc.User {
		return doctoredUser{person("s2", "fay@example.com", "finance"), change}
	}
	for name, c := range map[string]struct {
		user mockoidc.User
		says string
	}{
		"no group with a role":    {person("s4", "nils@example.com", "staff", "operator"), "has no role"},
		"an unverified address":   {unverified, "no verified email"},
		"another's address":       {person("s5", "FAY@example.com", "finance"), "Another account has signed in"},
		"a wrong nonce":           {doctored(func(c *mockoidc.IDTokenClaims) { c.Nonce = "other" }), "did not confirm"},
		"a wrong audience":        {doctored(func(c *mockoidc.IDTokenClaims) { c.Audience = jwt.ClaimStrings{"other"} }), "did not confirm"},
		"a wrong issuer":          {doctored(func(c *mockoidc.IDTokenClaims) { c.Issuer += "/other" }), "did not confirm"},
		"a token that is expired": {doctored(func(c *mockoidc.IDTokenClaims) { c.ExpiresAt = jwt.NewNumericDate(time.Now().Add(-time.Minute)) }), "did not confirm"},
	} {
		run("nobody gets in with "+name, func(t *testing.T, v visitor) {
			page := arrive(v, c.user)
			require.Equal(t, http.StatusForbidden, page.status)
			require.Contains(t, page.text, c.says)
			v.isSignedOut()
		})
	}

	run("an answer is good only in its own browser, with its own state, once", func(t *testing.T, v visitor) {
		provider.QueueUser(doctored(func(*mockoidc.IDTokenClaims) {}))
		answer := v.staying().get(v.staying().get("sign-in-with-provider?next=batches").header.Get("Location")).header.Get("Location")
		other := newVisitor(t, root, v.client.Transport)
		other.staying().get("sign-in-with-provider")
		require.Contains(t, other.get(answer).text, "another browser")
		require.Contains(t, v.get(strings.Replace(answer, "state=", "state=x", 1)).text, "another browser")
		other.isSignedOut()
		v.isSignedOut()

		require.Equal(t, "batches", v.get(answer).at)
		require.Equal(t, http.StatusForbidden, v.get(answer).status)
	})

	run("a browser signs in as a sandbox's person, and at the provider", func(t *testing.T, _ visitor) {
		sandbox := s.AddAPI(shared)
		maps.Copy(sandbox.Settings, envfile.Settings{
			"REFUND_API_KEYS": "you:operator:sandbox-operator,shop:merchant:sandbox-merchant,support:viewer:sandbox-viewer", "REFUND_DEMO_SIGN_IN": "true",
			"REFUND_SANDBOX": "true", "REFUND_PROGRAM_KEYS": "you,shop", "REFUND_OIDC_REDIRECT_URL": sandbox.URL() + "/console/signed-in",
		})
		require.NoError(t, sandbox.Start(t.Context()))
		b := openConsole(s.in(t), sandbox.URL()+"/console/", provider.Issuer())
		b.open("batches")
		b.read("This is a sandbox")
		b.picture("sign-in")
		b.click("button", "support")
		b.read("support viewer", "Refund many payments")
		b.click("button", "Sign out")
		provider.QueueUser(person("s2", "fay@example.com", "finance"))
		b.click("#provider", "")
		b.until(`document.querySelector("header .user")?.innerText.includes("fay@example.com") ? "" : "not signed in"`)
	})

	run("a change of address makes no second person", func(_ *testing.T, v visitor) {
		arrive(v, person("s2", "olga@example.com", "finance"))
		v.isSignedInAs("fay@example.com", "operator")
	})

	run("a person with two ways in cannot approve their own request", func(t *testing.T, v visitor) {
		s := s.in(t)
		p := s.pay("mollie", "100", core.Payment{})
		id := s.submitsBatch(p.request("50"))
		s.awaitBatch(id, refund.AwaitingApproval, 1)
		arrive(v, person("s6", "olga@example.com", "finance"))
		v.isSignedInAs(rig.Operator, "operator")
		require.Contains(t, v.post("batches/"+id+"/approve", nil).text, "A second person must approve")

		arrive(v, person("s2", "fay@example.com", "finance"))
		v.post("batches/"+id+"/approve", url.Values{"digest": {v.get("batches/" + id + "/approve").digest(t)}})
		s.recordedAs(s.listIDs(url.Values{"batch_id": {id}})[0], "approved", "fay@example.com", "")
	})
}
