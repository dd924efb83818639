package api

import (
	"context"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/refund"
)

const (
	// rowsPerCheck is the most rows that one check takes.
	rowsPerCheck     = 1000
	paymentsPerCheck = 100
)

// RowsToCheck is the body of POST /v1/batches/check.
type RowsToCheck struct {
	Refunds []RowToCheck `json:"refunds" nullable:"false" maxItems:"1000" doc:"On at most 100 payments. Give the rows of one payment together"`
}

// RowToCheck is the part of a batch's row that bears on its payment.
type RowToCheck struct {
	Provider    string `json:"provider,omitempty"`
	Account     string `json:"account,omitempty"`
	Kind        string `json:"kind,omitempty" enum:"refund,reversal" default:"refund"`
	PaymentID   string `json:"payment_id"`
	AgreementID string `json:"agreement_id,omitempty"`
	Amount      Amount `json:"amount" doc:"Or the word full"`
	Currency    string `json:"currency,omitempty"`
	Unsent      bool   `json:"unsent,omitempty" doc:"The row will make no new refund, so only its payment is shown"`

	AllowDuplicate bool `json:"allow_duplicate,omitempty"`
}

// CheckedRows has an entry for each row that was given, in their order.
type CheckedRows struct {
	Data []CheckedRow `json:"data" nullable:"false"`
}

// CheckedRow is what a row's payment shows. Its figures are absent if they are not known.
type CheckedRow struct {
	Currency   string `json:"currency,omitempty"`
	Paid       string `json:"paid,omitempty"`
	Refunded   string `json:"refunded,omitempty" doc:"By us or elsewhere, made or under way"`
	Refundable string `json:"refundable,omitempty" doc:"Before any row of this batch"`

	Status       refund.Status  `json:"status,omitempty" doc:"What the refund would be after validation, if it would not go straight to the provider"`
	StatusReason *refund.Reason `json:"status_reason,omitempty"`
	Holds        []refund.Hold  `json:"holds,omitempty" doc:"What it would await approval for"`
	Unread       string         `json:"unread,omitempty" doc:"Why the provider gave no answer"`
}

func (s *server) checkRows(ctx context.Context, in *Raw) (*reply[CheckedRows], error) {
	var body RowsToCheck
	if err := in.decode(&body); err != nil {
		return nil, err
	}
	rows, err := rowsToCheck(session(ctx), body.Refunds)
	if err != nil {
		return nil, err
	}
	checks, err := session(ctx).CheckRows(ctx, rows)
	if err != nil {
		return nil, err
	}
	shown := make([]CheckedRow, len(checks))
	for i, check := range checks {
		shown[i] = CheckedRow{Status: check.Status, StatusReason: check.Reason, Holds: check.Holds, Unread: check.Unread}
		if text := func(amount decimal.Decimal) string {
			return refund.Money{Amount: amount, Currency: check.Currency}.Text()
		}; check.Known {
			shown[i].Currency, shown[i].Paid = check.Currency, text(check.Paid)
			shown[i].Refunded, shown[i].Refundable = text(check.Refunded), text(check.Refundable)
		}
	}
	return &reply[CheckedRows]{CheckedRows{shown}}, nil
}

func rowsToCheck(s *app.Session, given []RowToCheck) (rows []refund.Row, err error) {
	var errs refund.FieldErrors
	var payments []string
	for i, row := range given {
		var wrong refund.FieldErrors
		q := rowRequest(s, NewRefund{
			Provider: row.Provider, Account: row.Account, Kind: row.Kind,
			PaymentID: row.PaymentID, AgreementID: row.AgreementID, Amount: row.Amount, Currency: row.Currency,
		}, &wrong)
		for _, e := range wrong {
			errs.Add(fmt.Sprintf("refunds[%d].%s", i, e.Field), "%s", e.Problem)
		}
		if payment := q.Account + "/" + q.PaymentID; !slices.Contains(payments, payment) {
			payments = append(payments, payment)
		}
		if rows = append(rows, refund.Row{Request: q, Origin: refund.Origin{AllowDuplicate: row.AllowDuplicate}}); !row.Unsent {
			rows[i].Standing = refund.RowNew
		}
	}
	if len(rows) == 0 || len(rows) > rowsPerCheck {
		errs.Add("refunds", "must hold from 1 to %d rows", rowsPerCheck)
	} else if len(payments) > paymentsPerCheck {
		errs.Add("refunds", "must be on at most %d payments", paymentsPerCheck)
	}
	return rows, invalid(errs)
}
