package core

import (
	"time"

	"github.com/shopspring/decimal"
)

// Account is what a Wire may do with the books. It is apart from Simulator,
// whose methods are a test's controls and take the lock themselves. These
// methods expect the books to be locked, unless they say otherwise.
type Account struct {
	Options Options
	s       *Simulator
}

// AccountOf returns the provider's side of a simulator.
func AccountOf(s *Simulator) Account { return Account{Options: s.opts, s: s} }

// Kind names the API, and needs no lock.
func (a Account) Kind() Kind { return a.s.kind }

// Traits is what Wire.Describe returned, and needs no lock.
func (a Account) Traits() *Traits { return &a.s.traits }

// Records gives the books themselves, not a copy.
func (a Account) Records() *Records { return &a.s.state }

// BaseURL is where the latest request reached the simulator, for links.
func (a Account) BaseURL() string { return a.s.baseURL }

// WebhookURL is the address given to SetWebhookURL.
func (a Account) WebhookURL() string { return a.s.webhookURL }

// RefundByID returns a refund, or nil.
func (a Account) RefundByID(id string) *Refund { return a.s.refundByID[id] }

// RefundsOf returns a payment's refunds, oldest first.
func (a Account) RefundsOf(paymentID string) []*Refund { return a.s.refundsOf[paymentID] }

// Accepts reports whether a credential equals the secret and is not revoked.
func (a Account) Accepts(given, secret string) bool { return a.s.accepts(given, secret) }

// AcceptsToken reports whether an access token is still good.
func (a Account) AcceptsToken(token string) bool { return a.s.acceptsToken(token) }

// Announce sends each message to all who want it, and reports whether anyone does.
func (a Account) Announce(w Webhook, messages []Message) (sent bool) {
	return a.s.announce(w, messages)
}

// Balance is what a balance call reports.
func (a Account) Balance(currency string) decimal.Decimal { return a.s.balance(currency) }

// Book checks the call's order and enters it in the books, even if it is refused.
func (a Account) Book(c *Call) *Refund { return a.s.book(c) }

// BookRelease is Book for the release of an authorisation.
func (a Account) BookRelease(c *Call) *Refund { return a.s.bookRelease(c) }

// DefaultToFullAmount fills in the amount of an order that names none.
func (a Account) DefaultToFullAmount(c *Call) { a.s.defaultToFullAmount(c) }

// IssueToken returns a new access token and its lifetime.
func (a Account) IssueToken() (token string, seconds int64) { return a.s.issueToken() }

// IsUnlisted reports that a refund is too new to show in lists.
func (a Account) IsUnlisted(r *Refund) bool { return a.s.lagging(r) }

// Lock takes the books, for code that runs without them, and returns their release.
func (a Account) Lock() (unlock func()) { return a.s.lock() }

// Minimum is the smallest refund.
func (a Account) Minimum() decimal.Decimal { return a.s.minimum() }

// Move changes the state of a refund and announces it.
func (a Account) Move(r *Refund, change Change) { a.s.move(r, change) }

// Now is the simulator's time.
func (a Account) Now() time.Time { return a.s.now() }

// PageSize applies Options.PageSize to the size that a caller asked for.
func (a Account) PageSize(asked int) int { return a.s.pageSize(asked) }

// Payment returns the payment that a call names, or nil.
func (a Account) Payment(c *Call) *Ledger { return a.s.payment(c) }

// Refunded sums a payment's refunds that are paid or on their way.
func (a Account) Refunded(paymentID string) decimal.Decimal { return a.s.refunded(paymentID) }

// Register adds a webhook registration.
func (a Account) Register(r Registration) *Registration { return a.s.register(r) }

// CanRegister reports whether a webhook may be registered at an address.
func (a Account) CanRegister(address string) bool { return a.s.registrable(address) }

// Registration returns the webhook registration with an id, or nil.
func (a Account) Registration(id string) *Registration { return a.s.registration(id) }

// Remaining is how much more the provider would refund; a chargeback can make it negative.
func (a Account) Remaining(l *Ledger) decimal.Decimal { return a.s.remaining(l) }

// Unregister removes a webhook registration, and reports whether there was one.
func (a Account) Unregister(id string) bool { return a.s.unregister(id) }

// WithPayment gives a handler the payment that its call names, or lets missing answer.
func (a Account) WithPayment(handle func(*Call, *Ledger) *Reply, missing func(*Call) *Reply) func(*Call) *Reply {
	return a.s.withPayment(handle, missing)
}

// LockedNow takes the lock to read the clock, for Wire.Sign, which runs without it.
func (a Account) LockedNow() time.Time {
	a.s.mu.Lock()
	defer a.s.mu.Unlock()
	return a.s.now()
}

// MountControl adds a control that answers 204. It runs without the lock.
func MountControl[In any](a Account, pattern string, act func(In) error) {
	command(a.s, pattern, func(_ string, in In) error { return act(in) })
}
