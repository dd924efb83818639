package client

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"time"
)

// Error is an answer other than 2xx. A refund that is declined is no Error: it is
// a refund with that status.
//
// When no answer came, a call returns a *url.Error instead. The request may have
// been carried out all the same.
type Error struct {
	Status int `json:"status"`
	// Code is empty if the answer came from something else, such as a proxy, and for
	// most errors in MobilePay's form.
	Code     ErrorCode `json:"code"`
	Type     string    `json:"type"`
	Title    string    `json:"title"`
	Instance string    `json:"instance"`
	// Detail is for people, and its words may change.
	Detail string `json:"detail"`
	// Errors has all that is wrong, with ErrInvalidField.
	Errors []FieldError `json:"errors"`
	// Holds are those of the refund, with ErrHoldsUnseen.
	Holds []Hold `json:"holds"`
	// RetryAfter is how long the server asked to be left alone, if it did.
	RetryAfter time.Duration `json:"-"`
}

// FieldError is what is wrong with one field, parameter or header.
type FieldError struct {
	// Field is a name or a path, such as limit or refunds[2].amount.
	Field string `json:"field"`
	// Location is like Field, but some parameters have "query." in front.
	Location string `json:"location"`
	Message  string `json:"message"`
	// Value is what was given, for some parameters.
	Value json.RawMessage `json:"value,omitempty"`
}

func (e *Error) Error() string { return e.Detail }

// Is makes errors.Is(err, ErrNotFound) and its like work.
func (e *Error) Is(target error) bool { return e.Code != "" && target == error(e.Code) }

// ErrorCode is the kind of an Error. Test for one with errors.Is.
type ErrorCode string

func (code ErrorCode) Error() string { return string(code) }

// The error codes. docs/api.md explains each.
const (
	ErrMalformedBody        ErrorCode = "malformed_body"
	ErrUnauthenticated      ErrorCode = "unauthenticated"
	ErrForbidden            ErrorCode = "forbidden"
	ErrOwnRequest           ErrorCode = "own_request"
	ErrNotFound             ErrorCode = "not_found"
	ErrAccountNotFound      ErrorCode = "account_not_found"
	ErrPaymentNotFound      ErrorCode = "payment_not_found"
	ErrRouteNotFound        ErrorCode = "route_not_found"
	ErrMethodNotAllowed     ErrorCode = "method_not_allowed"
	ErrConflict             ErrorCode = "conflict"
	ErrStaleVersion         ErrorCode = "stale_version"
	ErrHoldsUnseen          ErrorCode = "holds_unseen"
	ErrForceRequired        ErrorCode = "force_required"
	ErrCursorLost           ErrorCode = "cursor_lost"
	ErrTooLarge             ErrorCode = "too_large"
	ErrInvalidField         ErrorCode = "invalid_field"
	ErrIdempotencyKeyReused ErrorCode = "idempotency_key_reused"
	ErrRateLimited          ErrorCode = "rate_limited"
	ErrInternal             ErrorCode = "internal_error"
	ErrProviderUnavailable  ErrorCode = "provider_unavailable"
	ErrUnavailable          ErrorCode = "unavailable"
)

// A problem lists every malformed row of a batch.
const largestError = 64 << 20

func readError(response *http.Response) *Error {
	var body struct {
		Error
		MobilePay struct {
			Message string `json:"message"`
		} `json:"error_description"`
	}
	_ = json.NewDecoder(io.LimitReader(response.Body, largestError)).Decode(&body) // a proxy's page is no JSON
	e := &body.Error
	if body.MobilePay.Message != "" && response.StatusCode == http.StatusBadRequest {
		e.Code = ErrInvalidField
	}
	e.Status, e.RetryAfter = response.StatusCode, retryAfter(response.Header.Get("Retry-After"))
	e.Detail = cmp.Or(e.Detail, body.MobilePay.Message, fmt.Sprintf("the server answered %d %s", e.Status, http.StatusText(e.Status)))
	return e
}

// invalid is the Error for a request that cannot be sent as it was given.
func invalid(field, message string) *Error {
	return &Error{
		Status: http.StatusUnprocessableEntity, Code: ErrInvalidField, Detail: field + " " + message + ".",
		Errors: []FieldError{{Field: field, Location: field, Message: message}},
	}
}
