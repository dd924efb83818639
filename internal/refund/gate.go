package refund

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Hold is a named reason why a refund waits for a person: before it is sent, as one
// of its holds, or afterwards, as one of its doubts.
type Hold struct {
	Code    Code   `json:"code"`
	Message string `json:"message"`
	Subject string `json:"subject" doc:"The id of the dispute or the refund that it is about, if any"`
}

func hold(code Code, subject, format string, args ...any) Hold {
	return Hold{code, fmt.Sprintf(format, args...), subject}
}

func (h Hold) reason() *Reason { return &Reason{Code: h.Code, Message: h.Message} }

func (h Hold) among(holds []Hold) bool {
	return slices.ContainsFunc(holds, func(other Hold) bool { return other.Code == h.Code && other.Subject == h.Subject })
}

// HasHold reports whether the refund has a hold with the code.
func (r *Refund) HasHold(code Code) bool {
	return slices.ContainsFunc(r.Holds, func(h Hold) bool { return h.Code == code })
}

func (r *Refund) lifted(code Code, subject string) bool {
	return Hold{Code: code, Subject: subject}.among(r.Lifted)
}

// holdsOn is the gate: every reason why a refund must not leave now, the gravest
// first. Each check leaves out what a person has lifted.
func (l *Ledger) holdsOn(r *Refund) []Hold {
	return slices.Concat(l.rewindHolds(r), l.disputeHolds(r), l.duplicateHolds(r), l.overrideHolds(r), l.limitHolds(r))
}

// gate brings an unsent refund's holds up to date, and reports whether it has none.
func (l *Ledger) gate(r *Refund) (open bool) {
	holds := l.holdsOn(r)
	var news []string
	for _, h := range withoutHolds(holds, r.Holds) {
		if news = append(news, h.Message); len(r.Holds) > 0 && h.Code != ApprovalRequired { // any approver sees the amount
			r.Gained = append(r.Gained, Hold{Code: h.Code, Subject: h.Subject})
		}
	}
	for _, h := range withoutHolds(r.Holds, holds) {
		news = append(news, strings.TrimSpace(string(h.Code)+" "+h.Subject)+" no longer holds it.")
	}
	switch {
	case len(news) == 0:
	case len(holds) == 0:
		l.setHolds("released", r, nil, strings.Join(news, " "))
	default: // the entry's reason is the first hold, and its note has the other news
		l.setHolds(string(AwaitingApproval), r, holds, strings.Join(slices.DeleteFunc(news, func(text string) bool { return text == holds[0].Message }), " "))
	}
	return len(holds) == 0
}

func (l *Ledger) setHolds(what string, r *Refund, holds []Hold, note string) {
	if r.Holds, r.RetryAt = holds, l.Now; len(holds) == 0 {
		l.moveAs(what, r, PhaseReady, nil, note)
	} else {
		l.moveAs(what, r, PhaseOnHold, holds[0].reason(), note)
	}
}

// Enforce must follow every transition, since any can shut the gate or open it,
// or make a refund cross a dispute. It acts only on what has changed.
func (l *Ledger) Enforce() {
	// The newest give way first, and each that does may leave room for the rest.
	newestFirst := slices.SortedFunc(slices.Values(l.Refunds), func(a, b *Refund) int { return cmp.Compare(b.ID, a.ID) })
	l.actingAs(ByRefundflow, func() {
		for _, rule := range []func(*Refund){l.declineChargedBack, l.gateWaiting, l.withdrawDisputed, l.noteDoubleLoss} {
			for _, r := range newestFirst {
				rule(r)
			}
		}
	})
}

// gateWaiting leaves a refund that waits for a capture until its amount is certain.
func (l *Ledger) gateWaiting(r *Refund) {
	if r.unsent() && r.Phase != PhaseAwaitingCapture {
		l.gate(r)
	}
}
