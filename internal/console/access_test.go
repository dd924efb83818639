package console

import (
	"cmp"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/app"
	"refundflow/internal/config"
)

var wildcard = regexp.MustCompile(`\{[^$}]+\}`)

// The application has no store here, so a request that gets past a check panics.
func TestNoRouteIsServedWithoutASessionAndItsRole(t *testing.T) {
	a := &app.App{Settings: &config.Settings{
		APIKeys: "ann:operator:secret", PublicURL: "http://127.0.0.1", OIDC: config.OIDC{Issuer: "http://127.0.0.1"},
	}}
	s, err := newServer(a)
	require.NoError(t, err)
	pages, signedOut := s.before(http.NotFoundHandler()), s.auth.resume
	send := func(r route, as *app.User, header http.Header) *httptest.ResponseRecorder {
		if s.auth.resume = signedOut; as != nil {
			s.auth.resume = func(*http.Request) (*app.Session, error) { return a.As(*as), nil }
		}
		path := regexp.MustCompile(`\{\$\}`).ReplaceAllString(wildcard.ReplaceAllString(r.path, "x"), "")
		request, reply := httptest.NewRequestWithContext(t.Context(), cmp.Or(r.method, http.MethodGet), Root+path, nil), httptest.NewRecorder()
		request.Header = header
		pages.ServeHTTP(reply, request)
		return reply
	}

	var public []string
	for _, r := range s.routes {
		name := r.method + " " + r.path
		if r.method == http.MethodPost {
			for _, header := range []http.Header{{"Sec-Fetch-Site": {"cross-site"}}, {"Sec-Fetch-Site": {"same-site"}}, {"Origin": {"https://other.example"}}} {
				reply := send(r, &app.User{Name: "ann", Role: app.Operator}, header)
				require.Equal(t, http.StatusForbidden, reply.Code, name)
				require.Contains(t, reply.Body.String(), errCrossSite.Title, name)
			}
		}
		if r.public {
			public = append(public, name)
			continue
		}
		reply := send(r, nil, nil)
		require.Equal(t, http.StatusSeeOther, reply.Code, name)
		require.Regexp(t, `^[./]+sign-in(\?|$)`, reply.Header().Get("Location"), name)

		require.False(t, r.method == http.MethodPost && r.action == app.View, "a viewer may %s", name)
		for _, role := range []app.Role{0, app.Viewer, app.Merchant} {
			if user := (app.User{Name: "ann", Role: role}); !user.May(r.action) {
				reply := send(r, &user, nil)
				require.Equal(t, http.StatusForbidden, reply.Code, name)
				require.Contains(t, reply.Body.String(), "Your role does not allow this", name)
			}
		}
	}
	slices.Sort(public)
	require.Equal(t, []string{"GET sign-in", "GET sign-in-with-provider", "GET signed-in", "POST sign-in", "POST sign-out"}, public)
}
