package mobilepay

import (
	"context"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// ReadBooks declares that the payments of our recent refunds are to be read.
func (*app) ReadBooks(context.Context, providers.BooksQuery, func(refund.Record) error) (providers.Books, error) {
	return providers.Books{ReadPayments: true}, nil
}

// ReadBooks declares that the payments of our recent refunds are to be read.
func (*subscriptions) ReadBooks(context.Context, providers.BooksQuery, func(refund.Record) error) (providers.Books, error) {
	return providers.Books{ReadPayments: true}, nil
}
