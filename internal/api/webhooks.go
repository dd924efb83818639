package api

import (
	"context"
	"errors"
	"net/http"

	"refundflow/internal/app"
	"refundflow/internal/telemetry"
	"refundflow/providers"
)

type acknowledged struct {
	ContentType string `header:"Content-Type"`
	Body        []byte
}

type delivery struct {
	Account string `path:"account"`
	Raw
}

func (s *server) webhookRoutes() {
	register(s, route{
		id: "receive-webhook", method: http.MethodPost, path: "/webhooks/{account}",
		summary: "Where a provider sends an account's webhooks", public: true, showsText: "[accepted]",
	}, func(ctx context.Context, in *delivery) (*acknowledged, error) {
		if s.app.Accounts[in.Account] == nil {
			return nil, app.ErrNoSuchAccount
		}
		believed, err := s.receive(ctx, in)
		result := "refused"
		if believed {
			result = "accepted"
		}
		if telemetry.Webhooks.WithLabelValues(in.Account, result).Inc(); err != nil {
			return nil, err
		}
		return &acknowledged{"text/plain", []byte("[accepted]")}, nil
	})
}

// receive returns no error only once every event of the delivery is in Postgres.
func (s *server) receive(ctx context.Context, in *delivery) (believed bool, err error) {
	// A body that is too large will be so on every try. Its headers may still show
	// that it is the provider's, whose queue it must not hold up.
	body, unread := in.read()
	if p, ok := errors.AsType[*Problem](unread); unread != nil && (!ok || p.Code != tooLarge.name) {
		return false, unread
	}
	believed, err = s.app.ReceiveWebhook(ctx, in.Account, in.request.Header, body)
	switch {
	case err != nil && unread != nil:
		err = unread
	case errors.Is(err, providers.ErrUnauthentic):
		err = problem(unauthenticated, "Refused: %s.", err)
	case errors.Is(err, providers.ErrMalformed):
		err = problem(malformedBody, "Refused: %s.", err)
	case errors.Is(err, app.ErrTooFast):
		err = s.tooFast()
	}
	return believed, err
}
