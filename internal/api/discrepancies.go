package api

import (
	"context"
	"errors"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// DiscrepancyPage is a page of discrepancies, oldest first.
type DiscrepancyPage struct {
	Data       []store.Discrepancy `json:"data" nullable:"false"`
	NextCursor *string             `json:"next_cursor"`
}

// Discrepancies is the open discrepancies of all accounts.
type Discrepancies struct {
	Count  int                 `json:"count"`
	Oldest []store.Discrepancy `json:"oldest" nullable:"false"`
}

func listDiscrepancies(ctx context.Context, in *struct {
	Account  string `query:"account"`
	RefundID string `query:"refund_id"`
	Kind     string `query:"kind"`
	Status   string `query:"status" enum:"open,dismissed,closed,all" default:"open"`
	Cursor   string `query:"cursor"`
	Limit    int    `query:"limit" minimum:"1" maximum:"200" default:"50"`
}) (*reply[DiscrepancyPage], error) {
	filter := store.DiscrepancyFilter{Account: in.Account, RefundID: in.RefundID, Kind: refund.DiscrepancyKind(in.Kind), Cursor: in.Cursor, Limit: in.Limit + 1}
	if in.Status != "all" {
		filter.Status = store.DiscrepancyStatus(in.Status)
	}
	all, err := session(ctx).Discrepancies(ctx, filter)
	data, next := firstPage(all, in.Limit, func(d store.Discrepancy) string { return d.ID })
	return &reply[DiscrepancyPage]{DiscrepancyPage{data, next}}, err
}

func dismissDiscrepancy(ctx context.Context, in *struct {
	ID string `path:"id"`
	Raw
}) (*reply[store.Discrepancy], error) {
	var body Dismissal
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	d, err := session(ctx).DismissDiscrepancy(ctx, in.ID, body.Note)
	if errors.Is(err, store.ErrNotFound) {
		err = problem(notFound, "There is no such discrepancy. Check the id.")
	}
	return &reply[store.Discrepancy]{d}, err
}
