package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/google/uuid"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/providers"
)

// readByOwnID is readBriefly for a payment that no refund has been sent on yet. Under
// any id but its own a payment would get a second ledger, so it is then not found.
func (a *App) readByOwnID(ctx context.Context, account *config.Account, payment providers.Payment, ours ...*refund.Refund) (reading, error) {
	if payment.ID == "" { // an unreferenced refund
		return reading{}, nil
	}
	own := account.Policy.PaymentID(payment.ID)
	if id, err := uuid.Parse(own); err == nil && account.Policy.CaselessIDs {
		own = id.String() // which has its hyphens
	}
	if own != payment.ID {
		return reading{}, useInstead(own, payment.ID)
	}
	found, err := a.readBriefly(ctx, account, payment, ours...)
	switch own := found.snapshot.PaymentID; {
	case own != "" && own != payment.ID:
		return reading{}, useInstead(own, payment.ID)
	case !account.Policy.Readable || errors.Is(err, providers.ErrPaymentNotFound):
		return found, cmp.Or(a.refusePart(ctx, account.Name, payment.ID), err)
	}
	return found, err
}

// refusePart fails for the id of a known capture, dispute or refund.
func (a *App) refusePart(ctx context.Context, account, id string) error {
	owner, err := a.Store.PaymentWithPart(ctx, account, id)
	if err != nil || owner == "" {
		return err
	}
	return useInstead(owner, id)
}

// otherIDError is an id that leads to a payment, but is not the payment's own.
type otherIDError string

func (e otherIDError) Error() string { return string(e) }

func (otherIDError) Unwrap() error { return providers.ErrPaymentNotFound }

// WhyNotFound words providers.ErrPaymentNotFound for a person.
func WhyNotFound(err error) string {
	if other, ok := errors.AsType[otherIDError](err); ok {
		return other.Error()
	}
	return "The provider has no such payment. Check the id, the account, and whether it is a test or a live payment."
}

func useInstead(own, given string) error {
	return otherIDError(fmt.Sprintf("%s belongs to payment %s, but is not its id. Use %[2]s as the payment's id.", given, own))
}
