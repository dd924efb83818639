package refund

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"
)

// model is a ledger and an unreliable provider with no cap of its own. Requests,
// replies and webhooks are in flight until the test picks them, in any order.
type model struct {
	l        *Ledger
	books    []*booking
	requests []flight
	replies  []flight
	webhooks []Report
	released map[*Refund]bool // ever safe to retry
	versions map[*Refund]int
}

type booking struct {
	Report
	refund   *Refund
	keyUntil time.Time
}

type flight struct {
	refund *Refund
	send   Send
	until  time.Time
	result Result
}

var paid = decimal.NewFromInt(100)

func newModel(t *rapid.T) *model {
	l := &Ledger{Account: "shop", PaymentID: "p", Now: time.Now(), Actor: ByRefundflow, Policy: Policy{
		Traits: Traits{
			KeyLifetime: rapid.SampledFrom([]time.Duration{0, 10 * time.Minute, 168 * time.Hour}).Draw(t, "key lifetime"),
			Decimals:    Decimals,
		},
		Readable:      rapid.Bool().Draw(t, "readable"),
		DeclineWindow: rapid.SampledFrom([]time.Duration{0, 3 * time.Hour}).Draw(t, "window"),
		PollInterval:  time.Minute, ProviderTimeout: 30 * time.Second, UnknownDeadline: 24 * time.Hour, QueueDeadline: 720 * time.Hour,
	}}
	l.Apply(Event{Kind: EventCaptured, Money: Money{paid, "EUR"}})
	m := &model{l: l, released: map[*Refund]bool{}, versions: map[*Refund]int{}}
	m.Request(t)
	return m
}

func (m *model) any(t *rapid.T) *Refund {
	return m.l.Refunds[rapid.IntRange(0, len(m.l.Refunds)-1).Draw(t, "refund")]
}

// take removes one item, which stays in flight if it is to come twice.
func take[T any](t *rapid.T, items *[]T, mayRepeat bool) T {
	if len(*items) == 0 {
		t.Skip("nothing is in flight")
	}
	i := rapid.IntRange(0, len(*items)-1).Draw(t, "which")
	item := (*items)[i]
	if !mayRepeat || rapid.Bool().Draw(t, "once") {
		*items = slices.Delete(*items, i, i+1)
	}
	return item
}

func (m *model) Request(t *rapid.T) {
	if len(m.l.Refunds) == 4 {
		t.Skip("enough refunds")
	}
	q := Request{Kind: KindRefund, PaymentID: "p"}
	if amount := rapid.SampledFrom([]int64{0, 10, 10, 45, 60}).Draw(t, "amount"); amount > 0 {
		q.Amount = decimal.NewNullDecimal(decimal.NewFromInt(amount))
	}
	r := New("", q, Origin{})
	r.CreatedAt = m.l.Now
	m.l.Refunds = append(m.l.Refunds, r)
}

// Work is any worker running any activity, asked for or not.
func (m *model) Work(t *rapid.T) {
	r := m.any(t)
	m.read(t)
	m.l.Release(r, FundsTrying)
	m.l.Validate(r)
	closed := r.Closed
	if send := m.l.Begin(r); send != nil {
		require.False(t, closed, "a refund that has ended was sent")
		m.requests = append(m.requests, flight{refund: r, send: *send, until: m.l.Now.Add(m.l.Policy.ProviderTimeout)})
		if rapid.IntRange(0, 3).Draw(t, "prompt") > 0 {
			m.Arrive(t)
		}
	}
}

// read shows the books, of which the newest entries may be missing.
func (m *model) read(t *rapid.T) {
	if !m.l.Policy.Readable {
		return
	}
	s := Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}}
	for _, b := range m.books[:rapid.IntRange(0, len(m.books)).Draw(t, "listed")] {
		s.Refunds = append(s.Refunds, b.Report)
	}
	m.l.Absorb(s, m.l.Now)
}

