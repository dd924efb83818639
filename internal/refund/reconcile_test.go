package refund

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// books is a payment of 100 with a refund of 60 that the provider has accepted as
// re_1, and the rows that reports have shown so far.
type books struct {
	*Ledger
	r        *Refund
	ours     string
	start    time.Time
	evidence Evidence
}

func acceptedRefund(t require.TestingT) *books {
	l, r, send := sent(t)
	l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPending}})
	return &books{Ledger: l, r: r, ours: send.Reference, start: l.Now, evidence: Evidence{Source: "a test"}}
}

func (b *books) hour(n int) time.Time { return b.start.Add(time.Duration(n) * time.Hour) }

func (b *books) webhook(verdict Verdict, hour int) {
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Reference: b.ours, Verdict: verdict, At: b.hour(hour)}})
}

func euros(amount int64) Money { return Money{decimal.NewFromInt(amount), "EUR"} }

func (b *books) row(name string, hour int, id, reference string, amount int64) Record {
	record := Record{Kind: RecordRefund, Name: name, At: b.hour(hour)}
	record.Report = Report{ID: id, Reference: reference, Verdict: VerdictConfirmed, Money: euros(amount), At: record.At}
	switch name {
	case "sent":
		record.Booking = BookingSent
	case "settled":
		record.Booking = BookingSettled
	case "not cleared":
	default:
		record.Report.Verdict = Verdict(name)
	}
	return record
}

// story makes rows of our refund, an hour apart, with no id.
func (b *books) story(names string) (records []Record) {
	for i, name := range strings.Split(names, ", ") {
		records = append(records, b.row(name, i, "", b.ours, 60))
	}
	return records
}

// reconcile adds rows, and checks that doing it all again changes nothing.
func (b *books) reconcile(t require.TestingT, records ...Record) Comparison {
	b.Now = b.hour(100)
	b.evidence.Records = append(b.evidence.Records, records...)
	result := b.Reconcile(b.evidence)
	b.evidence.Known = result.Findings

	before, _ := json.Marshal([]any{b.Payment, b.Refunds})
	again := b.Reconcile(b.evidence)
	after, _ := json.Marshal([]any{b.Payment, b.Refunds})
	require.JSONEq(t, string(before), string(after))
	require.Empty(t, again.Corrections)
	require.Equal(t, result.Findings, again.Findings)
	return result
}

// inEveryOrder calls try with each order of the numbers below n.
func inEveryOrder(n int, try func(order []int), chosen ...int) {
	if len(chosen) == n {
		try(chosen)
	}
	for i := range n {
		if !slices.Contains(chosen, i) {
			inEveryOrder(n, try, append(slices.Clone(chosen), i)...)
		}
	}
}

func kindsOf(c Comparison) (kinds []DiscrepancyKind) {
	for _, f := range c.Findings {
		kinds = append(kinds, f.Kind)
	}
	return kinds
}

func TestReportsGiveTheSameOutcomeInAnyOrder(t *testing.T) {
	for story, want := range map[string]struct {
		status Status
		held   bool
		paid   string
	}{
		"sent, settled":                       {Succeeded, true, "60"},
		"sent, settled, not cleared":          {Succeeded, true, "60"},
		"sent, settled, not cleared, settled": {Succeeded, true, "60"},
		"sent, retrying":                      {Failed, true, "0"},
		"sent, settled, retrying":             {Failed, true, "0"},
		"sent, retrying, sent, settled":       {Succeeded, true, "60"},
		"sent, retrying, sent, retrying":      {Failed, true, "0"},
		"sent, settled, failed":               {Failed, false, "0"},
		"declined":                            {Declined, false, "0"},
	} {
		inEveryOrder(strings.Count(story, ",")+1, func(order []int) {
			b := acceptedRefund(t)
			var last Comparison
			for _, i := range order {
				last = b.reconcile(t, b.story(story)[i], b.story(story)[i])
			}
			require.Equal(t, []any{want.status, want.held, want.paid}, []any{b.r.Status(), b.r.Held, last.Entries[0].Paid.Amount.String()}, "%s %v", story, order)
			require.Empty(t, last.Findings)
			require.Empty(t, b.Payment.Outside)
		})
	}
}

