package refund

import (
	"encoding/json"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// delivery is one way in which the provider tells us something.
type delivery func(*books)

func drawReport(t *rapid.T, b *books) Report {
	return Report{
		ID:        rapid.SampledFrom([]string{"re_1", "re_1", "re_2", "re_3"}).Draw(t, "id"),
		Reference: rapid.SampledFrom([]string{b.ours, b.ours, ""}).Draw(t, "reference"),
		Verdict:   rapid.SampledFrom([]Verdict{VerdictPending, VerdictConfirmed, VerdictConfirmed, VerdictDeclined, VerdictRetrying, VerdictFailed}).Draw(t, "verdict"),
		Money:     euros(rapid.SampledFrom([]int64{60, 60, 60, 25}).Draw(t, "amount")),
	}
}

func drawDelivery(t *rapid.T, b *books, send Send) delivery {
	report, hour := drawReport(t, b), rapid.IntRange(1, 5).Draw(t, "hour")
	if report.Verdict == VerdictFailed {
		report.Reason.Code = Reversed
	}
	dispute := Dispute{ID: rapid.SampledFrom([]string{"cb_1", "cb_2"}).Draw(t, "dispute"), Stage: rapid.SampledFrom(stages).Draw(t, "stage"), Money: euros(10), At: b.hour(hour)}
	switch rapid.SampledFrom([]string{"reply", "webhook", "webhook", "dispute", "books", "books", "disputed books"}).Draw(t, "channel") {
	case "reply":
		return func(b *books) {
			b.Finish(b.r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPending}})
		}
	case "webhook":
		report.At = b.hour(hour)
		return func(b *books) { b.Apply(Event{Kind: EventRefund, Report: report}) }
	case "dispute":
		return func(b *books) { b.Apply(Event{Kind: EventDispute, Dispute: dispute}) }
	case "disputed books":
		if !b.Policy.Readable {
			return rowDelivery(Record{Kind: RecordChargeback, Dispute: dispute, At: dispute.At})
		}
	}
	if b.Policy.Readable {
		readAt := b.hour(hour).Add(time.Duration(rapid.IntRange(0, 1e9).Draw(t, "moment")))
		return func(b *books) {
			b.Absorb(Snapshot{State: PaymentCaptured, Money: eur(100), Refunds: []Report{report}}, readAt)
		}
	}
	name := map[Verdict]string{VerdictPending: "sent", VerdictConfirmed: "settled", VerdictDeclined: "declined", VerdictRetrying: "retrying", VerdictFailed: "failed"}
	id := rapid.SampledFrom([]string{report.ID, ""}).Draw(t, "row's id")
	return rowDelivery(b.row(name[report.Verdict], hour, id, report.Reference, report.Money.Amount.IntPart()))
}

// rowDelivery loads a report, whose row is stored once.
func rowDelivery(row Record) delivery {
	return func(b *books) {
		if !slices.ContainsFunc(b.evidence.Records, func(other Record) bool {
			return compareObservations(Observation{Record: other}, Observation{Record: row}) == 0
		}) {
			b.evidence.Records = append(b.evidence.Records, row)
		}
		b.Reconcile(b.evidence)
	}
}

// reloaded returns books that were stored and loaded.
func reloaded(t require.TestingT, b *books) *books {
	ledger, r := Ledger{Now: b.Now, Policy: b.Policy}, *b.r
	stored, err := json.Marshal([]any{b.Payment, b.r.State})
	require.NoError(t, err)
	r.State, r.news = State{}, nil
	require.NoError(t, json.Unmarshal(stored, &[]any{&ledger.Payment, &r.State}))
	ledger.Refunds = []*Refund{&r}
	return &books{Ledger: &ledger, r: &r, ours: b.ours, start: b.start, evidence: b.evidence}
}

// conclusions are all that we take the provider to have said.
func conclusions(t require.TestingT, b *books) string {
	all, err := json.MarshalIndent([]any{b.r.attempt().Reading, b.r.Raised, b.Payment.Outside, b.Payment.Disputes()}, "", " ")
	require.NoError(t, err)
	return string(all)
}

func TestRepliesWebhooksReadsAndRowsComeToTheSameInAnyOrderAndHoweverOften(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, r, send := sent(t)
		start := &books{Ledger: l, r: r, ours: send.Reference, start: l.Now}
		l.Policy.Readable, l.Now = rapid.Bool().Draw(t, "readable"), start.hour(6)
		deliveries := make([]delivery, rapid.IntRange(1, 7).Draw(t, "deliveries"))
		order := make([]int, len(deliveries))
		for i := range deliveries {
			deliveries[i], order[i] = drawDelivery(t, start, send), i
		}
		deliver := func(order []int) *books {
			b := reloaded(t, start)
			for _, i := range order {
				deliveries[i](b)
				b = reloaded(t, b)
			}
			return b
		}
		repeats := rapid.SliceOfN(rapid.SampledFrom(order), 0, 4).Draw(t, "repeats")

		once, shuffled := deliver(order), deliver(rapid.Permutation(slices.Concat(order, repeats)).Draw(t, "order"))

		require.Equal(t, conclusions(t, once), conclusions(t, shuffled))
		if once.r.attempt().Last.Verdict.holds() {
			require.False(t, once.r.SafeToRetry() || shuffled.r.SafeToRetry())
		}
	})
}

