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
	return StaleVersionError{conflict("the refund has changed since version %d, and is now %s at version %d; look at it again", d.Version, r.Status(), r.Version)}
}

// StaleVersionError is the Conflict of a decision on a refund that has changed since.
type StaleVersionError struct{ error }

func (e StaleVersionError) Unwrap() error { return e.error }

// HoldsUnseenError is the Conflict of an approval that names no version, and would lift several holds.
type HoldsUnseenError struct {
	error
	Holds []Hold
}

func (e HoldsUnseenError) Unwrap() error { return e.error }

// The refusals of an approval that is not a second person's.
var (
	ErrOwnRequest  = errors.New("the key that asked for a refund cannot approve it")
	ErrOwnOverride = fmt.Errorf("%w, and nor can the person whose word freed money on its payment", ErrOwnRequest)
)

// SamePerson compares two names as the two-person rule does.
func SamePerson(a, b string) bool { return strings.EqualFold(a, b) }

// MayLift returns why a person cannot lift some of a refund's holds, or nil.
func (l *Ledger) MayLift(r *Refund, holds []Hold, person string) error {
	if SamePerson(person, r.Origin.By) {
		return ErrOwnRequest
	}
	for _, o := range l.overrides() {
		if SamePerson(person, o.by) && (Hold{Code: FollowsOverride, Subject: o.subject}).among(holds) {
			return ErrOwnOverride
		}
	}
	return nil
}

// Approve lifts all of a refund's holds. Repeating it is fine.
func (l *Ledger) Approve(r *Refund, d Decision) error { return l.lift(r, r.Holds, d) }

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
	switch refusal := l.MayLift(r, holds, l.Actor); {
	case refusal != nil:
		return refusal
	case len(holds) == 0 && SamePerson(r.ApprovedBy, l.Actor):
		return nil
	case d.staleFor(r) != nil:
		return d.staleFor(r)
	case len(holds) == 0:
		return conflict("the refund is %s, with nothing to approve", r.Status())
	case len(holds) > 1 && d.Version == 0:
		return HoldsUnseenError{conflict("the refund has %d holds; look at them, and approve it with its version, which is %d", len(holds), r.Version), holds}
	}
	for _, h := range holds {
		r.Lifted = append(r.Lifted, Hold{Code: h.Code, Subject: h.Subject})
	}
	r.ApprovedBy = l.Actor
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
