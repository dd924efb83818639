package main

import (
	"cmp"

	"github.com/spf13/cobra"

	"refundflow/client"
)

func (c *cli) paymentCommand() *cobra.Command {
	var agreement string
	command := &cobra.Command{
		Use: "payment ACCOUNT PAYMENT_ID", Short: "Show what is refundable on a payment, with its captures and disputes", Args: asInUse,
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := c.api.GetPayment(cmd.Context(), args[0], args[1], agreement)
			if err != nil {
				return err
			}
			return c.print(p, func(t table) { t.payment(p) })
		},
	}
	command.Flags().StringVar(&agreement, "agreement-id", "", "the payment's agreement, at Subscriptions and Recurring")
	return command
}

func (c *cli) releaseCommand() *cobra.Command {
	var note string
	command := &cobra.Command{
		Use: "release ACCOUNT PAYMENT_ID PROVIDER_REFUND_ID", Short: "Free the amount of a failed refund that was made elsewhere", Args: asInUse,
		Example: `  starter release adyen PAYMENT_ID PROVIDER_REFUND_ID --note "Adyen's support says it will not be retried"`,
		RunE: func(cmd *cobra.Command, args []string) error {
			p, err := c.api.ReleaseOutsideRefund(cmd.Context(), args[0], args[1], args[2], note)
			if err != nil {
				return err
			}
			return c.print(p, func(t table) { t.payment(p) })
		},
	}
	command.Flags().StringVar(&note, "note", "", "how you know that the provider will not pay it; it is kept with the payment")
	return command
}

func (t table) payment(p *client.Payment) {
	if p.UnderWay {
		p.State += ", but under way"
	}
	t.row("State", p.State)
	t.field("Method", p.Method)
	t.row("Captured", p.Currency, p.Amount)
	t.row("Not captured", p.Currency, p.Uncaptured)
	t.row("Charged back", p.Currency, p.ChargedBack)
	t.row("In dispute", p.Currency, p.InDispute)
	t.row("Refunded elsewhere", p.Currency, p.RefundedElsewhere)
	t.row("Our refunds", p.Currency, p.Held)
	t.row("Refundable", p.Currency, p.Refundable)

	heading := func(index int, names ...any) {
		if index == 0 {
			t.row()
			t.row(names...)
		}
	}
	id := func(id string) string { return cmp.Or(id, "(no id)") }
	for i, c := range p.Captures {
		heading(i, "CAPTURE", "AMOUNT", "FAILED")
		t.row(id(c.ID), c.Amount, yesOrNo(c.Failed))
	}
	for i, d := range p.Disputes {
		heading(i, "DISPUTE", "AMOUNT", "STAGE", "CONTEST BY", "REASON")
		deadline := "unknown"
		if !d.Deadline.IsZero() {
			deadline = when(d.Deadline)
		}
		t.row(id(d.ID), d.Currency+" "+string(d.Amount), d.Stage, deadline, d.Reason)
	}
	for i, o := range p.OutsideRefunds {
		heading(i, "REFUND MADE ELSEWHERE", "AMOUNT", "PROVIDER SAYS", "COUNTED")
		counted := yesOrNo(o.Counted)
		if o.Releasable {
			counted += "; starter release frees it"
		} else if o.ReleasedBy != "" {
			counted += "; released by " + o.ReleasedBy
		}
		t.row(o.ProviderRefundID, o.Amount, o.Verdict, counted)
	}
}

func yesOrNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
