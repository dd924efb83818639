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
		if err := s.receive(ctx, in); err != nil {
			telemetry.Webhooks.WithLabelValues(in.Account, "refused").Inc()
			return nil, err
		}
		telemetry.Webhooks.WithLabelValues(in.Account, "accepted").Inc()
		return &acknowledged{"text/plain", []byte("[accepted]")}, nil
	})
}

// receive returns nil only once every event of the delivery is in Postgres.
func (s *server) receive(ctx context.Context, in *delivery) error {
	body, err := in.read()
	if err != nil {
		return err
	}
	err = s.app.ReceiveWebhook(ctx, in.Account, in.request.Header, body)
	switch {
	case errors.Is(err, providers.ErrUnauthentic):
		return problem(unauthenticated, "Refused: %s.", err)
	case errors.Is(err, providers.ErrMalformed):
		return problem(malformedBody, "Refused: %s.", err)
	case errors.Is(err, app.ErrTooFast):
		return s.tooFast()
	}
	return err
}
