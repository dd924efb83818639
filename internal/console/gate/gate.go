// Package gate is the HTTP side of signing in to the console: its cookies, where an
// attempt comes from, and where a person may be sent afterwards. It draws no pages.
//
// Its cookies name no path, so a browser keeps them to the directory of the page
// that set them. The pages that call a Gate must therefore be directly below
// /console/. That holds behind any path prefix, without knowing the prefix.
package gate

import (
	"encoding/base64"
	"errors"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/console/openid"
)

const (
	sessionCookie = "refundflow_session"
	attemptCookie = "refundflow_sign_in"
	// How long a person may take at the provider.
	attemptLifetime = 15 * time.Minute

	// ReturnPage is the page, below /console/, that the provider sends people back to.
	ReturnPage = "signed-in"
)

const (
	errProviderDown app.Refusal = "Your company's sign-in cannot be reached. Try again in a moment, or use your own key."
	errStaleAttempt app.Refusal = "That sign-in took too long, or was begun in another browser or tab. Try again."
	errNotVouched   app.Refusal = "Your company's sign-in did not confirm who you are. Try again. If it keeps failing, the server's log has the cause."
)

// Gate lets people in and out. What it refuses is an app.Refusal.
type Gate struct {
	people   *app.SignIn
	settings *config.Settings
	// provider is nil without OpenID Connect.
	provider *openid.Client
}

// New checks the settings, without I/O.
func New(a *app.App) (*Gate, error) {
	people, err := a.NewSignIn()
	if err != nil {
		return nil, err
	}
	g := &Gate{people: people, settings: a.Settings}
	if oidc := a.Settings.OIDC; oidc.Issuer != "" {
		if oidc.RedirectURL == "" && a.Settings.PublicURL == "" {
			return nil, errors.New("REFUND_OIDC_ISSUER needs REFUND_PUBLIC_URL or REFUND_OIDC_REDIRECT_URL, so that the provider can send people back")
		}
		g.provider = openid.New(oidc)
	}
	return g, nil
}

// HasProvider reports whether people can sign in by OpenID Connect.
func (g *Gate) HasProvider() bool { return g.provider != nil }

// DemoPeople returns the people that a sandbox offers.
func (g *Gate) DemoPeople() []app.DemoPerson { return g.people.DemoPeople() }

// Session returns the session of a request, or app.ErrSignedOut.
func (g *Gate) Session(r *http.Request) (*app.Session, error) {
	cookie, err := r.Cookie(sessionCookie)
	if err != nil {
		return nil, app.ErrSignedOut
	}
	return g.people.Resume(r.Context(), cookie.Value)
}

// SignIn starts a session for the holder of a key.
func (g *Gate) SignIn(w http.ResponseWriter, r *http.Request, secret string) error {
	token, err := g.people.WithKey(r.Context(), secret, origin(r, g.settings.TrustedProxies))
	if err != nil {
		return err
	}
	return g.replaceSession(w, r, token)
}

// SignOut ends the request's session, if it has one.
func (g *Gate) SignOut(w http.ResponseWriter, r *http.Request) error {
	return g.replaceSession(w, r, "")
}

func (g *Gate) replaceSession(w http.ResponseWriter, r *http.Request, token string) error {
	if old, _ := r.Cookie(sessionCookie); old != nil {
		if err := g.people.End(r.Context(), old.Value); err != nil {
			return err
		}
	}
	g.setCookie(w, r, sessionCookie, token, g.settings.SessionLifetime)
	return nil
}

// setCookie deletes a cookie that has no value. SameSite is Lax, since under Strict
// neither the provider's answer nor a link in a ticket would bring the cookie along.
func (g *Gate) setCookie(w http.ResponseWriter, r *http.Request, name, value string, lifetime time.Duration) {
	cookie := &http.Cookie{Name: name, Value: value, MaxAge: int(lifetime.Seconds()), HttpOnly: true, SameSite: http.SameSiteLaxMode, Secure: g.BehindTLS(r)}
	if value == "" {
		cookie.MaxAge = -1
	}
	http.SetCookie(w, cookie)
}

// BehindTLS believes any header, since a forged one only makes its sender's cookie stricter.
func (g *Gate) BehindTLS(r *http.Request) bool {
	return r.TLS != nil || strings.HasPrefix(g.settings.PublicURL, "https:") || strings.HasPrefix(r.Header.Get("Origin"), "https:") ||
		strings.HasPrefix(r.Header.Get("X-Forwarded-Proto"), "https") || strings.Contains(r.Header.Get("Forwarded"), "proto=https")
}

func (g *Gate) returnURL() string {
	if given := g.settings.OIDC.RedirectURL; given != "" {
		return given
	}
	return strings.TrimRight(g.settings.PublicURL, "/") + "/console/" + ReturnPage
}

// BeginAtProvider returns the provider's page to send the browser to.
// FinishFromProvider gives next back.
func (g *Gate) BeginAtProvider(w http.ResponseWriter, r *http.Request, next string) (string, error) {
	attempt := openid.NewAttempt()
	page, err := g.provider.Begin(r.Context(), attempt, g.returnURL())
	if err != nil {
		slog.Error("the OpenID Connect provider cannot be used", "error", err)
		return "", errProviderDown
	}
	g.setCookie(w, r, attemptCookie, string(attempt)+"."+base64.RawURLEncoding.EncodeToString([]byte(SafeNext(next))), attemptLifetime)
	return page, nil
}

// FinishFromProvider starts a session for the person whom the provider has sent back.
func (g *Gate) FinishFromProvider(w http.ResponseWriter, r *http.Request) (next string, err error) {
	var attempt string
	if cookie, _ := r.Cookie(attemptCookie); cookie != nil {
		attempt, next, _ = strings.Cut(cookie.Value, ".")
		decoded, _ := base64.RawURLEncoding.DecodeString(next)
		next = SafeNext(string(decoded))
	}
	address := origin(r, g.settings.TrustedProxies)
	if err := g.people.Count(r.Context(), address, false); err != nil {
		return next, err
	}
	identity, err := g.provider.Finish(r.Context(), openid.Attempt(attempt), g.returnURL(), r.URL.Query())
	// Any site can cause this, so it neither counts as a failure nor ends the attempt.
	if errors.Is(err, openid.ErrWrongState) {
		return next, errStaleAttempt
	}
	g.setCookie(w, r, attemptCookie, "", 0)
	if err != nil {
		slog.Warn("a sign-in by OpenID Connect was refused", "error", err)
		if err := g.people.Count(r.Context(), address, true); err != nil {
			return next, err
		}
		return next, errNotVouched
	}
	token, err := g.people.WithIdentity(r.Context(), identity)
	if err != nil {
		return next, err
	}
	return next, g.replaceSession(w, r, token)
}
