package api

import (
	"context"
	"net/http"
	"time"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// RefundElsewhere is a refund that was made without Refundflow, on any payment.
type RefundElsewhere struct {
	ID               string         `json:"id" example:"or_06gq3k8w1hxk7a2v9c4e5m0t8r"`
	Account          string         `json:"account"`
	PaymentID        string         `json:"payment_id"`
	ProviderRefundID string         `json:"provider_refund_id" doc:"It begins with report_ until the provider has named the refund"`
	Amount           string         `json:"amount"`
	Currency         string         `json:"currency"`
	Status           refund.Status  `json:"status" enum:"pending,succeeded,declined,failed,canceled"`
	StatusReason     *refund.Reason `json:"status_reason"`
	Verdict          refund.Verdict `json:"verdict" enum:"pending,queued,confirmed,paid,declined,canceled,failed,retrying" doc:"As on its payment"`
	NeedsAttention   bool           `json:"needs_attention" doc:"It is part of the concern failed_elsewhere"`
	DismissedBy      *string        `json:"dismissed_by"`
	DismissedAt      *time.Time     `json:"dismissed_at"`
	Note             *string        `json:"note" doc:"Why it was dismissed"`
	CreatedAt        time.Time      `json:"created_at" doc:"The provider's date, or else when Refundflow first heard of it"`
	UpdatedAt        time.Time      `json:"updated_at"`
	Version          int            `json:"version" doc:"Rises with each of its events"`
}

// RefundElsewherePage is a page of refunds made elsewhere.
type RefundElsewherePage struct {
	Data       []RefundElsewhere `json:"data" nullable:"false"`
	NextCursor *string           `json:"next_cursor"`
}

// ElsewhereDismissal is the body of POST /v1/outside-refunds/dismiss.
type ElsewhereDismissal struct {
	IDs  []string `json:"ids,omitempty" maxItems:"1000" doc:"Required unless all is true"`
	All  bool     `json:"all,omitempty" doc:"Selects every one that needs attention"`
	Note string   `json:"note" maxLength:"1000" doc:"Why; it is stored with each"`
}

func (s *server) elsewhereRoutes() {
	register(s, route{
		id: "list-outside-refunds", method: http.MethodGet, path: "/v1/outside-refunds", summary: "Find refunds that were made without Refundflow", action: app.View,
	}, listElsewhere)
}

func listElsewhere(ctx context.Context, in *struct {
	Raw
	Status           string `query:"status" doc:"One status, or several with commas between them" example:"failed,declined"`
	Account          string `query:"account"`
	PaymentID        string `query:"payment_id"`
	ProviderRefundID string `query:"provider_refund_id"`
	NeedsAttention   string `query:"needs_attention" enum:"true" doc:"Only those of the concern failed_elsewhere"`
	Paging
}) (*reply[RefundElsewherePage], error) {
	var errs refund.FieldErrors
	refuseEmpty(in.request.URL.Query(), &errs)
	statuses, err := parseStatuses(in.Status, refund.ElsewhereStatuses)
	if err != nil {
		return nil, err
	}
	filter := store.ElsewhereFilter{
		Statuses: statuses, Account: in.Account, ProviderRefundID: in.ProviderRefundID, NeedsAttention: in.NeedsAttention != "",
		Cursor: in.Cursor, OldestFirst: in.Order == "oldest", Limit: in.Limit,
	}
	if filter.From, filter.Before = in.period(&errs); in.PaymentID != "" {
		filter.PaymentIDs = []string{in.PaymentID}
	}
	if err := invalid(errs); err != nil {
		return nil, err
	}
	found, next, err := session(ctx).RefundsElsewhere(ctx, filter)
	return &reply[RefundElsewherePage]{RefundElsewherePage{showElsewhere(found), refund.OrNull(next)}}, err
}

func showElsewhere(all []refund.Elsewhere) []RefundElsewhere {
	shown := make([]RefundElsewhere, len(all))
	for i, e := range all {
		shown[i] = RefundElsewhere{
			ID: e.ID, Account: e.Account, PaymentID: e.PaymentID, ProviderRefundID: e.ProviderID, Amount: e.Money.Text(), Currency: e.Money.Currency,
			Status: e.Status(), StatusReason: e.StatusReason(), Verdict: e.Verdict, NeedsAttention: e.NeedsAttention(),
			CreatedAt: e.CreatedAt, UpdatedAt: e.UpdatedAt, Version: e.Version,
		}
		if d := e.Dismissal; d != nil {
			shown[i].DismissedBy, shown[i].DismissedAt, shown[i].Note = &d.Actor, &d.At, refund.OrNull(d.Note)
		}
	}
	return shown
}

func dismissElsewhere(ctx context.Context, in *bulkAction) (int, error) {
	var body ElsewhereDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	return session(ctx).DismissFailedElsewhere(ctx, body.IDs, body.All, body.Note)
}
