package console

import (
	"errors"
	"net/http"
	"net/url"
	"strconv"

	"refundflow/internal/app"
	"refundflow/internal/console/gate"
)

// authenticator finds out whose request it is.
type authenticator struct {
	*gate.Gate
	resume func(*http.Request) (*app.Session, error)
}

func newAuthenticator(a *app.App) (*authenticator, error) {
	g, err := gate.New(a)
	return &authenticator{g, g.Session}, err
}

// session returns the application as the signed-in user may use it, or a seeOther
// to the sign-in. That leads back to a page, but never repeats an action.
func (a *authenticator) session(c *request) (*app.Session, error) {
	session, err := a.resume(c.Request)
	switch next := gate.SafeNext(c.here()); {
	case !errors.Is(err, app.ErrSignedOut):
		return session, err
	case c.Method == http.MethodPost:
		return nil, seeOther("sign-in?notice=ended")
	case next != "":
		return nil, seeOther("sign-in?next=" + url.QueryEscape(next))
	default:
		return nil, seeOther("sign-in")
	}
}

type signInPage struct {
	Next, Notice string
	Refusal      app.Refusal
	HasProvider  bool
	People       []app.DemoPerson
}

var signInNotices = map[string]string{
	"ended": "Your session had ended, so nothing was done. Sign in, and try again.",
	"out":   "You are signed out.",
}

func (s *server) renderSignIn(c *request, status int, p signInPage) error {
	p.Next, p.HasProvider, p.People = gate.SafeNext(p.Next), s.auth.HasProvider(), s.auth.DemoPeople()
	return c.render(page{Template: "sign_in", Title: "Sign in", Status: status, Data: p})
}

func (s *server) showSignIn(c *request) error {
	return s.renderSignIn(c, http.StatusOK, signInPage{Next: c.FormValue("next"), Notice: signInNotices[c.FormValue("notice")]})
}

// concludeSignIn sends someone who has signed in on to next, and shows anyone else why not.
func (s *server) concludeSignIn(c *request, next string, err error) error {
	refusal, refused := errors.AsType[app.Refusal](err)
	switch {
	case err == nil:
		return seeOther(gate.SafeNext(next))
	case !refused:
		return err
	case refusal == app.ErrTooManySignIns:
		c.w.Header().Set("Retry-After", strconv.Itoa(int(app.SignInWindow.Seconds())))
		return s.renderSignIn(c, http.StatusTooManyRequests, signInPage{Next: next, Refusal: refusal})
	default:
		return s.renderSignIn(c, http.StatusForbidden, signInPage{Next: next, Refusal: refusal})
	}
}

func (s *server) signIn(c *request) error {
	return s.concludeSignIn(c, c.FormValue("next"), s.auth.SignIn(c.w, c.Request, c.PostFormValue("key")))
}

func (s *server) signOut(c *request) error {
	if err := s.auth.SignOut(c.w, c.Request); err != nil {
		return err
	}
	return seeOther("sign-in?notice=out")
}

func (s *server) beginAtProvider(c *request) error {
	to, err := s.auth.BeginAtProvider(c.w, c.Request, c.FormValue("next"))
	if err != nil {
		return s.concludeSignIn(c, c.FormValue("next"), err)
	}
	http.Redirect(c.w, c.Request, to, http.StatusSeeOther)
	return nil
}

func (s *server) finishFromProvider(c *request) error {
	next, err := s.auth.FinishFromProvider(c.w, c.Request)
	return s.concludeSignIn(c, next, err)
}