func TestAReversalOfAnotherRefundNeverFreesOursInAnyOrder(t *testing.T) {
	inEveryOrder(3, func(order []int) {
		b := acceptedRefund(t)
		webhooks := []Report{
			{ID: "re_1", Reference: b.ours, Verdict: VerdictConfirmed, Money: eur(60), At: b.hour(0)},
			{ID: "staff", Verdict: VerdictConfirmed, Money: eur(60), At: b.hour(1)},
			{ID: "staff", Verdict: VerdictFailed, Money: eur(60), Reason: Reason{Code: Reversed}, At: b.hour(2)},
		}
		for _, i := range order {
			b.Apply(Event{Kind: EventRefund, Report: webhooks[i]})
			require.False(t, b.r.SafeToRetry(), "%v", order)
		}

		assert.Equal(t, []any{Succeeded, VerdictFailed, "40"}, []any{b.r.Status(), b.Payment.Outside["staff"].Verdict, b.Refundable().String()}, "%v", order)
	})
}

func TestAReversalThatNamesNoRefundIsNeverPlacedByItsAmount(t *testing.T) {
	b := acceptedRefund(t)
	b.webhook(VerdictConfirmed, 0)

	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_9", Verdict: VerdictFailed, Money: eur(60), Reason: Reason{Code: Reversed}, At: b.hour(2)}})
	require.Equal(t, NeedsReview, b.r.Status())

	b.reconcile(t, b.row("sent", 0, "re_1", b.ours, 60), b.row("failed", 2, "re_9", b.ours, 60))
	require.True(t, b.r.SafeToRetry(), "the report names it")
}

func TestAFailureThatOnlyAReportShowsIsARefundMadeElsewhereThatFailed(t *testing.T) {
	for name, load := range map[string]func(*books){
		"its only row":    func(b *books) { b.reconcile(t, b.row("failed", 2, "staff", "", 25)) },
		"rows with no id": func(b *books) { b.reconcile(t, b.row("sent", 1, "", "", 25), b.row("failed", 2, "", "", 25)) },
		"a row with no id after a webhook": func(b *books) {
			b.Apply(Event{Kind: EventRefund, Report: Report{ID: "staff", Verdict: VerdictConfirmed, Money: eur(25), At: b.hour(1)}})
			b.reconcile(t, b.row("failed", 2, "", "", 25))
		},
	} {
		b := acceptedRefund(t)
		b.webhook(VerdictConfirmed, 0)

		load(b)

		unpaid := slices.DeleteFunc(b.FollowElsewhere(nil, nil), func(c ElsewhereChange) bool { return !c.NeedsAttention() })
		require.Len(t, unpaid, 1, name)
		assert.Equal(t, []any{Succeeded, "EUR 25.00"}, []any{b.r.Status(), unpaid[0].Money.String()}, name)
	}
}

func TestADisputeOutlastsReadsAndCountsOnceWithItsChargeback(t *testing.T) {
	b := acceptedRefund(t)
	b.Policy.Readable = true
	b.disputeWebhook("dsp_1", DisputeOpen, 1, 30)
	listShows(b.Ledger)
	require.Len(t, b.Payment.Disputes(), 1)

	b.Absorb(Snapshot{State: PaymentCaptured, Money: eur(100), Disputes: []Dispute{{ID: "chb_1", Stage: DisputeChargedBack, Money: eur(30), At: b.hour(2)}}}, b.hour(3))

	require.Equal(t, []any{1, "30"}, []any{len(b.Payment.Disputes()), b.Payment.ChargedBack().String()})
}

func TestAFeedsLaterWordOnADisputeOutweighsTheRowsOfAnEarlierReconciliation(t *testing.T) {
	b := acceptedRefund(t)
	b.Policy.Readable = true
	b.disputeWebhook("cb_1", DisputeChargedBack, 1, 30)
	b.reconcile(t, b.grossRow("cb_1", DisputeChargedBack, 1, 30))
	require.Equal(t, "30", b.Payment.ChargedBack().String())

	b.disputeWebhook("cb_1", DisputeWon, 2, 30)

	require.Equal(t, "0", b.Payment.ChargedBack().String())
}

// sendsAnother has the provider confirm a further refund, an hour later.
func (b *books) sendsAnother(t *testing.T, amount int64, hour int) *Refund {
	b.Now = b.hour(hour)
	r := New("another", Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(decimal.NewFromInt(amount))}, Origin{})
	r.CreatedAt, b.Refunds = b.Now, append(b.Refunds, r)
	b.Validate(r)
	send := b.Begin(r)
	require.NotNil(t, send)
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_5", Reference: send.Reference, Verdict: VerdictConfirmed, At: b.hour(hour + 1)}})
	return r
}

