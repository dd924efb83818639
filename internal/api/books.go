package api

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"github.com/danielgtaylor/huma/v2"

	"refundflow/internal/app"
	"refundflow/internal/sheet/export"
	"refundflow/internal/store"
)

const statementTime = 10 * time.Minute

// Standings says of each account when its books last agreed with its provider's.
type Standings struct {
	Data []store.Standing `json:"data" nullable:"false"`
}

type statementRequest struct {
	Account  string `path:"account"`
	From     string `query:"from" doc:"The first day; by default the first of the month in which the look-back begins" example:"2026-03-01"`
	To       string `query:"to" doc:"The last day; by default today" example:"2026-03-31"`
	TimeZone string `query:"time_zone" doc:"Where days and months begin; by default UTC" example:"Europe/Oslo"`
	Format   string `query:"format" enum:"csv,tsv,xlsx,jsonl" default:"csv"`
}

var statementTypes = map[string]string{
	"csv": "text/csv", "tsv": "text/tab-separated-values", "jsonl": "application/jsonl",
	"xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}

func (s *server) booksRoutes() {
	register(s, route{id: "list-standings", method: http.MethodGet, path: "/v1/books", summary: "See when each account last agreed with its provider", action: app.View},
		func(ctx context.Context, _ *struct{}) (*reply[Standings], error) {
			all, err := session(ctx).Standings(ctx)
			return &reply[Standings]{Standings{all}}, err
		})
	const path = "/v1/books/{account}/statement"
	register(s, route{id: "get-statement", method: http.MethodGet, path: path, summary: "Export our totals beside the provider's, and each difference", action: app.View}, getStatement)
	content := map[string]*huma.MediaType{}
	for _, mediaType := range statementTypes {
		content[mediaType] = &huma.MediaType{Schema: &huma.Schema{Type: "string", Format: "binary"}}
	}
	s.api.OpenAPI().Paths[path].Get.Responses["200"].Content = content
}

func getStatement(ctx context.Context, in *statementRequest) (*huma.StreamResponse, error) {
	user := session(ctx)
	period, err := user.BooksPeriod(in.Account, in.From, in.To, in.TimeZone)
	if err != nil {
		return nil, err
	}
	return &huma.StreamResponse{Body: func(reply huma.Context) {
		ctx, cancel := context.WithTimeout(reply.Context(), statementTime)
		defer cancel()
		if w, ok := reply.BodyWriter().(http.ResponseWriter); ok {
			_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(statementTime))
		}
		reply.SetHeader("Content-Type", statementTypes[in.Format])
		writer, err := export.NewWriter(reply.BodyWriter(), in.Format, app.StatementColumns)
		if err == nil {
			err = user.WriteStatement(ctx, period, writer.Write)
		}
		if err == nil {
			err = writer.Close()
		}
		if err != nil {
			slog.Warn("a statement broke off", "account", in.Account, "error", err)
			panic(http.ErrAbortHandler) // so that the client cannot take a part for the whole
		}
	}}, nil
}
