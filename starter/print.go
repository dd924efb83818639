package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"refundflow/internal/refund"
)

// plain makes anyone's text safe for one line of a terminal.
func plain(text string) string {
	return strings.Map(func(c rune) rune {
		switch {
		case unicode.IsSpace(c):
			return ' '
		case unicode.IsGraphic(c):
			return c
		default:
			return unicode.ReplacementChar
		}
	}, text)
}

func plainLines(text string) string {
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = plain(lines[i])
	}
	return strings.Join(lines, "\n")
}

// table aligns rows of plain text.
type table struct{ *tabwriter.Writer }

func newTable(w io.Writer) table { return table{tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)} }

func (t table) row(cells ...any) {
	texts := make([]string, len(cells))
	for i, cell := range cells {
		texts[i] = plain(fmt.Sprint(cell))
	}
	fmt.Fprintln(t, strings.Join(texts, "\t"))
}

func (t table) field(name, value string) {
	if value != "" {
		t.row(name, value)
	}
}

// print writes value as JSON if that was asked for, and else calls forPeople.
func (c *cli) print(value any, forPeople func(table)) error {
	if c.json {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		return encoder.Encode(value)
	}
	t := newTable(os.Stdout)
	forPeople(t)
	return t.Flush()
}

func (c *cli) printRefund(r refund.View) error {
	return c.print(r, func(t table) {
		t.field("Refund", r.ID)
		t.field("Status", string(r.Status))
		t.field("Because", explain(r.StatusReason))
		if r.Status.Ended() && r.Status != refund.Succeeded {
			t.field("Safe to retry", map[bool]string{true: "yes", false: "no: money may still move"}[r.SafeToRetry])
		}
		t.field("Amount", money(r))
		t.field("Account", r.Account)
		t.field("Payment", refund.Text(r.PaymentID))
		t.field("External id", refund.Text(r.ExternalID))
		t.field("Provider's id", refund.Text(r.ProviderRefundID))
		for _, a := range r.Attempts {
			t.field(fmt.Sprint("Attempt ", a.Number), describeAttempt(a))
		}
		t.field("Description", refund.Text(r.Description))
		t.details(r)
		if c.uiURL != "" {
			t.field("Workflow", c.uiURL+"/"+r.ID)
		}
	})
}

func describeAttempt(a refund.AttemptView) string {
	text := "sent " + when(a.SentAt)
	for _, part := range [][2]string{{"reference", refund.Text(a.Reference)}, {"key", refund.Text(a.Key)}, {"trace id", refund.Text(a.TraceID)}} {
		if part[1] != "" {
			text += ", " + part[0] + " " + part[1]
		}
	}
	return text
}

func (t table) refunds(all []refund.View) {
	t.row("ID", "CREATED", "STATUS", "AMOUNT", "ACCOUNT", "PAYMENT", "EXTERNAL ID", "REASON")
	for _, r := range all {
		t.row(r.ID, when(r.CreatedAt), r.Status, money(r), r.Account, refund.Text(r.PaymentID), refund.Text(r.ExternalID), reasonOf(r).Code)
	}
}

func reasonOf(r refund.View) refund.Reason {
	if r.StatusReason == nil {
		return refund.Reason{}
	}
	return *r.StatusReason
}

func money(r refund.View) string {
	if r.Amount == nil {
		return "the rest"
	}
	return strings.TrimSpace(refund.Text(r.Currency) + " " + *r.Amount)
}

func explain(reason *refund.Reason) string {
	if reason == nil {
		return ""
	}
	text := string(reason.Code) + ": " + reason.Message
	if said := strings.TrimSpace(reason.ProviderCode + " " + reason.ProviderMessage); said != "" {
		if reason.ProviderTraceID != "" {
			said += "; trace id " + reason.ProviderTraceID
		}
		text += " (" + said + ")"
	}
	return text
}

func when(t time.Time) string { return t.Local().Format(time.DateTime) }

func timelineLine(e refund.Entry) string {
	return plain(strings.TrimSpace(fmt.Sprintf("%s  %-18s %-10s %s", when(e.At), e.Type, e.Actor, strings.TrimSpace(e.Note+" "+explain(e.Reason)))))
}
