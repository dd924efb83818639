package api

import (
	"context"

	"refundflow/internal/refund"
)

// LostDismissal is the body of POST /v1/lost-refunds/dismiss.
type LostDismissal struct {
	IDs  []string `json:"ids,omitempty" maxItems:"1000" doc:"Required unless all is true"`
	All  bool     `json:"all,omitempty" doc:"Selects every lost refund"`
	Note string   `json:"note" maxLength:"1000" doc:"Why; it goes on each timeline"`
}

// RewindDismissal is the body of POST /v1/rewinds/dismiss.
type RewindDismissal struct {
	Note string `json:"note" maxLength:"1000" doc:"Why; it is stored with each rewind"`
}

// RewindReport is the body of POST /v1/rewinds.
type RewindReport struct {
	LostFrom string `json:"lost_from" doc:"When the backup was taken: a date (UTC) or an RFC 3339 time"`
}

func dismissLost(ctx context.Context, in *bulkAction) (int, error) {
	var body LostDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	return session(ctx).DismissLost(ctx, body.IDs, body.All, body.Note)
}

func dismissRewinds(ctx context.Context, in *bulkAction) (int, error) {
	var body RewindDismissal
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	return session(ctx).DismissRewinds(ctx, body.Note)
}

func reportRewind(ctx context.Context, in *bulkAction) (int, error) {
	var body RewindReport
	if err := in.decode(&body); err != nil {
		return 0, err
	}
	var errs refund.FieldErrors
	from := parseTime("lost_from", body.LostFrom, &errs)
	if len(errs) > 0 {
		return 0, errs
	}
	return 1, session(ctx).ReportRewind(ctx, from)
}
