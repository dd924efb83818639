package refund

import (
	"fmt"
	"strings"
	"time"
)

// Source says where the refund came from.
func (s *Summary) Source() string {
	if s.Batch == "" {
		return "a single request by " + s.RequestedBy
	}
	return s.Batch
}

// String names the refund with its money, source, date and status.
func (s *Summary) String() string {
	money := strings.TrimSpace(s.Currency + " " + s.Amount)
	if s.Amount == "full" {
		money = "all that remains"
	}
	return fmt.Sprintf("refund %s (%s on %s, from %s, %s, %s)", s.ID, money, s.PaymentID, s.Source(), s.CreatedAt.Format(time.DateOnly), s.Status)
}

// Advise says why a row on a payment is held back, and what can be done about it
// that pays nobody twice. allow is how the reader lets duplicates through, as in
// "run it again with --allow-duplicates".
func Advise(cause Standing, paymentID string, earlier, twin *Summary, allow string) string {
	switch {
	case cause == RowDuplicate:
		return fmt.Sprintf("it is a possible duplicate of %s. If that is this refund, the row can be deleted. Only if the customer is owed the amount a second time, %s.", earlier, allow)
	case cause == RowEdited:
		return fmt.Sprintf("its payment already has %s. This row may be a correction of it, and a correction takes nothing back. Only if the customer is owed this amount as well, %s.", earlier, allow)
	case twin != nil:
		return fmt.Sprintf("it is a possible duplicate of %s, so the sheet may have been renumbered. If that is this refund, the row can be deleted. Its external_id belongs to %s.", twin, earlier)
	case strings.EqualFold(earlier.PaymentID, paymentID):
		return fmt.Sprintf("its external_id belongs to %s, and changing the row takes nothing back. If the customer is owed more, add a row for the difference alone, with an id that was never used.", earlier)
	default:
		return fmt.Sprintf("its external_id belongs to %s. No earlier refund matches this row's payment and amount. If it is still owed, give this row alone an id that was never used.", earlier)
	}
}
