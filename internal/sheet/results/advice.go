package results

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Summary names an earlier refund to the person who sends a file.
type Summary struct {
	ID          string        `json:"id"`
	Status      refund.Status `json:"status"`
	PaymentID   string        `json:"payment_id"`
	Amount      string        `json:"amount" doc:"The word full until the rest of the payment is worked out"`
	Currency    string        `json:"currency,omitempty"`
	ExternalID  string        `json:"external_id,omitempty"`
	CreatedAt   time.Time     `json:"created_at,omitzero" doc:"May be absent for a refund made elsewhere"`
	RequestedBy string        `json:"requested_by"`
	Batch       string        `json:"batch,omitempty" doc:"The name of the batch that made it, or its id if it has no name. Absent for a single request"`
	Elsewhere   bool          `json:"elsewhere,omitempty" doc:"It was not made through Refundflow, and its id is the provider's"`
}

// SummaryOf returns nil for nil.
func SummaryOf(e *refund.Earlier) *Summary {
	if e == nil {
		return nil
	}
	s := &Summary{
		ID: e.ID, Status: e.Status, PaymentID: e.PaymentID, Amount: "full", Currency: e.Currency,
		ExternalID: e.ExternalID, CreatedAt: e.CreatedAt, RequestedBy: e.By, Elsewhere: e.Elsewhere,
	}
	if amount, _ := decimal.NewFromString(e.Amount); amount.IsPositive() {
		s.Amount = refund.Money{Amount: amount, Currency: e.Currency}.Text()
	}
	if e.Batch != nil {
		s.Batch = cmp.Or(e.Batch.Name, e.Batch.ID)
	}
	return s
}

// Source says where the refund came from.
func (s *Summary) Source() string {
	if s.Elsewhere {
		return "outside Refundflow"
	}
	if s.Batch == "" {
		return "a single request by " + s.RequestedBy
	}
	return s.Batch
}

// Date is the day on which the refund was made, in UTC.
func (s *Summary) Date() string {
	if s.CreatedAt.IsZero() {
		return "date unknown"
	}
	return s.CreatedAt.Format(time.DateOnly)
}

// HasAmount takes an amount as Money.Text writes it, or the word full, which may be any.
func (s *Summary) HasAmount(amount string) bool {
	asked, err := decimal.NewFromString(amount)
	made, _ := decimal.NewFromString(s.Amount)
	return err != nil || asked.Equal(made)
}

// String names the refund with its money, source, date and status.
func (s *Summary) String() string {
	money := strings.TrimSpace(s.Currency + " " + s.Amount)
	if s.Amount == "full" {
		money = "all that remains"
	}
	return fmt.Sprintf("refund %s (%s on %s, from %s, %s, %s)", s.ID, money, s.PaymentID, s.Source(), s.Date(), s.Status)
}

// Advise says why a row with a payment and an amount is held back, and what can be done about it
// that pays nobody twice. allow is how the reader lets duplicates through, as in
// "run it again with --allow-duplicates".
func Advise(cause refund.Standing, paymentID, amount string, earlier, twin *Summary, allow string) string {
	switch {
	case cause == refund.RowDuplicate:
		return fmt.Sprintf("it is a possible duplicate of %s. If that is this refund, the row can be deleted. Only if the customer is owed the amount a second time, %s.", earlier, allow)
	case cause == refund.RowEdited:
		return fmt.Sprintf("its payment already has %s. This row may be a correction of it, and a correction takes nothing back. Only if the customer is owed this amount as well, %s.", earlier, allow)
	case cause == refund.RowCorrected:
		return fmt.Sprintf("it was corrected and sent again, as %s. Nothing is left to retry in this batch.", earlier)
	case twin != nil && !twin.HasAmount(amount):
		return fmt.Sprintf("its payment already has %s. This row may be a correction of it, and a correction takes nothing back. Its external_id belongs to %s, so the sheet may have been renumbered. If the customer is owed more, delete the row and refund the difference alone.", twin, earlier)
	case twin != nil:
		return fmt.Sprintf("it is a possible duplicate of %s, so the sheet may have been renumbered. If that is this refund, the row can be deleted. Its external_id belongs to %s.", twin, earlier)
	case strings.EqualFold(earlier.PaymentID, paymentID):
		return fmt.Sprintf("its external_id belongs to %s, and changing the row takes nothing back. If the customer is owed more, put the row back as it was, and add a row for the difference alone, with an id that was never used.", earlier)
	default:
		return fmt.Sprintf("its external_id belongs to %s. No earlier refund matches this row's payment and amount. If it is still owed, give this row alone an id that was never used.", earlier)
	}
}
