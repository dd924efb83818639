package app

import (
	"fmt"
	"slices"
	"strings"

	"refundflow/internal/config"
	"refundflow/internal/refund"
)

// Role is what a user may do. Each role includes those after it.
type Role int

// The roles. The zero value is one that nobody has.
const (
	Operator Role = iota + 1
	Merchant
	Viewer
)

var roleNames = []string{"none", Operator: "operator", Merchant: "merchant", Viewer: "viewer"}

func (r Role) String() string { return roleNames[r] }

// parseRole returns the role with a name, if there is one.
func parseRole(name string) (Role, bool) {
	role := Role(slices.Index(roleNames, name))
	return role, role >= Operator
}

// Action is something that only some roles may do.
type Action string

// The actions.
const (
	View           Action = "view"
	RequestRefund  Action = "request" // one refund or a batch, with its preview and retry
	CancelRefund   Action = "cancel"
	ResendCallback Action = "resend callback"
	DeclarePayment Action = "declare payment"
	ApproveRefund  Action = "approve" // or reject
	ResolveRefund  Action = "resolve" // or free an amount that is held for a refund made elsewhere
	Reconcile      Action = "reconcile"
	ClearConcern   Action = "clear concern"
)

// leastRoles is the one place that says who may do what.
var leastRoles = map[Action]Role{
	View:           Viewer,
	RequestRefund:  Merchant,
	CancelRefund:   Merchant,
	ResendCallback: Merchant,
	DeclarePayment: Merchant,
	ApproveRefund:  Operator,
	ResolveRefund:  Operator,
	Reconcile:      Operator,
	ClearConcern:   Operator,
}

// LeastRole returns the lowest role that may take the action.
func (a Action) LeastRole() Role { return leastRoles[a] }

// User is a person or a merchant's program. Timelines and the two-person rule go
// by the name.
type User struct {
	Name string
	Role Role
}

// May reports whether the user's role allows an action. Nobody may take one that
// has no role.
func (u User) May(action Action) bool { return u.Role >= Operator && u.Role <= action.LeastRole() }

// ForbiddenError is an action that the user's role does not allow.
type ForbiddenError struct {
	User   User
	Action Action
}

func (e ForbiddenError) Error() string {
	return fmt.Sprintf("%s has the role %s, and this needs %s", e.User.Name, e.User.Role, e.Action.LeastRole())
}

// Session is the application as one user may use it. Its methods fail with a
// ForbiddenError, with refund.FieldErrors for bad input, with store.ErrNotFound,
// and with a refund.Conflict if the state does not allow what was asked.
type Session struct {
	User
	app *App
}

// As returns the session of a user who has been authenticated.
func (a *App) As(user User) *Session { return &Session{user, a} }

// ConfiguredAccounts returns the accounts that refunds can be made on.
func (s *Session) ConfiguredAccounts() config.Accounts { return s.app.Accounts }

// Authorize returns a ForbiddenError unless the user may take the action.
func (u User) Authorize(action Action) error {
	if !u.May(action) {
		return ForbiddenError{u, action}
	}
	return nil
}

// admit is Authorize, followed by what is wrong with the input.
func (s *Session) admit(action Action, errs refund.FieldErrors) error {
	if err := s.Authorize(action); err != nil || len(errs) == 0 {
		return err
	}
	return errs
}

// checkNote checks a note for the timeline. It is required if there is a why.
func checkNote(errs *refund.FieldErrors, note, why string) {
	if why != "" && strings.TrimSpace(note) == "" {
		errs.Add("note", "is required: say %s", why)
	}
	errs.Prose("note", note, 1000)
}

const nothingMoreNeeded = "why nothing more is needed"

// checkDismissal checks a dismissal of some refunds, or of all that have a concern.
func checkDismissal(ids []string, all bool, note string) refund.FieldErrors {
	var errs refund.FieldErrors
	if all == (len(ids) > 0) {
		errs.Add("ids", "or all is required, but not both")
	} else if len(ids) > 1000 {
		errs.Add("ids", "must be at most 1000; use all for more")
	}
	for _, id := range ids {
		errs.ID("ids", id)
	}
	checkNote(&errs, note, nothingMoreNeeded)
	return errs
}

func (s *Session) entry(entryType, note string) refund.Entry {
	return refund.Entry{At: s.app.Now(), Type: entryType, Actor: s.Name, Note: note}
}

func fieldError(field, format string, args ...any) error {
	var errs refund.FieldErrors
	errs.Add(field, format, args...)
	return errs
}
