package refund

import (
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

// logBook is a payment of 100 at a provider that knows refunds only by their keys.
type logBook struct {
	*Ledger
	t *testing.T
}

func newLogBook(t *testing.T) logBook {
	return logBook{t: t, Ledger: &Ledger{Now: time.Now(), Policy: Policy{
		Traits: Traits{KeyOnly: true, KeyScope: "unit", KeyLifetime: time.Hour, Decimals: Decimals}, Readable: true,
		PollInterval: time.Minute, ProviderTimeout: time.Second, UnknownDeadline: 24 * time.Hour, QueueDeadline: 24 * time.Hour,
	}}}
}

func logged(id, key string, amount int64, verdict Verdict) Report {
	return Report{ID: id, Key: key, Verdict: verdict, Money: FromMinor(amount, 0, "DKK")}
}

// read shows the entries, and refunded as the provider's own total.
func (b logBook) read(refunded int64, entries ...Report) {
	s := Snapshot{State: PaymentCaptured, Money: FromMinor(100, 0, "DKK"), Remaining: decimal.NewNullDecimal(decimal.NewFromInt(100 - refunded))}
	for _, entry := range entries {
		if entry.Verdict == VerdictPaid {
			s.Refunds = append(s.Refunds, entry)
		} else {
			s.Unsuccessful = append(s.Unsuccessful, entry)
		}
	}
	b.Absorb(s, b.Now)
}

// send asks for 30, and returns the refund with its key.
func (b logBook) send(result Result) (*Refund, string) {
	id, _ := NewID(idPrefix)
	r := New(id, Request{Kind: KindRefund, Amount: decimal.NewNullDecimal(decimal.NewFromInt(30))}, Origin{AllowDuplicate: true})
	b.Refunds = append(b.Refunds, r)
	b.Validate(r)
	send := b.Begin(r)
	require.NotNil(b.t, send)
	b.Finish(r, *send, result)
	return r, send.Key
}

var saysYes = Result{Outcome: Accepted, Report: Report{Verdict: VerdictPaid}}

func TestARefundThatTheLogShowsWithoutItsKeyCountsOnce(t *testing.T) {
	first, second := logged("e1", "", 30, VerdictPaid), logged("e2", "", 30, VerdictPaid)
	for name, c := range map[string]struct {
		before, after []Report
		result        Result
		left          string
	}{
		"ours":                              {nil, []Report{first}, saysYes, "70"},
		"ours and another like it":          {nil, []Report{first, second}, saysYes, "40"},
		"an earlier one, while ours lags":   {[]Report{first}, []Report{first}, saysYes, "40"},
		"one under another key":             {nil, []Report{logged("e1", "theirs", 30, VerdictPaid)}, saysYes, "40"},
		"one that ours in doubt may not be": {nil, []Report{first}, Result{}, "40"},
	} {
		t.Run(name, func(t *testing.T) {
			b := newLogBook(t)
			b.read(30*int64(len(c.before)), c.before...)
			r, _ := b.send(c.result)
			status := r.Status()

			b.read(30*int64(len(c.after)), c.after...)

			require.Equal(t, c.left, b.Refundable().String())
			require.Equal(t, status, r.Status())
		})
	}
}

func TestAYesThatTheLogDoesNotBearOutGoesToAPerson(t *testing.T) {
	for name, c := range map[string]struct {
		after    time.Duration
		refunded int64
		failed   func(key string) []Report
		want     Status
	}{
		"our key, unsuccessful":         {0, 0, func(key string) []Report { return []Report{logged("e1", key, 30, VerdictDeclined)} }, NeedsReview},
		"no key, unsuccessful":          {time.Minute, 0, func(string) []Report { return []Report{logged("e1", "", 30, VerdictDeclined)} }, NeedsReview},
		"another's key, unsuccessful":   {time.Minute, 0, func(string) []Report { return []Report{logged("e1", "theirs", 30, VerdictDeclined)} }, Succeeded},
		"a log that lags":               {10 * time.Minute, 0, nil, Succeeded},
		"in neither the log nor totals": {2 * time.Hour, 0, nil, NeedsReview},
		"in the totals alone":           {2 * time.Hour, 30, nil, Succeeded},
	} {
		t.Run(name, func(t *testing.T) {
			b := newLogBook(t)
			b.read(0)
			r, key := b.send(saysYes)
			var entries []Report
			if c.failed != nil {
				entries = c.failed(key)
			}

			b.Now = b.Now.Add(c.after)
			b.read(c.refunded, entries...)

			require.Equal(t, c.want, r.Status())
			require.True(t, r.Held)
		})
	}
}

func TestARefundThatAnOperatorCalledFailedTakesNoEntryForItsOwn(t *testing.T) {
	b := newLogBook(t)
	b.read(0)
	r, _ := b.send(saysYes)
	r.Phase, r.Held = PhaseFailed, false

	b.read(30, logged("e1", "", 30, VerdictPaid))

	require.Equal(t, "30", b.Payment.RefundedElsewhere().String())
}
