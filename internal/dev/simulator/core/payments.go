package core

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// Errors of the controls, besides those about a bad argument.
var (
	ErrNotFound = errors.New("not in the books")
	ErrConflict = errors.New("not possible now")
)

// Payment describes a payment to put in the books. Only Amount is required.
type Payment struct {
	ID          string          `json:"id"`                     // default: new, in the provider's format
	AgreementID string          `json:"agreement_id,omitempty"` // default: new, where the provider has agreements
	Amount      decimal.Decimal `json:"amount"`
	Currency    string          `json:"currency"`         // default: EUR, or DKK for MobilePay and Vipps
	Method      string          `json:"method,omitempty"` // default: a refundable one
	Reference   string          `json:"reference,omitempty"`
	Age         time.Duration   `json:"-"`
	// CapturedAfter is how long after its authorisation the payment was captured.
	CapturedAfter time.Duration `json:"-"`
	Unpaid        UnpaidStage   `json:"unpaid,omitempty"` // not even authorised
	Routes        []Route       `json:"routes,omitempty"` // the parts that went to sellers

	Uncaptured        bool `json:"uncaptured,omitempty"` // only authorised
	OneOff            bool `json:"one_off,omitempty"`
	AgreementCanceled bool `json:"agreement_canceled,omitempty"`
	InstantTransfer   bool `json:"instant_transfer,omitempty"`
	Announce          bool `json:"announce,omitempty"` // tell of the payment by webhook

	Fate Fate `json:"fate,omitempty"`
	// Reason is what a bad fate says on the wire: Mollie's detail, Adyen's
	// reason, a MobilePay or ePayment code, or a Recurring problem id.
	Reason string `json:"reason,omitempty"`
	// FateCount limits Fate to the next so many refunds; zero means all.
	FateCount int `json:"fate_count,omitempty"`
}

// UnpaidStage is how far a payment has come that is not authorised yet.
type UnpaidStage string

// The stages before authorisation. A provider with fewer shows the nearest.
const (
	UnpaidOpen       UnpaidStage = "open" // waits for the customer, or for its due date to come near
	UnpaidDue        UnpaidStage = "due"
	UnpaidProcessing UnpaidStage = "processing"
)

// Route is the part of a payment that went to a seller, or the part of a refund taken back from one.
type Route struct {
	Seller string          `json:"seller"`
	Amount decimal.Decimal `json:"amount"`
}

func sumRoutes(routes []Route) decimal.Decimal {
	var sum decimal.Decimal
	for _, r := range routes {
		sum = sum.Add(r.Amount)
	}
	return sum
}

// Fate is what becomes of a payment's refunds once they pass the provider's checks.
//
// Where the HTTP reply is the verdict (App Payments, Vipps without
// Recurring202, the Subscriptions facade), FateDeclinedLate declines at once
// and the fates after it in this list pay normally, unless Vipps.FailsAfterYes is set.
type Fate string

// The fates of a refund. Late steps take Options.LateDelay.
const (
	FateNormal           Fate = ""
	FateDeclined         Fate = "declined"
	FateDeclinedLate     Fate = "declined_late" // with no yes before it
	FateDeclinedAfterYes Fate = "declined_after_yes"
	FateFailsAfterYes    Fate = "fails_after_yes"
	FateReversed         Fate = "reversed"
	FateNoVerdict        Fate = "no_verdict" // paid, but no webhook or read says so until Settle
	FatePending          Fate = "pending"    // not paid until Settle
)

func checkFate(fate Fate, count int) error {
	if count < 0 {
		return fmt.Errorf("fate_count is %d: it must not be negative", count)
	}
	return oneOf("fate", fate, FateNormal, FateDeclined, FateDeclinedLate, FateDeclinedAfterYes,
		FateFailsAfterYes, FateReversed, FateNoVerdict, FatePending)
}

var (
	// CurrencyCode matches the form of a currency code.
	CurrencyCode = regexp.MustCompile(`^[A-Z]{3}$`)
	pathSegment  = regexp.MustCompile(`^[\w-]{1,64}$`)
)

// AddPayment is CreatePayment for payments written in code: it panics on a bad one.
func (s *Simulator) AddPayment(p Payment) Payment {
	p, err := s.CreatePayment(p)
	if err != nil {
		panic("simulator: " + err.Error())
	}
	return p
}

// CreatePayment books a payment and returns it with its defaults filled in.
// It leaves the balance alone.
func (s *Simulator) CreatePayment(p Payment) (Payment, error) {
	p = s.Complete(p)
	if err := s.checkPayment(p); err != nil {
		return Payment{}, err
	}
	defer s.lock()()
	if s.state.Payments[p.ID] != nil {
		return Payment{}, fmt.Errorf("%w: payment %s exists already", ErrConflict, p.ID)
	}
	l := &Ledger{Payment: p, CreatedAt: s.now().Add(-p.Age)}
	l.Routes = slices.Clone(p.Routes)
	s.state.Payments[p.ID] = l
	s.startHistory(l)
	if p.Announce {
		for _, e := range l.Events {
			s.announcePayment(l, e)
		}
	}
	return p, nil
}

