package api

import (
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net/http"

	"github.com/danielgtaylor/huma/v2"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/providers"
)

func problem(status int, format string, args ...any) *huma.ErrorModel {
	return &huma.ErrorModel{Type: "about:blank", Status: status, Title: http.StatusText(status), Detail: fmt.Sprintf(format, args...)}
}

// invalid returns the problem for fields that are wrong, or nil if none is.
func invalid(errs refund.FieldErrors) error {
	if len(errs) == 0 {
		return nil
	}
	p := problem(http.StatusUnprocessableEntity, "%s.", errs[0])
	for _, err := range errs {
		p.Errors = append(p.Errors, &huma.ErrorDetail{Location: err.Field, Message: err.Problem})
	}
	return p
}

// problemFor is the one place where errors become statuses.
func problemFor(err error) *huma.ErrorModel {
	if p, ok := errors.AsType[*huma.ErrorModel](err); ok {
		return p
	}
	if errs, ok := errors.AsType[refund.FieldErrors](err); ok && len(errs) > 0 {
		return problemFor(invalid(errs))
	}
	if forbidden, ok := errors.AsType[app.ForbiddenError](err); ok {
		return problem(http.StatusForbidden, "The key %s.", forbidden)
	}
	if reused, ok := errors.AsType[app.KeyReusedError](err); ok {
		return problem(http.StatusUnprocessableEntity,
			"This idempotency key made refund %s, from a different request. Repeat that request exactly, or use a new Idempotency-Key or external_id for a new refund.", reused.RefundID)
	}
	if conflict, ok := errors.AsType[refund.Conflict](err); ok {
		return problem(http.StatusConflict, "Not possible: %s.", conflict)
	}
	_, fromProvider := errors.AsType[app.ProviderError](err)
	switch {
	case errors.Is(err, providers.ErrPaymentNotFound):
		return problem(http.StatusNotFound, "The provider has no such payment. Check the id, the account, and whether it is a test or a live payment.")
	case errors.Is(err, app.ErrNoSuchAccount):
		return problem(http.StatusNotFound, "There is no such account in REFUND_ACCOUNTS.")
	case errors.Is(err, store.ErrNotFound):
		return problem(http.StatusNotFound, "There is no such refund, payment or batch. Check the id.")
	case errors.Is(err, refund.ErrOwnRequest):
		return problem(http.StatusForbidden, "Not allowed: %s.", err)
	case errors.Is(err, app.ErrNeedsAgreement):
		return problemFor(invalid(refund.FieldErrors{{Field: "agreement_id", Problem: "is required: " + err.Error()}}))
	case fromProvider:
		return problem(http.StatusBadGateway, "The provider gave no usable answer; try again. %s", err)
	case store.Rejected(err):
		slog.Error("request failed", "error", err)
		return problem(http.StatusInternalServerError, "Something went wrong on our side; the log has the cause.")
	default:
		slog.Warn("database unavailable", "error", err)
		return problem(http.StatusServiceUnavailable, "The database is unavailable. Send the same request again; its key makes that safe.")
	}
}

func problemHeaders(p *huma.ErrorModel) http.Header {
	if p.Status == http.StatusTooManyRequests {
		return http.Header{"Retry-After": {"1"}}
	}
	return nil
}

func writeProblem(w http.ResponseWriter, p *huma.ErrorModel) {
	w.Header().Set("Content-Type", "application/problem+json")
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
		status := http.StatusNotFound
		if w.Header().Get("Allow") != "" {
			status = http.StatusMethodNotAllowed
		}
		writeProblem(w, problem(status, "There is no such route; /docs lists them."))
	})
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		mux.ServeHTTP(w, r)
	})
}
