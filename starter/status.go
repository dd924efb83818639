package main

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"refundflow/client"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

var remedies = map[store.Concern]string{
	store.NeedsReview:         "Outcome unknown (%d): check with the provider, then starter resolve",
	store.DoubleLoss:          "Refunded and disputed (%d): starter get shows how to contest it; then starter dismiss-double-loss",
	store.HeldFailure:         "Failed, but the provider may retry (%d): wait 10 days or ask it, then starter resolve",
	store.AwaitingApproval:    "Awaiting approval (%d): starter approve, or starter reject",
	store.Misconfigured:       "Credentials refused (%d), or the account is missing: starter doctor; they go on once that is fixed",
	store.UndeliveredCallback: "Callback not delivered (%d): starter get shows why; then starter resend-callback, redirect-callbacks or dismiss-callbacks",
	store.LostRefunds:         "Lost by the database and brought back (%d): repeat each request under its key, or starter dismiss-lost",
	store.FailedElsewhere:     "Made elsewhere and failed (%d): check with the provider, see that the customer is paid, then starter dismiss-outside",
	store.PendingTooLong:      "Pending with no news for 3 days (%d): ask the provider, and do not request them again",
}

var pauseCauses = []struct{ cause, remedy string }{
	{"rewind", "Paused while the database is checked or recovered (accounts: %d): their refunds go on by themselves if a worker and Temporal run"},
	{"failing", "Paused because the provider fails (accounts: %d): wait; their refunds go on by themselves when it is back"},
	{"rate_limited", "Paused because the provider answers 429 (accounts: %d): their refunds go on by themselves; set the account's RATE_LIMIT below the provider's limit"},
}

func (c *cli) statusCommand() *cobra.Command {
	return &cobra.Command{
		Use: "status", Short: "Show what needs a person, and which accounts are short of money", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			status, err := c.api.GetStatus(cmd.Context())
			if err != nil {
				return err
			}
			return c.print(status, func(t table) { t.status(status) })
		},
	}
}

func moneyText(m client.Money) string {
	amount, _ := m.Amount.Decimal() // zero if the webhook named none
	return refund.Money{Amount: amount, Currency: m.Currency}.String()
}

func (t table) status(s *client.Overview) {
	sections := 0
	heading := func(format string, count int) {
		if sections++; sections > 1 {
			t.row()
		}
		t.row(fmt.Sprintf(format, count))
	}
	if len(s.Rewinds) > 0 {
		heading("The database went back in time (rewinds: %d): take the steps in docs/restore.md, which end with starter dismiss-rewind", len(s.Rewinds))
		t.rewinds(s.Rewinds)
	}
	for _, cause := range pauseCauses {
		paused := slices.DeleteFunc(slices.Clone(s.PausedAccounts), func(p client.PausedAccount) bool { return p.Cause != cause.cause })
		if len(paused) > 0 {
			heading(cause.remedy, len(paused))
			t.row("ACCOUNT", "PAUSED FOR", "UNSENT", "NEXT TRY")
		}
		for _, p := range paused {
			t.row(p.Account, time.Since(p.Since).Round(time.Second), p.Unsent, when(p.NextTryAt))
		}
	}
	if len(s.Overdue) > 0 {
		heading("Work is overdue (%d kinds): starter doctor, and the worker's log", len(s.Overdue))
		t.row("WORK", "COUNT", "LATE BY")
		for _, o := range s.Overdue {
			t.row(o.Work, o.Count, time.Duration(o.Seconds)*time.Second)
		}
	}
	for _, concern := range s.Concerns {
		shown := len(concern.Oldest)
		switch name := store.Concern(concern.Name); {
		case name == store.FailedElsewhere && concern.Count > 0:
			heading(remedies[name], concern.Count)
			t.refundsElsewhere(s.FailedElsewhere)
			shown = len(s.FailedElsewhere)
		case shown > 0:
			heading(cmp.Or(remedies[name], "Other refunds that need a person (%d)"), concern.Count)
			t.refunds(concern.Oldest)
		}
		if more := concern.Count - shown; shown > 0 && more > 0 {
			t.row(fmt.Sprintf("and %d newer", more))
		}
	}
	if open := s.Discrepancies; open.Count > 0 {
		heading("The provider's books differ from ours (%d): look them up there; each closes once they agree, or with starter reconcile dismiss", open.Count)
		t.discrepancies(open.Oldest)
	}
	if len(s.FailingEndpoints) > 0 {
		heading("Hosts that take no callbacks (%d): redirect-callbacks and dismiss-callbacks take --host or --url", len(s.FailingEndpoints))
		t.row("HOST", "REFUNDS", "SINCE", "URL")
		for _, e := range s.FailingEndpoints {
			t.row(e.Host, e.Refunds, when(e.Since), e.URL)
		}
	}
	if unmatched := s.UnmatchedWebhooks; unmatched.Count > 0 {
		heading("Webhooks that match nothing (%d in 30 days): look them up, then starter dismiss-webhooks", unmatched.Count)
		t.row("ID", "RECEIVED", "ACCOUNT", "EVENT", "PAYMENT", "PROVIDER'S ID", "AMOUNT", "WHY")
		for _, w := range unmatched.Newest {
			e := w.Event
			id, amount := e.EntryID, e.Money
			if e.Kind == string(refund.EventRefund) {
				id, amount = e.Report.ID, e.Report.Money
			}
			t.row(w.ID, when(w.ReceivedAt), w.Account, e.Name, e.PaymentID, id, moneyText(amount), e.Why)
		}
	}
	if len(s.Shortfalls) > 0 {
		heading("Short of money (%d): top up, and the refunds go on", len(s.Shortfalls))
		t.row("ACCOUNT", "CURRENCY", "REFUNDS", "QUEUED", "BALANCE", "SHORT")
		for _, q := range s.Shortfalls {
			t.row(q.Account, q.Currency, q.Refunds, q.Queued, cmp.Or(q.Balance, "unknown"), q.Short)
		}
	}
	if sections == 0 {
		t.row("Nothing needs a person, and no account is short of money.")
	}
}