func TestAReportIsWeighedAgainstWebhooks(t *testing.T) {
	for name, c := range map[string]struct {
		webhooks   []Verdict
		story      string
		margin     time.Duration
		maybeLater bool
		want       Status
	}{
		"a lost failure":                   {webhooks: []Verdict{VerdictConfirmed}, story: "sent, retrying", want: Failed},
		"a lost failure, zone unknown":     {webhooks: []Verdict{VerdictConfirmed}, story: "sent, retrying", margin: 14 * time.Hour, want: Failed},
		"a lost failure, payment's date":   {webhooks: []Verdict{VerdictConfirmed}, story: "settled, retrying", maybeLater: true, want: Failed},
		"a lost retry":                     {webhooks: []Verdict{VerdictConfirmed, VerdictRetrying}, story: "sent, retrying, sent", want: Succeeded},
		"a lost retry, zone unknown":       {webhooks: []Verdict{VerdictConfirmed, VerdictRetrying}, story: "sent, retrying, sent", margin: 14 * time.Hour, want: Succeeded},
		"an old yes":                       {webhooks: []Verdict{VerdictConfirmed, VerdictRetrying}, story: "sent", want: Failed},
		"an old yes, zone unknown":         {webhooks: []Verdict{VerdictConfirmed, VerdictRetrying}, story: "sent, settled, settled", margin: 14 * time.Hour, want: Failed},
		"an old yes before a reversal":     {webhooks: []Verdict{VerdictConfirmed, VerdictFailed}, story: "sent, settled", want: Failed},
		"an old failure":                   {webhooks: []Verdict{VerdictConfirmed, VerdictRetrying, VerdictConfirmed}, story: "sent, retrying", want: Succeeded},
		"an old failure, zone unknown":     {webhooks: []Verdict{VerdictConfirmed, VerdictRetrying, VerdictConfirmed}, story: "sent, retrying", margin: 14 * time.Hour, want: Succeeded},
		"an old failure that we never got": {webhooks: []Verdict{VerdictConfirmed, VerdictConfirmed, VerdictConfirmed}, story: "sent, retrying", margin: 14 * time.Hour, want: Succeeded},
	} {
		b := acceptedRefund(t)
		for hour, verdict := range c.webhooks {
			b.webhook(verdict, hour)
		}
		was, records := b.r.Status(), b.story(c.story)
		for i := range records {
			if records[i].Margin = c.margin; c.maybeLater {
				records[i].At, records[i].MaybeLater = b.hour(-48), true
			}
		}
		result := b.reconcile(t, records...)
		assert.Equal(t, c.want, b.r.Status(), name)
		assert.Equal(t, was != c.want, len(result.Corrections) == 1, name)
		assert.Empty(t, result.Findings, name)
	}
}

func TestAReportSettlesAReviewAndNamesWhoGaveIt(t *testing.T) {
	b := acceptedRefund(t)
	b.Now = b.hour(30)
	b.Tick(b.r)
	require.Equal(t, NeedsReview, b.r.Status())

	b.Actor = "alice"
	result := b.reconcile(t, b.story("sent")...)

	assert.Equal(t, []Correction{{b.r.ID, "", "EUR 60.00", NeedsReview, Succeeded}}, result.Corrections)
	last := b.r.news[len(b.r.news)-1]
	assert.Equal(t, []string{"alice", "found by a test", "refund.succeeded"}, []string{last.Actor, last.Note, last.Callback.Type})
}

func TestAReportSettlesARefundUnderItsAlias(t *testing.T) {
	lost, _ := NewID(idPrefix)
	for _, attempt := range []string{"-1", "-3"} {
		l, r, send := sent(t)
		l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Reference: lost + "-1", Verdict: VerdictPending}})
		require.Equal(t, NeedsReview, r.Status())
		b := &books{Ledger: l, r: r, start: l.Now}

		result := b.reconcile(t, b.row("sent", -5, "", lost+attempt, 60))

		assert.Equal(t, Succeeded, r.Status(), attempt)
		assert.Equal(t, "40", l.Refundable().String())
		assert.Empty(t, result.Findings)
	}
}

