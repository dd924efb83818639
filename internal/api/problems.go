package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"
	"strings"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

// Problem is every error's reply, as RFC 9457 describes it.
type Problem struct {
	Type   string `json:"type" format:"uri" doc:"Always about:blank; act on code"`
	Title  string `json:"title" doc:"The name of the HTTP status"`
	Status int    `json:"status"`
	Code   string `json:"code"`
	Detail string `json:"detail" doc:"For people. Its words may change"`
	// Generated clients have this field.
	Instance string         `json:"instance,omitempty" format:"uri" doc:"Never set"`
	Errors   []FieldProblem `json:"errors,omitempty" nullable:"false" doc:"With invalid_field: all that is wrong"`
	Holds    []refund.Hold  `json:"holds,omitempty" nullable:"false" doc:"With holds_unseen: the refund's holds"`
}

// FieldProblem is what is wrong with one field, parameter or header.
type FieldProblem struct {
	Field    string `json:"field" doc:"Its name or path, such as limit or refunds[2].amount"`
	Location string `json:"location" doc:"Usually the same as field. For some query parameters it has query. in front, as in query.limit"`
	Message  string `json:"message" doc:"The rule that it breaks"`
	Value    any    `json:"value,omitempty" doc:"What was given, for some parameters. A body's values are never repeated"`
}

func (p *Problem) Error() string { return p.Detail }

// GetStatus implements huma.StatusError.
func (p *Problem) GetStatus() int { return p.Status }

// ContentType implements huma.ContentTypeFilter.
func (*Problem) ContentType(string) string { return problemJSON }

const problemJSON = "application/problem+json"

func problem(code errorCode, format string, args ...any) *Problem {
	return &Problem{Type: "about:blank", Status: code.status, Title: http.StatusText(code.status), Code: code.name, Detail: fmt.Sprintf(format, args...)}
}

// invalid returns the problem for fields that are wrong, or nil if none is.
func invalid(errs refund.FieldErrors) error {
	if len(errs) == 0 {
		return nil
	}
	fields := make([]FieldProblem, len(errs))
	for i, err := range errs {
		fields[i] = FieldProblem{Field: err.Field, Location: err.Field, Message: err.Problem}
	}
	return invalidFields(fields)
}

func invalidFields(fields []FieldProblem) *Problem {
	p := problem(invalidField, "%s %s.", fields[0].Field, fields[0].Message)
	p.Errors = fields
	return p
}

// problemFor is the one place where errors become statuses.
func problemFor(err error) *Problem {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p
	}
	if errs, ok := errors.AsType[refund.FieldErrors](err); ok && len(errs) > 0 {
		return problemFor(invalid(errs))
	}
	if refusal, ok := errors.AsType[app.ForbiddenError](err); ok {
		return problem(forbidden, "The key %s.", refusal)
	}
	if reused, ok := errors.AsType[app.KeyReusedError](err); ok {
		return problem(keyReused,
			"This idempotency key made refund %s, from a different request, and nothing new was made. Look that refund up. "+
				"If it is the one you mean, do not ask under another key unless it is safe_to_retry: that would pay the customer twice. "+
				"Only a refund that is owed as well takes a key of its own.", reused.RefundID)
	}
	if conflict, ok := errors.AsType[refund.Conflict](err); ok {
		p := problem(stateConflict, "Not possible: %s.", conflict)
		if refusal, ok := errors.AsType[refund.Refusal](err); ok {
			p.Code, p.Holds = refusal.Code, refusal.Holds
		}
		return p
	}
	_, fromProvider := errors.AsType[app.ProviderError](err)
	switch {
	case errors.Is(err, providers.ErrPaymentNotFound):
		return problem(paymentNotFound, "%s", app.WhyNotFound(err))
	case errors.Is(err, app.ErrNoSuchAccount):
		return problem(accountNotFound, "There is no such account in REFUND_ACCOUNTS.")
	case errors.Is(err, store.ErrNotFound):
		return problem(notFound, "There is no such refund, payment or batch. Check the id.")
	case errors.Is(err, store.ErrCursorLost):
		return problem(cursorLost, "The database was restored to a time before this cursor, or the cursor is from another one. Read again with created_after set to before the backup, and drop the ids that you have had.")
	case errors.Is(err, refund.ErrOwnRequest):
		return problem(ownRequest, "Not allowed: %s.", err)
	case errors.Is(err, app.ErrNeedsAgreement):
		return problemFor(invalid(refund.FieldErrors{{Field: "agreement_id", Problem: "is required: " + err.Error()}}))
	case errors.Is(err, store.ErrRecovering):
		return problem(unavailable, "Not now: %s. Send the same request again.", store.ErrRecovering)
	case fromProvider:
		return problem(providerUnavailable, "The provider gave no usable answer; try again. %s", err)
	case store.Rejected(err):
		slog.Error("request failed", "error", err)
		return problem(internalError, "Something went wrong on our side; the log has the cause.")
	default:
		slog.Warn("database unavailable", "error", err)
		return problem(unavailable, "The database is unavailable. Send the same request again; its key makes that safe.")
	}
}

func problemHeaders(p *Problem) http.Header {
	if p.Status == http.StatusTooManyRequests {
		return http.Header{"Retry-After": {"1"}}
	}
	return nil
}

func writeProblem(w http.ResponseWriter, p *Problem) {
	w.Header().Set("Content-Type", problemJSON)
	maps.Copy(w.Header(), problemHeaders(p))
	w.WriteHeader(p.Status)
	_ = json.NewEncoder(w).Encode(p)
}

// withProblems answers unknown routes with a problem too.
func withProblems(mux *http.ServeMux) http.Handler {
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) {
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut} {
			other := *r
			other.Method = method
			if _, pattern := mux.Handler(&other); pattern != "/" {
				w.Header().Add("Allow", method)
			}
		}
		if allowed := w.Header().Values("Allow"); len(allowed) > 0 {
			writeProblem(w, problem(methodNotAllowed, "This route takes only %s; /docs lists the routes.", strings.Join(allowed, " and ")))
			return
		}
		writeProblem(w, problem(routeNotFound, "There is no such route; /docs lists them."))
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, r)
	})
}