func (m *model) Arrive(t *rapid.T) {
	f := take(t, &m.requests, false)
	replayed := slices.IndexFunc(m.books, func(b *booking) bool { return b.Key == f.send.Key && m.l.Now.Before(b.keyUntil) })
	switch answer := rapid.IntRange(0, 5).Draw(t, "answer"); {
	case answer == 0 || !m.l.Now.Before(f.until):
		f.result = Result{Outcome: NotPerformed}
	case replayed >= 0:
		f.result = Result{Outcome: Accepted, Report: Report{ID: m.books[replayed].ID, Verdict: VerdictPending}}
	case answer == 1:
		f.result = Result{Outcome: Refused, Reason: anyRefusal(t)}
	default:
		b := &booking{
			Report{ID: fmt.Sprint("re_", len(m.books)), Key: f.send.Key, Reference: f.send.Reference, Verdict: VerdictPending, Money: f.refund.Money},
			f.refund, m.l.Now.Add(m.l.Policy.KeyLifetime),
		}
		m.books = append(m.books, b)
		f.result = Result{Outcome: Accepted, Report: b.Report}
	}
	switch rapid.IntRange(0, 3).Draw(t, "reply") {
	case 0:
		m.l.Finish(f.refund, f.send, f.result)
	case 1:
		m.replies = append(m.replies, f)
	case 2:
		m.l.Finish(f.refund, f.send, Result{Outcome: Unknown})
	}
}

func anyRefusal(t *rapid.T) Reason {
	return Reason{Code: rapid.SampledFrom([]Code{InsufficientFunds, NotCaptured, DuplicateGuard, IssuerDeclined}).Draw(t, "code")}
}

func (m *model) Reply(t *rapid.T) {
	f := take(t, &m.replies, true)
	m.l.Finish(f.refund, f.send, f.result)
}

var nextVerdicts = map[Verdict][]Verdict{
	VerdictPending:   {VerdictConfirmed, VerdictPaid, VerdictDeclined, VerdictCanceled, VerdictQueued},
	VerdictQueued:    {VerdictPaid, VerdictCanceled},
	VerdictConfirmed: {VerdictDeclined, VerdictRetrying, VerdictFailed},
	VerdictPaid:      {VerdictFailed},
	VerdictRetrying:  {VerdictConfirmed},
}

func (m *model) Decide(t *rapid.T) {
	open := slices.DeleteFunc(slices.Clone(m.books), func(b *booking) bool { return nextVerdicts[b.Verdict] == nil })
	b := take(t, &open, false)
	m.l.Now = m.l.Now.Add(time.Second)
	b.Verdict, b.At = rapid.SampledFrom(nextVerdicts[b.Verdict]).Draw(t, "verdict"), m.l.Now
	if b.Reason = (Reason{}); b.Verdict == VerdictDeclined {
		b.Reason = anyRefusal(t)
	}
	m.webhooks = append(m.webhooks, b.Report)
}

func (m *model) Webhook(t *rapid.T) {
	report := take(t, &m.webhooks, true)
	if rapid.Bool().Draw(t, "without our reference") {
		report.Reference, report.Key = "", ""
	}
	m.l.Apply(Event{Kind: EventRefund, Report: report})
}

func (m *model) Wait(t *rapid.T) {
	m.l.Now = m.l.Now.Add(rapid.SampledFrom([]time.Duration{time.Second, 2 * time.Minute, 11 * time.Minute, 4 * time.Hour, 25 * time.Hour}).Draw(t, "time"))
	m.l.Tick(m.any(t))
}

func (m *model) Cancel(t *rapid.T) { _ = m.l.Cancel(m.any(t)) }

// Restart passes the state through the form in which it is stored.
func (m *model) Restart(t *rapid.T) {
	r := m.any(t)
	stored, err := json.Marshal(r.State)
	require.NoError(t, err)
	r.State = State{}
	require.NoError(t, json.Unmarshal(stored, &r.State))
}

