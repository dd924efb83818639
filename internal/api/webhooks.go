package api

import (
	"context"
	"errors"
	"log/slog"
	"net/http"

	"refundflow/internal/refund"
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
		summary: "Where a provider sends an account's webhooks", role: anyone,
	}, func(ctx context.Context, in *delivery) (*acknowledged, error) {
		if s.Accounts[in.Account] == nil {
			return nil, noSuchAccount()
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
	events, err := s.Accounts[in.Account].Provider.Webhook(in.request.Header, body)
	if err != nil {
		slog.Warn("webhook refused", "account", in.Account, "error", err)
		if errors.Is(err, providers.ErrUnauthentic) {
			return problem(http.StatusUnauthorized, "Refused: %s.", err)
		}
		return problem(http.StatusBadRequest, "Refused: %s.", err)
	}
	// Counted after the signature, so that forgeries cannot crowd out the real thing.
	if !s.webhookRates[in.Account].Allow() {
		return s.tooFast()
	}
	for _, e := range events {
		var errs refund.FieldErrors
		errs.Text("the payment's id", e.PaymentID, 255)
		if errs.Text("the refund's id", e.Report.ID, 255); len(errs) > 0 {
			return invalid(errs)
		}
		if err := s.Receive(ctx, in.Account, e); err != nil {
			return err
		}
	}
	return nil
}
