package sheet

import (
	"fmt"
	"slices"

	"refundflow/internal/sheet/tabular"
)

var (
	paidStatuses = foldedSet("paid", "paidout", "Settled", "SentForSettle", "SettledBulk", "SettledExternally", "SettledExternallyWithInfo",
		"Capture", "Captured", "Charged", "Sale", "Belastning", "Belastet", "Salg",
		"betaald", "uitbetaald", "betalt", "betald", "maksettu", "bezahlt")
	// The money has gone back, or is on its way.
	returnedStatuses = foldedSet("Refunded", "SentForRefund", "RefundedBulk", "RefundedExternally", "Refund", "Refusjon", "Refundering", "Refundert",
		"Chargeback", "charged_back", "SecondChargeback")
	// These can only mean that there is nothing to pay back, whoever made the sheet.
	unpaidStatuses = foldedSet("Refused", "Expired", "Chargeback", "charged_back")
)

func isPaymentStatus(c tabular.Cell) bool {
	status := fold(c.Text)
	return paidStatuses[status] || returnedStatuses[status] || unpaidStatuses[status]
}

// holdCause says why the sheet itself speaks against sending a row, if it does.
func (l *layout) holdCause(r tabular.Row, e *entry) (HoldCause, string) {
	if e.cells[fieldPaymentID].Struck || e.cells[fieldAmount].Struck {
		return NotSelected, "its payment id or amount is struck through. Delete the row, or remove the strike-through to refund it."
	}
	if c := l.status; c != nil {
		status := r.Cell(c.index).Text
		says := fmt.Sprintf("its column %s says %s", tabular.Quote(c.title()), tabular.Quote(status))
		switch folded := fold(status); {
		case returnedStatuses[folded]:
			return AlreadyRefunded, says + ", so money has gone back already."
		case !paidStatuses[folded] && l.export != nil:
			return NotPaid, says + ", which is not a paid payment. If it has been paid since, export the list again."
		case !paidStatuses[folded]:
			return NotPaid, says + ", which is not a paid payment. If it has been paid since, change that cell."
		}
	}
	for _, g := range l.guards {
		if cause, why := g.check(r); cause != "" {
			return cause, why
		}
	}
	if c := l.refunded; c != nil && !l.sparse && !isNothing(r.Cell(c.index)) {
		return AlreadyRefunded, fmt.Sprintf("its column %s says %s, so the whole amount cannot be refunded. Put what is still due in a column of your own.",
			tabular.Quote(c.header), tabular.Quote(r.Cell(c.index).Text))
	}
	return "", ""
}

// paymentHistory notices a payment that an export lists more than once. Reports
// have a row for each event, so a payment that was captured and then settled
// looks like two paid payments.
type paymentHistory struct {
	returned map[string]int // the line that shows a payment as refunded
}

func (h *paymentHistory) observe(e *entry) {
	if returnedStatuses[fold(e.cells[fieldStatus].Text)] {
		h.returned[e.cells[fieldPaymentID].Text] = e.line
	}
}

// holdRepeats runs when all rows are known, since reports have no fixed order.
func (h *paymentHistory) holdRepeats(file *File) {
	first := make(map[string]int, len(file.Rows))
	file.Rows = slices.DeleteFunc(file.Rows, func(row Row) bool {
		if line, ok := h.returned[row.PaymentID]; ok {
			file.Held = append(file.Held, Held{row, AlreadyRefunded,
				fmt.Sprintf("line %d shows that money of this payment has gone back already. Put what is still due in a sheet of your own.", line)})
			return true
		}
		if line, ok := first[row.PaymentID]; ok {
			file.Held = append(file.Held, Held{row, RepeatedPayment,
				fmt.Sprintf("line %d lists the same payment, and a report has a row for each step of one payment. Only the first is refunded.", line)})
			return true
		}
		first[row.PaymentID] = row.Line
		return false
	})
}