func TestEachKindOfDiscrepancyOpensAndCloses(t *testing.T) {
	lost, _ := NewID(idPrefix)
	for name, c := range map[string]struct {
		kind       DiscrepancyKind
		refundable string
		open, shut func(*books) []Record
	}{
		"a second id": {PaidTwice, "0",
			func(b *books) []Record {
				return []Record{b.row("sent", 0, "re_1", b.ours, 60), b.row("sent", 1, "re_2", b.ours, 60)}
			},
			func(b *books) []Record { return []Record{b.row("failed", 5, "re_2", b.ours, 60)} }},
		"a second attempt": {PaidTwice, "0",
			func(b *books) []Record { return append(b.story("sent"), b.row("sent", 1, "", b.r.ID+"-2", 60)) },
			func(b *books) []Record { return []Record{b.row("failed", 5, "", b.r.ID+"-2", 60)} }},
		"another amount": {AmountDiffers, "30",
			func(b *books) []Record { return []Record{b.row("sent", 0, "", b.ours, 70)} },
			func(b *books) []Record { return b.story("sent") }},
		"no row": {MissingAtProvider, "40",
			func(b *books) []Record { b.evidence.Covered = []Period{{b.hour(-1), b.hour(1)}}; return nil },
			func(b *books) []Record { return b.story("sent") }},
		"a lost refund": {UnknownToUs, "25",
			func(b *books) []Record {
				return []Record{b.row("sent", 0, "", lost+"-1", 15), b.row("settled", 9, "re_9", lost+"-1", 15)}
			},
			func(b *books) []Record { return []Record{b.row("failed", 20, "", lost+"-1", 15)} }},
		"a forced failure": {OutcomeDiffers, "100",
			func(b *books) []Record {
				b.unanswered(b.r, "in doubt")
				require.NoError(t, b.Resolve(b.r, Ruling{Outcome: Failed, Force: true}))
				return b.story("sent, settled")
			},
			func(b *books) []Record { return []Record{b.row("failed", 5, "", b.ours, 60)} }},
		"a failure that names no refund": {OutcomeDiffers, "40",
			func(b *books) []Record { return append(b.story("sent"), b.row("retrying", 5, "", "", 60)) },
			func(b *books) []Record { require.NoError(t, b.Resolve(b.r, Ruling{Outcome: Failed})); return nil }},
	} {
		t.Run(name, func(t *testing.T) {
			b := acceptedRefund(t)
			b.webhook(VerdictConfirmed, 0)

			require.Equal(t, []DiscrepancyKind{c.kind}, kindsOf(b.reconcile(t, c.open(b)...)))
			assert.Equal(t, c.refundable, b.Refundable().String())
			assert.Equal(t, c.kind != UnknownToUs, slices.ContainsFunc(b.r.news, func(e Entry) bool { return e.Type == "discrepancy" }))

			assert.Empty(t, b.reconcile(t, c.shut(b)...).Findings)
		})
	}
}

func TestARetryUnderANewIDIsOneRefund(t *testing.T) {
	b := acceptedRefund(t)
	b.webhook(VerdictConfirmed, 0)

	result := b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60), b.row("retrying", 1, "re_1", b.ours, 60), b.row("sent", 2, "re_2", b.ours, 60))

	assert.Equal(t, []any{Succeeded, "40", "60"}, []any{b.r.Status(), b.Refundable().String(), result.Entries[0].Paid.Amount.String()})
	assert.Empty(t, result.Findings)
}

func TestARefundOutsideWhatReportsCoverIsNotMissing(t *testing.T) {
	b := acceptedRefund(t)
	b.webhook(VerdictConfirmed, 0)
	day := func(from, to int) Period { return Period{b.hour(from), b.hour(to)} }
	for name, c := range map[string]struct {
		covered []Period
		missing bool
	}{
		"before it":            {[]Period{day(-30, -1)}, false},
		"after it":             {[]Period{day(1, 20)}, false},
		"a day is lacking":     {[]Period{day(-30, -12), day(13, 30)}, false},
		"in the middle of one": {[]Period{day(-5, 5)}, true},
	} {
		b.evidence.Covered = c.covered
		assert.Equal(t, c.missing, len(b.reconcile(t).Findings) == 1, name)
		assert.Equal(t, []any{Succeeded, true}, []any{b.r.Status(), b.r.Held})
	}
}

