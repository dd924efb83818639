package api

import "net/http"

// errorCode is one kind of problem. Programs act on its name, so a name is never
// changed, and never given another status.
type errorCode struct {
	name    string
	status  int
	meaning string
}

// errorCodes lists every code, for the OpenAPI document.
var errorCodes []errorCode

func newCode(status int, name, meaning string) errorCode {
	errorCodes = append(errorCodes, errorCode{name, status, meaning})
	return errorCodes[len(errorCodes)-1]
}

var (
	malformedBody       = newCode(http.StatusBadRequest, "malformed_body", "The body is not JSON, or is cut short.")
	unauthenticated     = newCode(http.StatusUnauthorized, "unauthenticated", "The API key, or a provider's signature, is missing or wrong.")
	forbidden           = newCode(http.StatusForbidden, "forbidden", "The key's role is too low.")
	ownRequest          = newCode(http.StatusForbidden, "own_request", "The approver asked for the refund, or gave the word that a follows_override hold names.")
	notFound            = newCode(http.StatusNotFound, "not_found", "Nothing has this id.")
	accountNotFound     = newCode(http.StatusNotFound, "account_not_found", "There is no such account.")
	paymentNotFound     = newCode(http.StatusNotFound, "payment_not_found", "The provider has no such payment.")
	routeNotFound       = newCode(http.StatusNotFound, "route_not_found", "There is no such route.")
	methodNotAllowed    = newCode(http.StatusMethodNotAllowed, "method_not_allowed", "The route does not take this method; Allow lists those that it takes.")
	stateConflict       = newCode(http.StatusConflict, "conflict", "The state of the refund, payment or batch does not allow the action.")
	staleVersion        = newCode(http.StatusConflict, "stale_version", "The refund has changed since the version that you gave.")
	holdsUnseen         = newCode(http.StatusConflict, "holds_unseen", "The approval names no version, and the refund has several holds, or one that replaced its first.")
	forceRequired       = newCode(http.StatusConflict, "force_required", "The resolve contradicts the provider or an earlier resolve.")
	cursorLost          = newCode(http.StatusGone, "cursor_lost", "The database was restored to a time before this cursor of the feed.")
	tooLarge            = newCode(http.StatusRequestEntityTooLarge, "too_large", "The body is above its limit.")
	invalidField        = newCode(http.StatusUnprocessableEntity, "invalid_field", "A field, parameter or header is wrong; errors names each.")
	keyReused           = newCode(http.StatusUnprocessableEntity, "idempotency_key_reused", "The key made a refund from a different request.")
	rateLimited         = newCode(http.StatusTooManyRequests, "rate_limited", "Too many requests or batches at once. Send it again after Retry-After.")
	internalError       = newCode(http.StatusInternalServerError, "internal_error", "Something went wrong in Refundflow; its log has the cause.")
	providerUnavailable = newCode(http.StatusBadGateway, "provider_unavailable", "The provider gave no usable answer. Send it again.")
	unavailable         = newCode(http.StatusServiceUnavailable, "unavailable", "Postgres gave no answer, or is being checked or recovered after a break. Send it again.")
)
