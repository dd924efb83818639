package console

import (
	"net/http"

	"refundflow/internal/app"
)

// authenticator finds out whose request it is.
type authenticator struct{}

func newAuthenticator(*app.App) (*authenticator, error) { return &authenticator{}, nil }

// session returns the application as the signed-in user may use it. To send
// someone to the sign-in instead, it returns a seeOther.
func (*authenticator) session(*request) (*app.Session, error) {
	return nil, problem{http.StatusUnauthorized, "Not signed in", app.ErrSignedOut.Error()}
}

func (s *server) signInRoutes() {}