func TestARefundMadeElsewhereIsBookedOnce(t *testing.T) {
	webhook := Event{Kind: EventRefund, Report: Report{ID: "re_7", Verdict: VerdictConfirmed, Money: euros(10)}}
	inEveryOrder(4, func(order []int) {
		b := acceptedRefund(t)
		b.reconcile(t, b.story("sent")...)
		steps := []func(){
			func() { b.Apply(webhook) },
			func() { b.reconcile(t, b.row("sent", 1, "", "", 10)) },
			func() { b.reconcile(t, b.row("settled", 25, "", "", 10)) },
			func() { b.reconcile(t, b.row("settled", 24, "re_7", "", 10)) },
		}
		for _, i := range order {
			steps[i]()
			require.Equal(t, "10", b.Payment.RefundedElsewhere().String())
		}
		b.reconcile(t, b.row("sent", 2, "", "", 10))
		require.Equal(t, "20", b.Payment.RefundedElsewhere().String())
	})
}

func TestRowsWithNoNamesAreCountedWithinOneBooking(t *testing.T) {
	for story, want := range map[string]string{
		"sent, sent, settled, settled":           "20",
		"settled, not cleared, settled":          "10",
		"sent, retrying":                         "10",
		"sent, retrying, sent, settled":          "10",
		"sent, settled, retrying, sent, settled": "10",
		"sent, settled, failed":                  "0",
	} {
		b := acceptedRefund(t)
		b.webhook(VerdictConfirmed, 0)
		for i, name := range strings.Split(story, ", ") {
			b.reconcile(t, b.row(name, i, "", "", 10))
		}
		assert.Equal(t, want, b.Payment.RefundedElsewhere().String(), story)
		assert.Equal(t, Succeeded, b.r.Status(), story)
	}

	b := acceptedRefund(t)
	b.reconcile(t, b.row("sent", 0, "", "", 60))
	assert.Empty(t, b.Payment.Outside, "it may be ours, which has no row")
}

func TestAChargebackIsBookedOnceAndNotUndone(t *testing.T) {
	inEveryOrder(4, func(order []int) {
		b := acceptedRefund(t)
		notice := func(id string, stage DisputeStage, hour int, amount int64) Dispute {
			return Dispute{ID: id, Stage: stage, At: b.hour(hour), Money: euros(amount)}
		}
		row := func(d Dispute, inexact bool) func() {
			return func() {
				b.reconcile(t, Record{Kind: RecordChargeback, Dispute: d, At: d.At, Inexact: inexact, Margin: time.Hour})
			}
		}
		steps := []func(){
			func() { b.Apply(Event{Kind: EventDispute, Dispute: notice("cb_1", DisputeChargedBack, 5, 30)}) },
			row(notice("", DisputeChargedBack, 5, 37), true),
			row(notice("", DisputeChargedBack, 5, 30), false),
			row(notice("cb_1", DisputeChargedBack, 5, 30), false),
		}
		for _, i := range order {
			steps[i]()
			require.Len(t, b.Payment.Disputes(), 1)
		}
		require.Equal(t, "30", b.Payment.ChargedBack().String())

		if won := notice("cb_1", DisputeWon, 50, 30); order[0]%2 == 0 {
			b.Apply(Event{Kind: EventDispute, Dispute: won})
		} else {
			won.ID = ""
			row(won, false)()
		}
		b.reconcile(t)
		require.Equal(t, "0", b.Payment.ChargedBack().String())
	})
}

func TestAChargebacksGrossAmountReplacesOneWithFees(t *testing.T) {
	for _, id := range []string{"cb_1", ""} {
		for _, grossAt := range []int{4, 5, 6} {
			inEveryOrder(2, func(order []int) {
				apart, together := acceptedRefund(t), acceptedRefund(t)
				row := func(hour int, amount int64, inexact bool) Record {
					d := Dispute{ID: id, Stage: DisputeChargedBack, At: apart.hour(hour), Money: euros(amount)}
					return Record{Kind: RecordChargeback, Dispute: d, At: d.At, Inexact: inexact}
				}
				records := []Record{row(5, 12, true), row(grossAt, 10, false)}
				apart.reconcile(t, records[order[0]])
				apart.reconcile(t, records[order[1]])
				together.reconcile(t, records[order[0]], records[order[1]])
				require.Equal(t, []string{"10", "10"}, []string{apart.Payment.ChargedBack().String(), together.Payment.ChargedBack().String()})
			})
		}
	}
}