func (m *model) Check(t *rapid.T) {
	out, live := decimal.Zero, map[*Refund]int{}
	for _, b := range m.books {
		if b.Verdict.holds() {
			out, live[b.refund] = out.Add(b.Money.Amount), live[b.refund]+1
		}
	}
	require.True(t, out.LessThanOrEqual(paid), "%s is out on a payment of %s", out, paid)
	for _, r := range m.l.Refunds {
		m.released[r] = m.released[r] || r.SafeToRetry()
		require.LessOrEqual(t, live[r], 1, "paid twice")
		require.False(t, live[r] > 0 && !r.Held, "money is out and not held: %s", r.Status)
		require.False(t, live[r] > 0 && m.released[r], "money is out after safe_to_retry")
		require.True(t, r.Status != Succeeded || !r.ConfirmedAt.IsZero(), "success without a yes")
		require.True(t, r.Status.Ended() || m.l.step(r) == StepValidate || m.l.step(r) == StepCall || !r.WakeAt(m.l.Policy, m.l.Now).IsZero(), "a wait without end")
		require.GreaterOrEqual(t, r.Version, m.versions[r])
		m.versions[r] = r.Version
		checkToldLast(t, r)
	}
}

func checkToldLast(t *rapid.T, r *Refund) {
	if !r.Status.Ended() && r.Status != NeedsReview {
		return
	}
	for _, entry := range slices.Backward(r.News()) {
		if entry.Callback != nil {
			require.Equal(t, r.Status, entry.Callback.Data.Status)
			require.Equal(t, r.SafeToRetry(), entry.Callback.Data.SafeToRetry)
			return
		}
	}
	t.Fatalf("the merchant was not told of %s", r.Status)
}

func TestThePromisesHoldInAnyOrderOfEvents(t *testing.T) {
	reached := map[Status]bool{}
	rapid.Check(t, func(t *rapid.T) {
		m := newModel(t)
		for range 3 {
			t.Repeat(rapid.StateMachineActions(m))
		}
		for _, r := range m.l.Refunds {
			reached[r.Status] = true
		}
	})
	for _, status := range []Status{Queued, Pending, Succeeded, Declined, Failed, Canceled, NeedsReview} {
		require.True(t, reached[status], "no run ended in %s", status)
	}
}

// sent returns a refund of 60 on a payment of 100 whose request has just left.
func sent(t require.TestingT) (*Ledger, *Refund, Send) {
	r := New("", Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(decimal.NewFromInt(60))}, Origin{})
	l := &Ledger{Refunds: []*Refund{r}, Now: r.CreatedAt, Policy: Policy{
		Traits:       Traits{KeyLifetime: 168 * time.Hour, Decimals: Decimals},
		PollInterval: time.Minute, ProviderTimeout: time.Second, UnknownDeadline: 24 * time.Hour, QueueDeadline: 24 * time.Hour,
	}}
	l.Apply(Event{Kind: EventCaptured, Money: Money{paid, "EUR"}})
	l.Validate(r)
	send := l.Begin(r)
	require.NotNil(t, send)
	return l, r, *send
}

func TestTheProvidersLatestWordWinsInAnyOrderOfArrival(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l, r, send := sent(t)
		var reports []Report
		for i := range rapid.IntRange(1, 5).Draw(t, "reports") {
			verdict := []Verdict{VerdictConfirmed, VerdictRetrying}[i%2]
			reports = append(reports, Report{ID: "re_1", Reference: send.Reference, Verdict: verdict, At: time.Unix(int64(i+1), 0)})
		}

		for _, report := range rapid.Permutation(reports).Draw(t, "order") {
			l.Apply(Event{Kind: EventRefund, Report: report})
		}

		require.Equal(t, []Status{Failed, Succeeded}[len(reports)%2], r.Status)
		require.True(t, r.Held)
	})
}

func TestARequestInDoubtIsNotResentAfterAChargeback(t *testing.T) {
	l, r, send := sent(t)
	l.Finish(r, send, Result{})
	l.Now = l.Now.Add(time.Hour)
	require.Equal(t, send.Key, l.Begin(r).Key)

	l.Apply(Event{Kind: EventChargeback, Money: Money{paid, "EUR"}})
	l.Now = l.Now.Add(time.Hour)

	require.Nil(t, l.Begin(r))
	require.True(t, r.Held)
}