// startHistory records how far a new payment has come.
func (s *Simulator) startHistory(l *Ledger) {
	if l.Unpaid != "" {
		return
	}
	direct := !l.Uncaptured && l.CapturedAfter == 0
	s.record(l, Event{Kind: PaymentAuthorized, ID: l.ID, Amount: l.Amount, At: l.CreatedAt, Direct: direct})
	if !l.Uncaptured {
		s.addCapture(l, Event{Amount: l.Amount, At: l.CreatedAt.Add(l.CapturedAfter), Direct: direct})
	}
}

// Complete fills in a payment's defaults without booking it, which gives
// well-formed ids that the provider does not know.
func (s *Simulator) Complete(p Payment) Payment {
	p.ID = cmp.Or(p.ID, s.traits.PaymentID())
	if s.traits.AgreementID != nil {
		p.AgreementID = cmp.Or(p.AgreementID, s.traits.AgreementID())
	}
	p.Currency = cmp.Or(p.Currency, s.traits.Currency)
	p.Method = cmp.Or(p.Method, s.traits.Method)
	p.Reference = cmp.Or(p.Reference, "order-"+p.ID)
	p.Uncaptured = p.Uncaptured || p.Unpaid != ""
	return p
}

func (s *Simulator) checkPayment(p Payment) error {
	switch {
	case !pathSegment.MatchString(p.ID), p.AgreementID != "" && !pathSegment.MatchString(p.AgreementID):
		return errors.New("id and agreement_id take up to 64 letters, digits, - and _")
	case p.Age < 0:
		return errors.New("age must not be negative")
	case p.CapturedAfter < 0, p.CapturedAfter > p.Age:
		return errors.New("captured_after must be from 0 to the payment's age")
	}
	err := errors.Join(checkCurrency(p.Currency), s.checkAmount(p.Amount, p.Currency), checkFate(p.Fate, p.FateCount),
		oneOf("unpaid", p.Unpaid, "", UnpaidOpen, UnpaidDue, UnpaidProcessing))
	if err == nil && p.Uncaptured && p.Unpaid == "" {
		err = s.checkReservable(p.Method)
	}
	if err != nil {
		return err
	}
	return s.checkRoutes(p)
}

func (s *Simulator) checkRoutes(p Payment) error {
	for _, r := range p.Routes {
		if r.Seller == "" || s.checkAmount(r.Amount, p.Currency) != nil {
			return errors.New("each route needs a seller and an amount above 0")
		}
	}
	if sumRoutes(p.Routes).GreaterThan(p.Amount) {
		return errors.New("the routes add up to more than the payment")
	}
	return nil
}

func checkCurrency(currency string) error {
	if !CurrencyCode.MatchString(currency) {
		return fmt.Errorf("currency is %q: use three capital letters", currency)
	}
	return nil
}

func (s *Simulator) checkAmount(amount decimal.Decimal, currency string) error {
	places := s.traits.Decimals(currency)
	if !PlausibleAmount(amount) || !amount.IsPositive() || !amount.Equal(amount.Truncate(places)) {
		return fmt.Errorf("amount must be above 0 and below 10^15, with at most %d decimals in %s", places, currency)
	}
	return nil
}

// PlausibleAmount looks at the exponent first, because comparing 1e999999999 would expand it.
func PlausibleAmount(amount decimal.Decimal) bool {
	return amount.Exponent() >= -20 && amount.Exponent() < 15 && amount.Abs().LessThan(decimal.New(1, 15))
}

// OutsideRefund is staff refunding in the dashboard, paid at once; zero refunds the rest.
func (s *Simulator) OutsideRefund(paymentID string, amount decimal.Decimal) (Refund, error) {
	var booked Refund
	err := s.onPayment(paymentID, func(l *Ledger) error {
		amount, err := s.share(l, amount, s.remaining(l))
		if err != nil {
			return err
		}
		r := &Refund{
			ID: s.traits.RefundID(), PaymentID: l.ID, AgreementID: l.AgreementID,
			Amount: amount, Currency: l.Currency, Outside: true, BookedAt: s.now(), Purse: s.ownBalanceFor(l),
		}
		s.addRefund(r)
		s.move(r, Change{State: Paid})
		booked = copyRefunds([]*Refund{r})[0]
		return nil
	})
	return booked, err
}

// SetFate changes the Fate, Reason and FateCount of a payment's future refunds.
func (s *Simulator) SetFate(paymentID string, fate Fate, reason string, count int) error {
	if err := checkFate(fate, count); err != nil {
		return err
	}
	return s.onPayment(paymentID, func(l *Ledger) error {
		l.Fate, l.Reason, l.FateCount = fate, reason, count
		return nil
	})
}

func (s *Simulator) onPayment(id string, act func(*Ledger) error) error {
	defer s.lock()()
	l := s.state.Payments[id]
	if l == nil {
		return fmt.Errorf("payment %q is %w", id, ErrNotFound)
	}
	return act(l)
}

// share checks that amount is a part of what is available, and reads zero as all of it.
func (s *Simulator) share(l *Ledger, amount, available decimal.Decimal) (decimal.Decimal, error) {
	if amount.IsZero() {
		amount = available
	} else if err := s.checkAmount(amount, l.Currency); err != nil {
		return amount, err
	}
	if !available.IsPositive() || amount.GreaterThan(available) {
		return amount, fmt.Errorf("%w: payment %s has %s available for this", ErrConflict, l.ID, available)
	}
	return amount, nil
}