func TestOurReferenceOnAnotherPaymentGoesToAPerson(t *testing.T) {
	for name, want := range map[string]DiscrepancyKind{"failed": OutcomeDiffers, "declined": OutcomeDiffers, "retrying": UnknownToUs, "settled": UnknownToUs} {
		b := acceptedRefund(t)
		other, _ := NewID("rf_")
		b.evidence.OtherPayments = map[string]string{other: "its_own"}
		result := b.reconcile(t, b.row(name, 1, "re_9", other+"-1", 10))
		require.Equal(t, []DiscrepancyKind{want}, kindsOf(result), name)
		require.Equal(t, []string{other, "the refund is on payment its_own"}, []string{result.Findings[0].RefundID, result.Findings[0].Ours})
	}
}

func TestAReportedCaptureNeverMakesTheRestSmaller(t *testing.T) {
	figure := decimal.NewFromInt
	part, whole := &Reported{Captured: figure(40)}, &Reported{Captured: figure(100), Authorised: figure(100)}
	authorised := Payment{Authorised: figure(100)}
	for name, c := range map[string]struct {
		payment  Payment
		reported *Reported
		ask      int64
		want     string
	}{
		"declared":                     {Payment{Declared: figure(100)}, part, 0, "100"},
		"captured at once":             {Payment{Captures: map[string]Movement{assumedCapture: {Money: euros(100)}}}, part, 0, "100"},
		"a lost second capture":        {Payment{Captures: map[string]Movement{"a": {Money: euros(60)}}}, &Reported{Captured: figure(40), Named: map[string]decimal.Decimal{"b": figure(40)}}, 0, "100"},
		"a failed capture":             {Payment{Captures: map[string]Movement{"a": {Money: euros(100), Undone: true}}}, whole, 0, "not_captured"},
		"authorised, a part":           {authorised, part, 0, "not_captured"},
		"authorised, within the part":  {authorised, part, 30, "30"},
		"authorised, all":              {authorised, &Reported{Captured: figure(100)}, 0, "100"},
		"unknown, a part":              {Payment{}, part, 0, "amount_required"},
		"unknown, more than that part": {Payment{}, part, 70, "70"},
		"unknown, all":                 {Payment{}, whole, 0, "100"},
		"unknown, more than all":       {Payment{}, whole, 120, "amount_exceeds_remaining"},
	} {
		r := New("", Request{Kind: KindRefund, Amount: decimal.NullDecimal{Decimal: figure(c.ask), Valid: c.ask > 0}}, Origin{})
		c.payment.Currency, c.payment.Reported = "EUR", c.reported
		l := &Ledger{Payment: c.payment, Refunds: []*Refund{r}, Now: r.CreatedAt, Policy: Policy{Traits: Traits{Decimals: Decimals}, PollInterval: time.Minute}}
		l.Validate(r)
		got := string(CodeOf(r.Reason))
		if got == "" {
			got = r.Money.Amount.String()
		}
		assert.Equal(t, c.want, got, name)
	}
}

func TestAReadThatLacksARefundFreesNothing(t *testing.T) {
	b := acceptedRefund(t)
	b.Policy.Readable = true
	b.webhook(VerdictPaid, 0)
	b.evidence.ReadAt, b.evidence.Snapshot = b.hour(99), &Snapshot{State: PaymentCaptured, Money: euros(100)}

	assert.Equal(t, []DiscrepancyKind{MissingAtProvider}, kindsOf(b.reconcile(t)))
	assert.Equal(t, []any{Succeeded, "40"}, []any{b.r.Status(), b.Refundable().String()})

	b.evidence.Snapshot.Refunds = []Report{{ID: "re_1", Verdict: VerdictFailed, Money: euros(60)}}
	result := b.reconcile(t)
	assert.Equal(t, []any{Failed, 1, 0}, []any{b.r.Status(), len(result.Corrections), len(result.Findings)})
}

func TestAReportSaysWhichRefundCameBack(t *testing.T) {
	l, r, send := sent(t)
	b := &books{Ledger: l, r: r, ours: send.Reference, start: l.Now}
	l.Finish(r, send, Result{Outcome: Unknown})
	l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_0", Verdict: VerdictConfirmed, Money: euros(60)}})
	l.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_1", Verdict: VerdictFailed, Money: euros(60), Reason: Reason{Code: Reversed}, At: b.hour(5)}})
	require.Equal(t, NeedsReview, r.Status(), "another refund has that amount too")

	result := b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60))

	assert.Empty(t, result.Findings)
	assert.Equal(t, []any{Failed, true}, []any{r.Status(), r.SafeToRetry()})
}