func TestASecondRefundUnderOurReferenceGoesToAPerson(t *testing.T) {
	l, r, send := sent(t)
	hear := func(id string, verdict Verdict) {
		l.Apply(Event{Kind: EventRefund, Report: Report{ID: id, Reference: send.Reference, Verdict: verdict, Money: r.Money}})
	}
	hear("re_1", VerdictPaid)

	hear("re_2", VerdictPaid)
	require.Equal(t, NeedsReview, r.Status)
	require.Equal(t, "0", l.Refundable().String())

	require.NoError(t, l.Resolve(r, Succeeded, "asked the provider to undo the second"))
	hear("re_2", VerdictFailed)
	require.Equal(t, Succeeded, r.Status)
	require.Equal(t, "40", l.Refundable().String())
}

func TestASecondRefundThatFailedDoesNotReleaseOurs(t *testing.T) {
	l, r, send := sent(t)
	l.Policy.Readable = true

	l.Absorb(Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}, Refunds: []Report{
		{ID: "re_1", Key: send.Key, Verdict: VerdictPaid}, {ID: "re_2", Key: send.Key, Verdict: VerdictFailed},
	}}, l.Now)

	require.Equal(t, Succeeded, r.Status)
}

func TestAnAttemptThatARestoredDatabaseForgotIsNotPaidAgain(t *testing.T) {
	restore := func() (*Ledger, *Refund, Send) {
		l, r, send := sent(t)
		r.Status, r.Held, r.State = Requested, false, State{}
		return l, r, send
	}

	l, r, lost := restore()
	l.Validate(r)
	require.Equal(t, lost, *l.Begin(r), "where nothing can be read, the key is the same")

	l, r, lost = restore()
	l.Absorb(Snapshot{State: PaymentCaptured, Money: Money{paid, "EUR"}, Refunds: []Report{{ID: "re_1", Key: lost.Key, Verdict: VerdictPaid}}}, l.Now)
	l.Validate(r)
	require.Nil(t, l.Begin(r))
	require.Equal(t, Succeeded, r.Status)
	require.Equal(t, "40", l.Refundable().String())
}

func TestTheLargerOfTwoAmountsIsHeld(t *testing.T) {
	l, r, send := sent(t)

	l.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPaid, Money: FromMinor(61, 0, "EUR")}})

	require.Equal(t, AmountMismatch, r.Reason.Code)
	require.Equal(t, "39", l.Refundable().String())
}

func TestTheLedgerIsTheSameInAnyOrderOfWebhooks(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var events []Event
		want := decimal.Zero
		add := func(kind EventKind, id string, m Money, verdict Verdict) {
			at := time.Unix(int64(len(events)+1), 0)
			events = append(events, Event{Kind: kind, EntryID: id, Money: m, At: at, Report: Report{ID: id, Money: m, Verdict: verdict, At: at}})
		}
		for i := range rapid.IntRange(1, 6).Draw(t, "entries") {
			id, m := fmt.Sprint(i), FromMinor(rapid.Int64Range(1, 10000).Draw(t, "cents"), 2, "EUR")
			kind := rapid.IntRange(0, 2).Draw(t, "kind") * min(i, 1)
			add([]EventKind{EventCaptured, EventChargeback, EventRefund}[kind], id, m, VerdictConfirmed)
			switch {
			case rapid.Bool().Draw(t, "undone"):
				add([]EventKind{EventCaptureFailed, EventChargebackReversed, EventRefund}[kind], id, m, VerdictFailed)
			case kind == 0:
				want = want.Add(m.Amount)
			default:
				want = want.Sub(m.Amount)
			}
		}

		var l Ledger
		for _, e := range rapid.Permutation(slices.Concat(events, events)).Draw(t, "order") {
			l.Apply(e)
		}

		require.Equal(t, decimal.Max(want, decimal.Zero).String(), l.Refundable().String())
	})
}
