package mollie

import (
	"strconv"
	"strings"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/simulator/core"
)

// listTransactions serves the primary balance, into which every currency is paid.
func (m apiV2) listTransactions(c *core.Call) *core.Reply {
	entries := m.Journal().Entries
	return m.accountPage(c, pagedList{
		name: "balance_transactions", length: len(entries),
		find: func(id string) (int, bool) {
			i, err := strconv.Atoi(strings.TrimPrefix(id, "baltr_"))
			return i, err == nil && i >= 0 && i < len(entries)
		},
		id:     transactionID,
		listed: func(i int) bool { return m.transaction(i, m.Movement(entries[i])) != nil },
		item:   func(i int) core.Object { return m.transaction(i, m.Movement(entries[i])) },
	})
}

func transactionID(i int) string { return "baltr_" + strconv.Itoa(i) }

// transaction is nil for a step that does not move the balance. Mollie does not settle PayPal.
func (m apiV2) transaction(i int, moved core.Movement) core.Object {
	if moved.Payment == nil || moved.Payment.Method == "paypal" {
		return nil
	}
	var kind string
	var amount decimal.Decimal
	context := core.Object{"paymentId": moved.Payment.ID}
	switch r, e := moved.Refund, moved.Event; {
	case moved.State == core.Paid:
		kind, amount, context["refundId"] = "refund", r.Amount.Neg(), r.ID
	case r != nil && !moved.PaidAt.IsZero():
		kind, amount, context["refundId"] = "returned-refund", r.Amount, r.ID
	case e.Kind == core.PaymentCaptured:
		kind, amount = "payment", e.Amount
	case e.Stage == core.DisputeChargedBack:
		kind, amount, context["chargebackId"] = "chargeback", e.Amount.Neg(), e.ID
	case e.Stage == core.DisputeReversed:
		kind, amount, context["chargebackId"] = "chargeback-reversal", e.Amount, e.ID
	default:
		return nil
	}
	if m.Options.Reports.NestedContext {
		context = core.Object{kind: context}
	}
	currency := moved.Payment.Currency
	money := core.Object{"currency": currency, "value": amount.StringFixed(m.Traits().Decimals(currency))}
	return core.Object{
		"resource": "balance-transaction", "id": transactionID(i), "type": kind, "createdAt": date(moved.At),
		"initialAmount": money, "resultAmount": money, "deductions": nil, "context": context,
	}
}
