package refund_test

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

// diagram is the state diagram in the docs: the statuses at both ends of each arrow.
type diagram map[string][2][]refund.Status

func readDiagram(t *testing.T) diagram {
	page, err := os.ReadFile("../../docs/architecture.md")
	require.NoError(t, err)
	drawn := regexp.MustCompile("(?s)stateDiagram-v2\n(.*?)```").FindStringSubmatch(string(page))[1]
	members := map[string][]refund.Status{}
	for _, status := range refund.Statuses {
		require.Contains(t, drawn, string(status))
		members[string(status)] = []refund.Status{status}
	}
	for _, group := range regexp.MustCompile(`(?s)state (\w+) \{(.*?)\}`).FindAllStringSubmatch(drawn, -1) {
		members[group[1]] = slices.DeleteFunc(slices.Clone(refund.Statuses), func(s refund.Status) bool { return !strings.Contains(group[2], string(s)) })
	}
	d := diagram{}
	for _, arrow := range regexp.MustCompile(`(\w+) --> (\w+)`).FindAllStringSubmatch(drawn, -1) {
		d[arrow[0]] = [2][]refund.Status{members[arrow[1]], members[arrow[2]]}
	}
	return d
}

// arrows names those that lead from one status to another.
func (d diagram) arrows(from, to refund.Status) (names []string) {
	for name, ends := range d {
		if slices.Contains(ends[0], from) && slices.Contains(ends[1], to) {
			names = append(names, name)
		}
	}
	return names
}

// The simulation shows that no change lacks its arrow. This shows the reverse.
func TestEveryArrowOfTheDiagramCanBeTaken(t *testing.T) {
	d := readDiagram(t)
	policy, whole := realPolicies(t)["mollie"], refund.FromMinor(100, 0, "EUR")
	policy.QueueDeadline = policy.UnknownDeadline
	var taken []string
	story := func(tell func(l *refund.Ledger, r *refund.Refund, send refund.Send)) {
		r := refund.New("", refund.Request{Kind: refund.KindRefund, Amount: decimal.NewNullDecimal(decimal.NewFromInt(60))}, refund.Origin{})
		l := &refund.Ledger{Refunds: []*refund.Refund{r}, Now: r.CreatedAt, Policy: policy}
		l.Apply(refund.Event{Kind: refund.EventCaptured, Money: whole})
		l.Validate(r)
		tell(l, r, *l.Begin(r))
		from := refund.Requested
		for _, entry := range r.News() {
			if entry.Status != from {
				require.NotEmpty(t, d.arrows(from, entry.Status), "the diagram has no arrow from %s to %s", from, entry.Status)
				taken, from = append(taken, d.arrows(from, entry.Status)...), entry.Status
			}
		}
	}
	listShows := func(l *refund.Ledger, refunds ...refund.Report) {
		l.Now = l.Now.Add(10 * time.Minute)
		l.Absorb(refund.Snapshot{State: refund.PaymentCaptured, Money: whole, Refunds: refunds}, l.Now)
	}
	later := func(l *refund.Ledger, r *refund.Refund) {
		l.Now = l.Now.Add(l.Policy.UnknownDeadline)
		l.Tick(r)
	}
	listed := func(verdict refund.Verdict, send refund.Send) refund.Report {
		return refund.Report{ID: "re_1", Key: send.Key, Verdict: verdict}
	}

	story(func(l *refund.Ledger, r *refund.Refund, send refund.Send) {
		l.Finish(r, send, refund.Result{Outcome: refund.Refused, Reason: refund.Reason{Code: refund.InsufficientFunds}})
		l.Release(r, refund.FundsTrying)
		l.Unreadable(r, refund.Reason{}, 0)
		l.Now = l.Now.Add(time.Hour)
		l.Validate(r)
		l.AwaitFunds(r)
		l.Apply(refund.Event{Kind: refund.EventDispute, Dispute: refund.Dispute{ID: "d", Stage: refund.DisputeOpen, Money: whole}})
		l.Enforce()
		l.Release(r, refund.FundsTrying)
		l.Validate(r)
		l.Actor = "operator"
		require.NoError(t, l.Approve(r, refund.Decision{}))
		require.NoError(t, l.Cancel(r, refund.Decision{}))
	})
	story(func(l *refund.Ledger, r *refund.Refund, send refund.Send) {
		l.Finish(r, send, refund.Result{Outcome: refund.NotPerformed})
		l.Policy.ApprovalAbove, l.Now = refund.Limits{}, l.Now.Add(time.Hour)
		l.Validate(r)
		listShows(l, listed(refund.VerdictQueued, send))
	})
	story(func(l *refund.Ledger, r *refund.Refund, send refund.Send) {
		later(l, r)
		listShows(l, listed(refund.VerdictQueued, send))
		later(l, r)
		listShows(l, listed(refund.VerdictPending, send))
		listShows(l, listed(refund.VerdictPaid, send))
		listShows(l, listed(refund.VerdictFailed, send))
	})
	story(func(l *refund.Ledger, _ *refund.Refund, send refund.Send) {
		listShows(l, listed(refund.VerdictCanceled, send))
		listShows(l, listed(refund.VerdictPending, send))
	})
	story(func(l *refund.Ledger, r *refund.Refund, send refund.Send) {
		later(l, r)
		require.NoError(t, l.Resolve(r, refund.Ruling{Outcome: refund.Failed}))
		listShows(l, listed(refund.VerdictQueued, send))
		listShows(l, listed(refund.VerdictPaid, send))
		listShows(l, listed(refund.VerdictPaid, send), refund.Report{ID: "re_2", Key: send.Key, Verdict: refund.VerdictPaid})
	})

	for arrow := range d {
		require.Contains(t, taken, arrow)
	}
}
