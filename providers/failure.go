package providers

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"refundflow/internal/refund"
)

const maxTraceRunes = 128

// throttledMessage tells a 429 from an outage, which has the same reason code.
const throttledMessage = "The provider's rate limit is reached (HTTP 429), so the request waits."

// ErrRejected is for a read that the provider understood and will never serve,
// whether the fault lies with the payment or with the account.
var ErrRejected = errors.New("the provider rejects the request")

// ReplyError is a call that the provider answered with an error. It keeps the
// provider's own words, which are cleaned and hold no credential.
type ReplyError struct {
	// Kind is the error that callers act on, such as ErrMisconfigured. Nil means
	// "try later".
	Kind          error
	Status        int
	Code, Message string
	// TraceID is how the provider's support finds the call.
	TraceID string
	// Advice is the adapter's own, where the provider's words do not say what to do.
	Advice string
}

func (e *ReplyError) Unwrap() error { return e.Kind }

func (e *ReplyError) Error() string {
	text := fmt.Sprintf("the provider answered HTTP %d", e.Status)
	if e.Kind != nil && e.Status == 0 {
		text = e.Kind.Error()
	} else if e.Kind != nil {
		text = fmt.Sprintf("%s (HTTP %d)", e.Kind, e.Status)
	}
	if words := strings.TrimSpace(e.Code + " " + e.Message); words != "" {
		text += ": " + words
	}
	if e.TraceID != "" {
		text += " (trace id " + e.TraceID + ")"
	}
	if e.Advice != "" {
		text = strings.TrimSuffix(text, ".") + ". " + e.Advice
	}
	return text
}

// Quote returns a Reason, as yet without a Code, with the provider's words in
// err, or with the text of err if the provider gave none.
func Quote(err error) refund.Reason {
	reason := refund.Reason{ProviderMessage: Clean(err.Error())}
	if failure, ok := errors.AsType[*ReplyError](err); ok {
		reason.ProviderCode = cmp.Or(failure.Code, strconv.Itoa(failure.Status))
		reason.ProviderMessage = cmp.Or(failure.Message, reason.ProviderMessage)
		reason.ProviderTraceID, reason.Message = failure.TraceID, failure.Advice
	}
	if _, throttled := errors.AsType[*ThrottledError](err); throttled {
		reason.Message = cmp.Or(reason.Message, throttledMessage)
	}
	return reason
}

// Where the providers, their gateways and their token endpoints put each part of
// an error, best first.
var (
	codeFields    = []string{"errorCode", "code", "StatusCode", "error.code", "error"}
	messageFields = []string{
		"detail", "message", "StatusText", "error.message", "error_description", "error_description.message",
		"errorDetails.message", "errorText", "result.message", "moreInformation", "title",
	}
	traceFields = []string{
		"traceId", "trace_id", "contextId", "correlationId", "correlation_id",
		"error_description.correlation_id", "errorDetails.correlationId", "pspReference", "requestId",
	}
	traceHeaders = []string{"PspReference", "CorrelationId", "X-Correlation-Id", "X-Request-Id", "Request-Id", "Traceparent"}
)

// Failure returns the reply as an error of the given kind, which may be nil.
func (r Reply) Failure(kind error) *ReplyError {
	fields := r.errorFields()
	message := first(fields, messageFields)
	if text := bytes.TrimSpace(r.Body); !r.OK() && !r.FromAPI() && !bytes.ContainsAny(text, "<{") {
		message = Clean(string(text))
	}
	return &ReplyError{Kind: kind, Status: r.Status, Code: first(fields, codeFields), Message: message, TraceID: r.TraceID()}
}

// TraceID returns the provider's id for this call, if it gave one.
func (r Reply) TraceID() string {
	id := first(r.errorFields(), traceFields)
	for _, name := range traceHeaders {
		id = cmp.Or(id, r.Header.Get(name))
	}
	return Fit(id, maxTraceRunes)
}

// errorFields is empty for a success, whose body may hold personal data.
func (r Reply) errorFields() map[string]json.RawMessage {
	var fields map[string]json.RawMessage
	if r.OK() || !r.Parse(&fields) {
		return nil
	}
	return fields
}

// first returns the text at the first of the dotted paths that has any.
func first(fields map[string]json.RawMessage, paths []string) string {
	for _, path := range paths {
		outer, inner, nested := strings.Cut(path, ".")
		value := fields[outer]
		if nested {
			var within map[string]json.RawMessage
			_ = json.Unmarshal(value, &within) // anything but an object has no fields
			value = within[inner]
		}
		var text Scalar
		if json.Unmarshal(value, &text) == nil && text != "" {
			return Clean(string(text))
		}
	}
	return ""
}

// Err describes the reply to a read that did not succeed. It goes by the status
// alone, and takes no page from a proxy as the provider's last word.
func (r Reply) Err() error {
	failure := r.Failure(nil)
	switch r.Status {
	case http.StatusTooManyRequests:
		failure.Kind = &ThrottledError{RetryAfter: r.RetryAfter()}
	case http.StatusUnauthorized, http.StatusMovedPermanently, http.StatusPermanentRedirect:
		failure.Kind = ErrMisconfigured
	case http.StatusForbidden, http.StatusMethodNotAllowed, http.StatusNotAcceptable, http.StatusUnsupportedMediaType:
		if r.FromAPI() {
			failure.Kind = ErrMisconfigured
		}
	case http.StatusBadRequest, http.StatusGone, http.StatusPreconditionFailed, http.StatusUnprocessableEntity:
		if r.FromAPI() {
			failure.Kind = ErrRejected
		}
	}
	return failure
}
