package api

import (
	"context"
	"net/url"
	"slices"
	"strings"
	"time"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const mostMetadataFilters = 5

type listQuery struct {
	Raw
	Status           string            `query:"status" doc:"One status, or several with commas between them" example:"failed,declined"`
	Provider         string            `query:"provider"`
	Account          string            `query:"account"`
	PaymentID        string            `query:"payment_id"`
	ExternalID       string            `query:"external_id"`
	BatchID          string            `query:"batch_id"`
	ProviderRefundID string            `query:"provider_refund_id"`
	Metadata         map[string]string `query:"metadata,deepObject" doc:"Up to 5 of metadata[NAME]=VALUE or metadata.NAME=VALUE. A refund must have them all"`
	UpdatedAfter     string            `query:"updated_after" doc:"A date (UTC) or an RFC 3339 time; inclusive"`
	Paging
}

// Paging chooses a page of a list of refunds, which goes by when they were made.
type Paging struct {
	CreatedAfter  string `query:"created_after" doc:"A date (UTC) or an RFC 3339 time; inclusive"`
	CreatedBefore string `query:"created_before" doc:"A date (UTC) or an RFC 3339 time; exclusive"`
	Order         string `query:"order" enum:"newest,oldest" default:"newest" doc:"By when a refund was made"`
	Cursor        string `query:"cursor" doc:"The next_cursor of the page before"`
	Limit         int    `query:"limit" minimum:"1" maximum:"200" default:"50"`
}

func (p Paging) period(errs *refund.FieldErrors) (from, before time.Time) {
	return parseTime("created_after", p.CreatedAfter, errs), parseTime("created_before", p.CreatedBefore, errs)
}

func (s *server) listRefunds(ctx context.Context, in *listQuery) (*reply[RefundPage], error) {
	var errs refund.FieldErrors
	query := in.request.URL.Query()
	metadata := metadataFilter(query, &errs)
	refuseEmpty(query, &errs)
	text := func(field, value string) string {
		errs.Text(field, value, 255)
		return value
	}
	statuses, err := parseStatuses(in.Status, refund.Statuses)
	if err != nil {
		return nil, err
	}
	filter := store.Filter{
		Statuses: statuses, Provider: text("provider", in.Provider), Account: text("account", in.Account),
		PaymentID: text("payment_id", in.PaymentID), ExternalID: text("external_id", in.ExternalID), BatchID: text("batch_id", in.BatchID),
		ProviderRefundID: text("provider_refund_id", in.ProviderRefundID), Metadata: metadata,
		Cursor: in.Cursor, OldestFirst: in.Order == "oldest", Limit: in.Limit,
	}
	filter.From, filter.Before = in.period(&errs)
	filter.UpdatedFrom = parseTime("updated_after", in.UpdatedAfter, &errs)
	if in.Cursor != "" && !ourID.MatchString(in.Cursor) {
		errs.Add("cursor", "must be the next_cursor of the page before")
	}
	if err := invalid(errs); err != nil {
		return nil, err
	}
	found, next, err := session(ctx).Refunds(ctx, filter)
	return &reply[RefundPage]{RefundPage{Data: views(found), NextCursor: refund.OrNull(next)}}, err
}

func refuseEmpty(query url.Values, errs *refund.FieldErrors) {
	for name, values := range query {
		if values[0] == "" && name != "cursor" { // as from a variable that was not set
			errs.Add(name, "is empty; give it a value, or leave it out")
		}
	}
}

func parseStatuses(list string, known []refund.Status) (statuses []refund.Status, err error) {
	if list == "" {
		return nil, nil
	}
	for name := range strings.SplitSeq(list, ",") {
		status := refund.Status(strings.TrimSpace(name))
		if !slices.Contains(known, status) {
			return nil, invalidFields([]FieldProblem{{
				Field: "status", Location: "query.status", Value: printable(name),
				Message: "must be one or more of " + strings.Join(texts(known), ", "),
			}})
		}
		statuses = append(statuses, status)
	}
	return statuses, nil
}

func texts[T ~string](values []T) []string {
	all := make([]string, len(values))
	for i, value := range values {
		all[i] = string(value)
	}
	return all
}

// metadataFilter takes its parameters out of the query. huma's own reading of
// them loses a name that has a bracket in it.
func metadataFilter(query url.Values, errs *refund.FieldErrors) map[string]string {
	filter := map[string]string{}
	for parameter, values := range query {
		rest, ok := strings.CutPrefix(parameter, "metadata")
		if !ok {
			continue
		}
		delete(query, parameter)
		name, closed := strings.CutSuffix(strings.TrimPrefix(rest, "["), "]")
		field := "metadata." + printable(name)
		switch {
		case !closed || name == "":
			errs.Add("metadata", "needs a name, as in metadata.order=1042")
		case len(filter) == mostMetadataFilters:
			errs.Add("metadata", "can be filtered by at most %d names", mostMetadataFilters)
		default:
			if values[0] == "" {
				errs.Add(field, "is empty; give it a value, or leave it out")
			}
			errs.Text(field, name, 40)
			errs.Prose(field, values[0], 500)
			filter[name] = values[0]
		}
	}
	return filter
}
