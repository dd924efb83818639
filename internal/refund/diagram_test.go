package refund

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// diagram is the state diagram in the docs: the statuses at both ends of each arrow.
type diagram map[string][2][]Status

func readDiagram(t *testing.T) diagram {
	page, err := os.ReadFile("../../docs/architecture.md")
	require.NoError(t, err)
	drawn := regexp.MustCompile("(?s)stateDiagram-v2\n(.*?)```").FindStringSubmatch(string(page))[1]
	members := map[string][]Status{}
	for _, status := range Statuses {
		require.Contains(t, drawn, string(status))
		members[string(status)] = []Status{status}
	}
	for _, group := range regexp.MustCompile(`(?s)state (\w+) \{(.*?)\}`).FindAllStringSubmatch(drawn, -1) {
		members[group[1]] = slices.DeleteFunc(slices.Clone(Statuses), func(s Status) bool { return !strings.Contains(group[2], string(s)) })
	}
	d := diagram{}
	for _, arrow := range regexp.MustCompile(`(\w+) --> (\w+)`).FindAllStringSubmatch(drawn, -1) {
		d[arrow[0]] = [2][]Status{members[arrow[1]], members[arrow[2]]}
	}
	return d
}

// requireAllows fails on a change of status that has no arrow, and returns the
// arrows that the refund has taken.
func (d diagram) requireAllows(t require.TestingT, r *Refund) (taken []string) {
	from := Requested
	for _, entry := range r.News() {
		before := len(taken)
		for name, ends := range d {
			if entry.Status != from && slices.Contains(ends[0], from) && slices.Contains(ends[1], entry.Status) {
				taken = append(taken, name)
			}
		}
		require.True(t, entry.Status == from || len(taken) > before, "the diagram has no arrow from %s to %s", from, entry.Status)
		from = entry.Status
	}
	return taken
}

// The property test shows that no change lacks its arrow. This shows the reverse.
func TestEveryArrowOfTheDiagramCanBeTaken(t *testing.T) {
	d := readDiagram(t)
	var taken []string
	story := func(tell func(l *Ledger, r *Refund, send Send)) {
		l, r, send := sent(t)
		tell(l, r, send)
		taken = append(taken, d.requireAllows(t, r)...)
	}
	later := func(l *Ledger, r *Refund) {
		l.Now = l.Now.Add(l.Policy.UnknownDeadline)
		l.Tick(r)
	}
	listed := func(verdict Verdict, send Send) Report { return Report{ID: "re_1", Key: send.Key, Verdict: verdict} }

	story(func(l *Ledger, r *Refund, send Send) {
		l.Finish(r, send, Result{Outcome: Refused, Reason: Reason{Code: InsufficientFunds}})
		l.Release(r, FundsTrying)
		l.Unreadable(r, Reason{}, 0)
		l.Now = l.Now.Add(time.Hour)
		l.Validate(r)
		l.AwaitFunds(r)
		l.Apply(Event{Kind: EventDispute, Dispute: Dispute{ID: "d", Stage: DisputeOpen, Money: eur(100)}})
		l.FollowDisputes()
		l.Release(r, FundsTrying)
		l.Validate(r)
		l.Actor = "operator"
		require.NoError(t, l.Approve(r, ""))
		require.NoError(t, l.Cancel(r))
	})
	story(func(l *Ledger, r *Refund, send Send) {
		l.Finish(r, send, Result{Outcome: NotPerformed})
		r.Cleared, l.Policy.ApprovalAbove, l.Now = false, Limits{}, l.Now.Add(time.Hour)
		l.Validate(r)
	})
	story(func(l *Ledger, r *Refund, send Send) {
		later(l, r)
		listShows(l, listed(VerdictQueued, send))
		later(l, r)
		listShows(l, listed(VerdictPending, send))
		listShows(l, listed(VerdictPaid, send))
		listShows(l, listed(VerdictFailed, send))
		listShows(l, listed(VerdictPending, send))
	})
	story(func(l *Ledger, r *Refund, send Send) {
		later(l, r)
		require.NoError(t, l.Resolve(r, Failed, ""))
		listShows(l, listed(VerdictQueued, send))
		listShows(l, listed(VerdictPaid, send))
		listShows(l, listed(VerdictPaid, send), Report{ID: "re_2", Key: send.Key, Verdict: VerdictPaid})
	})

	for arrow := range d {
		require.Contains(t, taken, arrow)
	}
}