func TestAnUnnamedReversalCastsNoDoubtOnALaterRefund(t *testing.T) {
	b := acceptedRefund(t)
	b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_9", Verdict: VerdictFailed, Money: eur(20), Reason: Reason{Code: Reversed}, At: b.hour(2)}})

	require.Equal(t, Succeeded, b.sendsAnother(t, 20, 200).Status())
}

func TestAListThatLeavesOutAPendingTwinFreesNothing(t *testing.T) {
	b := acceptedRefund(t)
	failed := Report{ID: "re_1", Reference: b.ours, Verdict: VerdictFailed}
	listShows(b.Ledger, failed, Report{ID: "re_2", Reference: b.ours, Verdict: VerdictPending})

	listShows(b.Ledger, failed)

	require.False(t, b.r.SafeToRetry())
}

func TestAChargebackIsJoinedOnlyWithADisputeThatCanBeItsOwn(t *testing.T) {
	chargedBack := func(b *books, hour int) {
		b.Policy.Readable = true
		b.Absorb(Snapshot{State: PaymentCaptured, Money: eur(100), Disputes: []Dispute{{ID: "chb_1", Stage: DisputeChargedBack, Money: eur(20), At: b.hour(hour)}}}, b.hour(hour+1))
	}
	b := acceptedRefund(t)
	chargedBack(b, 1)
	b.disputeWebhook("dsp_2", DisputeOpen, 900, 20)
	assert.Equal(t, []string{"20", "20"}, []string{b.Payment.ChargedBack().String(), b.Payment.InDispute().String()}, "weeks later, it is another")

	b = acceptedRefund(t)
	b.disputeWebhook("dsp_1", DisputeWon, 1, 20)
	b.disputeWebhook("dsp_2", DisputeLost, 900, 20)
	chargedBack(b, 899)
	assert.Equal(t, "20", b.Payment.ChargedBack().String(), "it is the lost one's")
}

func TestAReleaseEndsWithALaterYesOrWithItsRefund(t *testing.T) {
	staff := func(b *books, id string, verdict Verdict, hour int) {
		b.Apply(Event{Kind: EventRefund, Report: Report{ID: id, Verdict: verdict, Money: eur(20), At: b.hour(hour)}})
	}
	b := acceptedRefund(t)
	staff(b, "staff", VerdictConfirmed, 1)
	staff(b, "other", VerdictFailed, 2)
	require.NoError(t, b.ReleaseOutside("staff", "Seen in the dashboard"))
	staff(b, "staff", VerdictConfirmed, 1)
	require.Equal(t, "40", b.Refundable().String())
	staff(b, "staff", VerdictConfirmed, 5)
	assert.Equal(t, "20", b.Refundable().String())

	b = acceptedRefund(t)
	b.reconcile(t, b.row("sent", 1, "", "", 20), b.row("retrying", 2, "", "", 20))
	require.NoError(t, b.ReleaseOutside("report_20_00_no1", "Seen in the dashboard"))
	staff(b, "staff", VerdictRetrying, 2)
	assert.Empty(t, b.Payment.Releases, "another refund may come to have that name")
}

func TestAReversalThatMayBeOursIsNoRefundElsewhereThatIsSafeToRetry(t *testing.T) {
	b := acceptedRefund(t)
	b.webhook(VerdictConfirmed, 0)

	placed := b.Apply(Event{Kind: EventRefund, Report: Report{ID: "re_9", Verdict: VerdictFailed, Money: eur(60), Reason: Reason{Code: Reversed}, At: b.hour(2)}})

	listed := b.FollowElsewhere(nil, nil)
	require.Len(t, listed, 1)
	assert.Equal(t, []bool{true, true, false}, []bool{placed, listed[0].NeedsAttention(), listed[0].Event.Data.SafeToRetry})
}

func TestALogsUnsuccessfulEntryIsAFailedRefundMadeElsewhere(t *testing.T) {
	keyless, keyed := Report{ID: "at_noon", Verdict: VerdictPaid, Money: eur(15)}, Report{ID: "theirs", Key: "theirs", Verdict: VerdictPaid, Money: eur(15)}
	for name, c := range map[string]struct {
		before, after []Report
		entry         Report
		want          Verdict
	}{
		"it was paid before":              {before: []Report{keyless}, entry: keyless, want: VerdictFailed},
		"it has another's key":            {entry: keyed, want: VerdictFailed},
		"its amount is paid since":        {after: []Report{keyless}, entry: keyed},
		"it is paid under that key":       {after: []Report{keyed}, entry: keyed, want: VerdictPaid},
		"nothing says that it's not ours": {entry: keyless},
	} {
		b := acceptedRefund(t)
		b.Policy.KeyOnly = true
		listShows(b.Ledger, c.before...)

		b.Absorb(Snapshot{State: PaymentCaptured, Money: eur(100), Refunds: c.after, Unsuccessful: []Report{c.entry}}, b.hour(1))

		assert.Equal(t, c.want, b.Payment.Outside[c.entry.ID].Verdict, name)
	}
}
