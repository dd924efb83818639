package refund

import (
	"fmt"
	"time"
)

// This file says which callbacks and tasks follow from a change. The store only
// writes them.

// tells reports whether the merchant is called back about a move. That a refund is on
// its way is news only if it takes an outcome or a review back.
func tells(from, to Phase) bool {
	return statusOf[to] != Requested && (to != PhaseSent || from.in(ended) || from.in(underReview))
}

// announce attaches a callback to the newest timeline entry, unless the last one said
// the same, as when a queued refund is tried and queued again. Holds and doubts are
// announced only when they change, so they are always news.
func (l *Ledger) announce(r *Refund, what string) {
	said := fmt.Sprint(what, " ", CodeOf(r.Reason), " ", r.SafeToRetry())
	if said != r.Announced || len(r.Holds)+len(r.Doubts) > 0 {
		r.Announced = said
		r.CallbackID, _ = NewID("msg_")
		r.news[len(r.news)-1].Callback = &Callback{ID: r.CallbackID, Type: "refund." + what, Timestamp: l.Now, Data: r.View()}
	}
}

// announceAgain tells the status of a refund whose callback was lost, and may have
// arrived. sameID keeps its id, so that a merchant who has had it drops it.
func (l *Ledger) announceAgain(r *Refund, sameID bool) {
	if !tells(PhaseReady, r.Phase) {
		return
	}
	said, id := r.Announced, r.CallbackID
	r.Announced = ""
	if l.announce(r, string(r.Status())); sameID && r.Announced == said && id != "" {
		r.CallbackID, r.news[len(r.news)-1].Callback.ID = id, id
	}
}

// Before is as much of a refund as it takes to tell what a change has done to it.
type Before struct {
	Phase      Phase
	Version    int
	Funds      Funds
	HeadingOut bool
}

// Before is taken when a refund is loaded.
func (r *Refund) Before() Before { return Before{r.Phase, r.Version, r.Funds, r.HeadingOut()} }

// Task is work that a change owes the world outside the database.
type Task int

// The tasks.
const (
	FreeLane   Task = iota // it no longer counts among its account's refunds that head out
	Start                  // it heads out, once its lane has room
	Signal                 // its workflow must read it again
	SignalLate             // the same, but its workflow has ended
	WatchFunds             // it has joined its account's queue
	DrainFunds             // it was tried and has left that queue, so the next can be tried
)

// Conclude ends a change to a refund. It plans when the workflow must act next, and
// returns the tasks that follow. knows is true if that workflow made the change.
func (l *Ledger) Conclude(r *Refund, was Before, knows bool) (tasks []Task) {
	headingOut, changed := r.HeadingOut(), r.Version != was.Version
	starts := headingOut && !was.HeadingOut
	switch {
	case knows, !headingOut && (was.HeadingOut || changed):
		l.planWake(r)
	case starts && changed:
		r.WakeBy = time.Time{} // while it waits its turn, its start task answers for it
	}
	if was.HeadingOut && !headingOut {
		tasks = append(tasks, FreeLane)
	}
	switch {
	case knows || !changed:
	case starts:
		tasks = append(tasks, Start)
	case was.Phase.in(ended):
		tasks = append(tasks, SignalLate)
	default:
		tasks = append(tasks, Signal)
	}
	switch {
	case r.Funds == FundsWaiting && was.Funds != FundsWaiting:
		tasks = append(tasks, WatchFunds)
	case r.Funds == "" && was.Funds == FundsTrying && r.Phase != PhasePostponed: // a try that was put off shows nothing of the funds
		tasks = append(tasks, DrainFunds)
	}
	return tasks
}
