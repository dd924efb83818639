package providers

import (
	"context"
	"errors"
	"net/http"

	"refundflow/internal/refund"
)

// Prober is a Provider whose credentials can pass Check and still lack a
// permission that refunds need.
type Prober interface {
	// Probes returns a try at each such permission. None can move money.
	Probes() []Probe
}

// Probe tries one permission.
type Probe struct {
	// Permission completes "the account may", as in "list refunds".
	Permission string
	Try        func(context.Context) error
}

// BlankRefunder is a Provider at which no read shows the permission to refund.
type BlankRefunder interface {
	// BlankRefund calls the refund endpoint with no amount and no payment. It takes
	// no Call, so that nothing can make it a valid request.
	BlankRefund(ctx context.Context) refund.Result
}

// NoPayment fills the payment's place in the path of a blank refund. No PSP reference
// at Adyen and no reference at ePayment can have this form.
const NoPayment = "no_such_payment"

// RefundProbe sends a BlankRefunder's request, which a caller that may refund is told
// is invalid. For any other provider it sends nothing, and fails.
func RefundProbe(provider Provider) Probe {
	return Probe{"refund", func(ctx context.Context) error {
		refunder, ok := provider.(BlankRefunder)
		if !ok {
			return errors.New("the adapter cannot try this without asking for a refund")
		}
		result := refunder.BlankRefund(ctx)
		switch result.Outcome {
		case refund.Refused:
			return nil
		case refund.Accepted:
			return errors.New("a request with no amount and no payment was accepted, so the base URL is not the provider's")
		}
		said := result.Reason
		failure := &ReplyError{Kind: errNoVerdict, Code: said.ProviderCode, Message: said.ProviderMessage, TraceID: said.ProviderTraceID}
		if said.Code == refund.ProviderMisconfigured {
			failure.Kind = ErrMisconfigured
		}
		return failure
	}}
}

var errNoVerdict = errors.New("the provider did not look at the request")

// Permitted returns the outcome of a probe that asked about something that does
// not exist: the API says so only to a caller that has the permission.
func Permitted(reply Reply, err error) error {
	if err != nil || reply.OK() || reply.Status == http.StatusNotFound && reply.FromAPI() {
		return err
	}
	return reply.Err()
}

// Checked returns the outcome of a Check that read a payment that does not
// exist: only a caller with good credentials is told so.
func Checked(err error) error {
	if errors.Is(err, ErrPaymentNotFound) {
		return nil
	}
	return err
}
