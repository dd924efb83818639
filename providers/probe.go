package providers

import (
	"context"
	"errors"
	"net/http"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"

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

// RefundProbe asks for a refund of a payment whose id is made up on the spot. Only
// a caller that may refund is told that there is no such payment.
func RefundProbe(provider Provider) Probe {
	return Probe{"refund", func(ctx context.Context) error {
		result := provider.Refund(ctx, Call{
			Kind: refund.KindRefund, Payment: Payment{ID: uuid.NewString(), AgreementID: "agr_0000000"},
			Money: refund.Money{Amount: decimal.NewFromInt(1), Currency: "EUR"},
			Key:   uuid.NewString(), Reference: "refundflow-check",
		})
		if result.Outcome == refund.Refused || result.Outcome == refund.Accepted {
			return nil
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
