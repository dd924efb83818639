package main

import (
	"encoding/json"
	"fmt"
	"io"
	"maps"
	"os"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"refundflow/client"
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
		return encoder.Encode(asSent(value))
	}
	t := newTable(os.Stdout)
	forPeople(t)
	return t.Flush()
}

func toStderr(show func(table)) {
	t := newTable(os.Stderr)
	show(t)
	_ = t.Flush()
}

// asSent returns the server's own JSON for a reply, with its nulls and any fields
// that are newer than this program.
func asSent(value any) any {
	if reply, ok := value.(interface{ RawJSON() json.RawMessage }); ok && reply.RawJSON() != nil {
		return reply.RawJSON()
	}
	return value
}

func eachAsSent[T any](replies []T) []any {
	all := make([]any, len(replies))
	for i, reply := range replies {
		all[i] = asSent(reply)
	}
	return all
}

func (c *cli) printRefund(r *client.Refund) error {
	return c.print(r, func(t table) {
		t.field("Refund", r.ID)
		t.field("Status", string(r.Status))
		t.why(r)
		if len(r.Holds)+len(r.Doubts) > 0 {
			t.row("Version", r.Version)
		}
		if !r.NextTryAt.IsZero() {
			t.field("Next try", "not before "+when(r.NextTryAt))
		}
		if r.Status.Ended() && r.Status != client.Succeeded {
			t.field("Safe to retry", map[bool]string{true: "yes", false: "no: money may still move"}[r.SafeToRetry])
		}
		t.field("Amount", money(r))
		t.field("Provider's amount", strings.TrimSpace(r.ProviderCurrency+" "+string(r.ProviderAmount)))
		t.field("Account", r.Account)
		t.field("Payment", r.PaymentID)
		t.field("External id", r.ExternalID)
		t.field("Provider's id", r.ProviderRefundID)
		for _, a := range r.Attempts {
			t.field(fmt.Sprint("Attempt ", a.Number), describeAttempt(a))
		}
		if r.Erased {
			t.field("Erased", "its description, metadata and other free text, by age or in a rewind")
		}
		t.field("Description", r.Description)
		t.field("Reason", r.Reason)
		for _, name := range slices.Sorted(maps.Keys(r.Metadata)) {
			t.field("Metadata", name+"="+r.Metadata[name])
		}
		t.details(r)
		if c.uiURL != "" {
			t.field("Workflow", c.uiURL+"/"+r.ID)
		}
	})
}

// why gives the reason for a refund's status, and all its other holds and doubts.
func (t table) why(r *client.Refund) {
	t.field("Because", explain(r.StatusReason))
	t.holds("And", slices.DeleteFunc(slices.Concat(r.Holds, r.Doubts), func(h client.Hold) bool { return h.Message == r.StatusReason.Message }))
}

func (t table) holds(label string, holds []client.Hold) {
	for _, h := range holds {
		t.row(label, string(h.Code)+": "+h.Message)
	}
}

func describeAttempt(a client.Attempt) string {
	text := "sent " + when(a.SentAt)
	for _, part := range [][2]string{{"reference", a.Reference}, {"key", a.Key}, {"trace id", a.TraceID}} {
		if part[1] != "" {
			text += ", " + part[0] + " " + part[1]
		}
	}
	return text
}

func (t table) refunds(all []*client.Refund) {
	t.row("ID", "CREATED", "STATUS", "AMOUNT", "ACCOUNT", "PAYMENT", "EXTERNAL ID", "REASON")
	for _, r := range all {
		t.row(r.ID, when(r.CreatedAt), r.Status, money(r), r.Account, r.PaymentID, r.ExternalID, r.StatusReason.Code)
	}
}

func money(r *client.Refund) string {
	if r.Amount == "" {
		return "the rest"
	}
	return strings.TrimSpace(r.Currency + " " + string(r.Amount))
}

func explain(reason client.Reason) string {
	if reason.Code == "" {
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

func timelineLine(e client.TimelineEntry) string {
	return plain(strings.TrimSpace(fmt.Sprintf("%s  %-18s %-10s %s", when(e.At), e.Type, e.Actor, strings.TrimSpace(e.Note+" "+explain(e.StatusReason)))))
}
