package api

import (
	"context"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humago"

	"refundflow/internal/app"
)

func (s *server) authenticate(header string) *app.Key {
	scheme, secret, _ := strings.Cut(header, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return nil
	}
	return s.keys.Find(secret)
}

type sessionKey struct{}

// session returns the application as the key that made the request may use it.
func session(ctx context.Context) *app.Session {
	return ctx.Value(sessionKey{}).(*app.Session)
}

// authorize turns a key away before its request is read. The use case checks too.
func (s *server) authorize(action app.Action) func(huma.Context, func(huma.Context)) {
	return func(ctx huma.Context, next func(huma.Context)) {
		_, w := humago.Unwrap(ctx)
		switch k := s.authenticate(ctx.Header("Authorization")); {
		case k == nil:
			w.Header().Set("WWW-Authenticate", "Bearer")
			writeProblem(w, problem(unauthenticated, "The API key is missing or unknown. Send Authorization: Bearer KEY."))
		case !k.May(action):
			writeProblem(w, problemFor(k.Authorize(action)))
		case !k.Rate.Allow():
			writeProblem(w, s.tooFast())
		default:
			next(huma.WithValue(ctx, sessionKey{}, s.app.As(k.User)))
		}
	}
}

func (s *server) tooFast() *Problem {
	return problem(rateLimited, "More than %d requests a second. Slow down and send it again.", s.app.Settings.RequestRate)
}
