package refund

import (
	"encoding/json"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

// story is a ledger that a test takes through a payment's life, a second at a time.
type story struct {
	*Ledger
	t *testing.T
}

func newStory(t *testing.T) story {
	return story{t: t, Ledger: &Ledger{Account: "shop", PaymentID: "p", Actor: "ops", Now: time.Now().UTC(), Policy: Policy{
		Traits:       Traits{KeyLifetime: 168 * time.Hour, Decimals: Decimals},
		PollInterval: time.Minute, ProviderTimeout: time.Second, UnknownDeadline: 24 * time.Hour, QueueDeadline: 720 * time.Hour,
	}}}
}

func inEuros(amount int64) Money { return FromMinor(amount, 0, "EUR") }

func (s story) tell(e Event) bool {
	s.Now = s.Now.Add(time.Second)
	e.At, e.Report.At, e.Dispute.At = s.Now, s.Now, s.Now
	return s.Apply(e)
}

func (s story) authorise(amount int64, capturing Capturing) {
	s.tell(Event{Kind: EventAuthorised, Money: inEuros(amount), Capturing: capturing})
}

func (s story) event(kind EventKind, id string, amount int64) {
	s.tell(Event{Kind: kind, EntryID: id, Money: inEuros(amount)})
}

func (s story) read(snapshot Snapshot) {
	s.Now, s.Policy.Readable = s.Now.Add(time.Second), true
	s.Absorb(snapshot, s.Now)
}

// ask validates a new refund. An amount of zero asks for all that remains.
func (s story) ask(kind Kind, amount int64) *Refund {
	q := Request{Kind: kind, PaymentID: "p", Currency: "EUR"}
	if amount > 0 {
		q.Amount = decimal.NewNullDecimal(decimal.NewFromInt(amount))
	}
	r := New(s.Now.String(), q, Origin{By: "shop"})
	s.Now = s.Now.Add(time.Second)
	r.CreatedAt, s.Refunds = s.Now, append(s.Refunds, r)
	s.Validate(r)
	return r
}

// send takes a refund to the provider, which answers with the verdict.
func (s story) send(r *Refund, verdict Verdict) Send {
	s.t.Helper()
	s.Validate(r)
	send := s.Begin(r)
	require.NotNil(s.t, send, "%s: %+v", r.Status(), r.Reason)
	s.Finish(r, *send, Result{Outcome: Accepted, Report: Report{ID: "re_" + send.Reference, Verdict: verdict}})
	s.Enforce()
	return *send
}

func (s story) is(r *Refund, status Status, code Code) {
	s.t.Helper()
	s.Validate(r)
	require.Equal(s.t, []any{status, code}, []any{r.Status(), CodeOf(r.Reason)}, "%+v", r.Reason)
}

func (s story) leaves(amount string) {
	s.t.Helper()
	require.Equal(s.t, amount, s.Refundable().String())
}

func entries(r *Refund, what string) []Entry {
	return slices.DeleteFunc(slices.Clone(r.News()), func(e Entry) bool { return e.Type != what })
}

// The events need not make sense together, and few dates and amounts make for many ties.
func TestAPaymentDependsOnlyOnWhichEventsThereWere(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	kinds := []EventKind{
		EventAuthorised, EventAdjusted, EventRefused, EventVoided, EventExpired,
		EventCaptured, EventCaptured, EventCaptureFailed, EventDispute, EventDispute,
	}
	reached := map[PaymentState]bool{}
	for range 1000 {
		capturing := []Capturing{CapturedApart, CapturedAtOnce, CapturedMaybe}[random.IntN(3)]
		events := make([]Event, 1+random.IntN(8))
		for i := range events {
			id, money, at := string(rune('a'+random.IntN(3))), inEuros(20*(1+random.Int64N(5))), time.Unix(1+random.Int64N(4), 0).UTC()
			events[i] = Event{
				Kind: kinds[random.IntN(len(kinds))], EntryID: id, Money: money, At: at, Method: "visa", Capturing: capturing,
				Dispute: Dispute{ID: id, Money: money, At: at, Stage: stages[random.IntN(len(stages))]},
			}
		}
		stored := func(events []Event) string {
			var text []byte
			for _, e := range events {
				var p Payment
				if text != nil {
					require.NoError(t, json.Unmarshal(text, &p))
				}
				p.book(e)
				text, _ = json.Marshal(p)
				reached[p.State()] = true
			}
			return string(text)
		}
		again := slices.Concat(events, events[:random.IntN(len(events)+1)])
		random.Shuffle(len(again), func(i, j int) { again[i], again[j] = again[j], again[i] })

		require.Equal(t, stored(events), stored(again), "%+v", again)
	}
	require.Len(t, reached, 4)
}

func TestARefundOfEverythingTakesWhatWasCapturedWhileItWaited(t *testing.T) {
	s := newStory(t)
	s.authorise(100, CapturedAtOnce)
	r := s.ask(KindRefund, 0)
	s.Finish(r, *s.Begin(r), Result{Outcome: Refused, Reason: Reason{Code: NotCaptured}})

	s.event(EventCaptured, "a", 60)
	s.send(r, VerdictPaid)

	require.Equal(t, "EUR 60.00", r.Money.String())
	require.Contains(t, entries(r, "partly_captured")[0].Note, "EUR 40.00")
}

func TestAnApprovalDoesNotCoverAReversalThatHasGrown(t *testing.T) {
	s := newStory(t)
	s.Policy.ApprovalAbove = Limits{"": decimal.NewFromInt(50)}
	s.authorise(100, CapturedApart)
	r := s.ask(KindReversal, 0)
	require.NoError(t, s.Approve(r, Decision{}))

	s.event(EventAdjusted, "a", 150)

	s.is(r, AwaitingApproval, ApprovalRequired)
	require.NoError(t, s.Approve(r, Decision{}))
	s.send(r, VerdictPaid)
	require.Equal(t, "EUR 150.00", r.Money.String())
}

func TestTheProviderIsAskedWhenWeCannotTellWhetherACaptureWillBeAnnounced(t *testing.T) {
	s := newStory(t)
	s.authorise(100, CapturedMaybe)
	r := s.ask(KindRefund, 0)
	require.Equal(t, "EUR 100.00", r.Money.String())

	s.Finish(r, *s.Begin(r), Result{Outcome: Refused, Reason: Reason{Code: NotCaptured}})
	s.is(r, Queued, NotCaptured)

	s.event(EventCaptured, "a", 100)
	s.send(r, VerdictPaid)
}

func TestADeadAuthorisationEndsTheRefundsThatWaitForIt(t *testing.T) {
	for _, kind := range []EventKind{EventVoided, EventExpired} {
		s := newStory(t)
		s.authorise(100, CapturedApart)
		r := s.ask(KindRefund, 40)
		s.is(r, Queued, NotCaptured)

		s.event(kind, "a", 100)

		s.is(r, Declined, NotCaptured)
		require.Empty(t, r.Attempts)
	}
}

func TestACancelOutweighsTheMerchantsFigure(t *testing.T) {
	s := newStory(t)
	require.NoError(t, s.Declare(inEuros(100), time.Time{}))

	s.event(EventVoided, "a", 100)

	s.is(s.ask(KindRefund, 40), Declined, NotCaptured)
}

func TestAPartialCaptureIsRefundedWhileALargerRefundWaitsForMore(t *testing.T) {
	s := newStory(t)
	s.read(Snapshot{State: PaymentCaptured, Money: inEuros(100), Uncaptured: decimal.NewFromInt(150)})

	large := s.ask(KindRefund, 180)
	s.is(large, Queued, NotCaptured)
	s.send(s.ask(KindRefund, 40), VerdictPaid)
	s.is(s.ask(KindRefund, 31), Declined, AmountExceedsRemaining)

	s.read(Snapshot{State: PaymentCaptured, Money: inEuros(250)})
	s.send(large, VerdictPaid)
	s.leaves("30")
}

func TestARefundWaitsForAPaymentThatIsUnderWay(t *testing.T) {
	for state, want := range map[PaymentState]Step{PaymentCaptured: StepCall, PaymentUnpaid: StepDone, PaymentPending: StepPause} {
		s := newStory(t)
		s.read(Snapshot{State: PaymentPending, Money: inEuros(100)})
		r := s.ask(KindRefund, 40)
		s.is(r, Queued, NotCaptured)

		s.read(Snapshot{State: state, Money: inEuros(100)})
		s.Validate(r)

		require.Equal(t, want, r.Step(s.Now), state)
	}
}

func TestAReversalReleasesWhatIsReservedOrDue(t *testing.T) {
	for _, state := range []PaymentState{PaymentAuthorised, PaymentPending} {
		s := newStory(t)
		s.Policy.Minimum, s.Policy.MaxAge = decimal.NewFromInt(500), time.Hour
		s.read(Snapshot{State: state, Money: inEuros(100), PaidAt: s.Now.Add(-2 * time.Hour)})

		r := s.ask(KindReversal, 0)

		require.False(t, r.NeedsBalanceCheck(), "a release moves no money")
		require.Equal(t, state, s.send(r, VerdictPaid).Payment.State)
		require.Equal(t, "EUR 100.00", r.Money.String())
	}
}

func TestTheRefundPeriodRunsFromTheLastCapture(t *testing.T) {
	s := newStory(t)
	s.Policy.MaxAge = time.Hour
	s.event(EventCaptured, "a", 60)
	s.Now = s.Now.Add(2 * time.Hour)
	s.is(s.ask(KindRefund, 10), Declined, WindowExpired)

	s.event(EventCaptured, "b", 40)

	s.send(s.ask(KindRefund, 10), VerdictPaid)
}

func TestACallNamesTheCaptureThatFits(t *testing.T) {
	s := newStory(t)
	s.tell(Event{Kind: EventAuthorised, Money: inEuros(100), Method: "paypal"})
	s.event(EventCaptured, "a", 60)
	s.event(EventCaptured, "b", 40)

	for _, c := range []struct {
		amount  int64
		capture string
	}{{30, "b"}, {20, "a"}, {45, ""}} {
		want := PaymentFacts{State: PaymentCaptured, Method: "paypal", CaptureID: c.capture}
		require.Equal(t, want, s.send(s.ask(KindRefund, c.amount), VerdictPaid).Payment)
	}
}

func TestAPostponedRefundWaitsPastTheDeadlineForSilence(t *testing.T) {
	s := newStory(t)
	s.authorise(100, CapturedAtOnce)
	r := s.ask(KindRefund, 40)
	send := *s.Begin(r)
	report := Report{ID: "re_1", Reference: send.Reference, Verdict: VerdictQueued, Reason: Reason{Code: NotCaptured}}

	s.tell(Event{Kind: EventRefund, Report: report})
	s.Finish(r, send, Result{Outcome: Accepted, Report: Report{ID: "re_1", Verdict: VerdictPending}})
	s.Now = s.Now.Add(72 * time.Hour)
	s.event(EventCaptured, "a", 100)

	s.is(r, Queued, NotCaptured)
	require.Nil(t, s.Begin(r))
	report.Verdict = VerdictConfirmed
	s.tell(Event{Kind: EventRefund, Report: report})
	s.is(r, Succeeded, "")
}

func TestAnOperatorReleasesAFailedRefundThatWasMadeElsewhere(t *testing.T) {
	s := newStory(t)
	s.authorise(100, CapturedAtOnce)
	outside := func(id string, verdict Verdict) {
		s.tell(Event{Kind: EventRefund, Report: Report{ID: id, Verdict: verdict, Money: inEuros(70)}})
	}
	outside("x", VerdictConfirmed)
	require.ErrorContains(t, s.ReleaseOutside("x", "why"), "was paid")
	require.ErrorContains(t, s.ReleaseOutside("y", "why"), "has no refund y")

	outside("x", VerdictRetrying)
	require.Contains(t, s.ask(KindRefund, 70).Reason.Message, "an operator can release")
	require.NoError(t, s.ReleaseOutside("x", "why"))
	outside("x", VerdictRetrying)
	s.leaves("100")

	outside("x", VerdictConfirmed)
	s.leaves("30")

	outside("its failure under another id", VerdictFailed)
	require.NoError(t, s.ReleaseOutside("x", "why"))
	s.leaves("100")
}
