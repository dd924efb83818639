package refund

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Decision is what a person gives with any verb.
type Decision struct {
	// Version, if not zero, is that of the refund which they looked at.
	Version int
	Note    string
}

// staleFor returns an error if the refund is no longer as the person saw it.
func (d Decision) staleFor(r *Refund) error {
	if d.Version == 0 || d.Version == r.Version {
		return nil
	}
	return Refusal{Code: "stale_version", error: conflict("the refund has changed since version %d, and is now %s at version %d; look at it again", d.Version, r.Status(), r.Version)}
}

// Refusal is a Conflict that a person can get past by looking again, or by insisting.
type Refusal struct {
	error
	// Code is stale_version, holds_unseen or force_required.
	Code  string
	Holds []Hold
}

func (e Refusal) Unwrap() error { return e.error }

// The refusals of an approval that is not a second person's.
var (
	ErrOwnRequest  = errors.New("the key that asked for a refund cannot approve it")
	ErrOwnOverride = fmt.Errorf("%w, and nor can the person whose word freed money on its payment", ErrOwnRequest)
)

// SamePerson compares two names as the two-person rule does.
func SamePerson(a, b string) bool { return strings.EqualFold(a, b) }

// Liftable returns the holds that a person's approval would lift. One whose own word
// holds the refund can lift only the holds that follow from other people's.
func (l *Ledger) Liftable(r *Refund, person string) ([]Hold, error) {
	if SamePerson(person, r.Origin.By) {
		return nil, ErrOwnRequest
	}
	if r.HasHold(LostRefund) {
		return nil, conflict("the database lost this request, so it is sent only when it is repeated under the same key")
	}
	holds := r.Holds
	for _, o := range l.overrides() {
		if SamePerson(person, o.by) && (Hold{Code: FollowsOverride, Subject: o.subject}).among(r.Holds) {
			if holds = slices.DeleteFunc(slices.Clone(holds), func(h Hold) bool { return h.Code != FollowsOverride || h.Subject == o.subject }); len(holds) == 0 {
				return nil, ErrOwnOverride
			}
		}
	}
	return holds, nil
}

// Approve lifts a refund's holds. Repeating it is fine.
func (l *Ledger) Approve(r *Refund, d Decision) error {
	holds, err := l.Liftable(r, l.Actor)
	if err != nil {
		return err
	}
	return l.lift(r, holds, d)
}

// ApproveAmount lifts only the holds that a batch's totals show.
func (l *Ledger) ApproveAmount(r *Refund, d Decision) error { return l.lift(r, r.AmountHolds(), d) }

// AmountHolds returns the holds that are about nothing but the refund's amount.
func (r *Refund) AmountHolds() []Hold {
	return slices.DeleteFunc(slices.Clone(r.Holds), func(h Hold) bool { return h.Code != ApprovalRequired })
}

// OtherHolds returns those that only an approval of this one refund lifts.
func (r *Refund) OtherHolds() []Hold { return withoutHolds(r.Holds, r.AmountHolds()) }

func withoutHolds(all, some []Hold) []Hold {
	return slices.DeleteFunc(slices.Clone(all), func(h Hold) bool { return h.among(some) })
}

func (l *Ledger) lift(r *Refund, holds []Hold, d Decision) error {
	switch {
	case SamePerson(r.Origin.By, l.Actor):
		return ErrOwnRequest
	case len(holds) == 0 && SamePerson(r.ApprovedBy, l.Actor):
		return nil
	case d.staleFor(r) != nil:
		return d.staleFor(r)
	case len(holds) == 0:
		return conflict("the refund is %s, with nothing to approve", r.Status())
	case d.Version == 0 && (len(holds) > 1 || holds[0].among(r.Gained)):
		return Refusal{Code: "holds_unseen", Holds: r.Holds, error: conflict("the refund has holds that you may not have seen; look at them, and approve it with its version, which is %d", r.Version)}
	}
	for _, h := range holds {
		r.Lifted = append(r.Lifted, Hold{Code: h.Code, Subject: h.Subject})
	}
	r.ApprovedBy, r.Gained = l.Actor, nil
	l.setHolds("approved", r, withoutHolds(r.Holds, holds), d.Note)
	return nil
}

// Reject ends a refund that has holds. Repeating it is fine.
func (l *Ledger) Reject(r *Refund, d Decision) error {
	switch {
	case CodeOf(r.Reason) == Rejected:
		return nil
	case d.staleFor(r) != nil:
		return d.staleFor(r)
	case r.Phase != PhaseOnHold:
		return conflict("the refund is %s, not awaiting_approval", r.Status())
	}
	l.move(r, PhaseCanceled, because(Rejected, "Rejected by %s.", l.Actor), d.Note)
	return nil
}
