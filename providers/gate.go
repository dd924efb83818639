package providers

import (
	"context"
	"net/http"
)

// Gate sees every HTTP request that is made under a context, however many one
// call of an adapter takes. It is how an account keeps to its provider's limits.
type Gate interface {
	// Enter waits until a request may leave. After an error, none does.
	Enter(ctx context.Context) error
	// Leave is told how the request ended. The reply has no body.
	Leave(reply Reply, err error)
}

type gateKey struct{}

// WithGate returns a context whose requests pass through the gate.
func WithGate(ctx context.Context, gate Gate) context.Context {
	return context.WithValue(ctx, gateKey{}, gate)
}

// roundTrip sends a request, through its context's gate if it has one.
func roundTrip(transport *http.Transport, out *http.Request) (response *http.Response, err error) {
	ctx := out.Context()
	gate, gated := ctx.Value(gateKey{}).(Gate)
	if gated {
		if err := gate.Enter(ctx); err != nil {
			return nil, err
		}
		defer func() {
			var reply Reply
			if response != nil {
				reply = Reply{Status: response.StatusCode, Header: response.Header}
			}
			gate.Leave(reply, err)
		}()
	}
	if err := expired(ctx); err != nil {
		return nil, err
	}
	return transport.RoundTrip(out)
}
