package refund

import (
	"fmt"
	"strings"
	"time"

	"github.com/shopspring/decimal"
)

// Policy is everything about an account that the rules depend on.
type Policy struct {
	Traits
	// Readable and Cancelable say what else the provider can do.
	Readable, Cancelable bool
	// Listable is true when the refunds of the whole account can be listed.
	Listable bool

	DeclineWindow   time.Duration
	PollInterval    time.Duration
	ProviderTimeout time.Duration
	UnknownDeadline time.Duration
	QueueDeadline   time.Duration

	// ApprovalAbove, if set, asks for approval above a limit, and always in a
	// currency that has none.
	ApprovalAbove Limits
	// UnreferencedMax allows unreferenced refunds in its currencies.
	UnreferencedMax Limits
	RawCard         bool
}

// Gap is the pause before the next poll or retry of something that has been
// going on for age: one interval at first, growing to sixty.
func (p Policy) Gap(age time.Duration) time.Duration {
	return min(max(age/4, p.PollInterval), 60*p.PollInterval)
}

// RecheckGap is the pause before the next read of a refund that ended age
// ago, or zero if there is none. At the default interval the reads come after 10
// minutes, 2 hours, a day and 12 days. One that failed is repeated sooner.
func (p Policy) RecheckGap(age time.Duration, worked bool) time.Duration {
	switch intervals := age / p.PollInterval; {
	case intervals >= 20_000, worked && intervals >= 10_000:
		return 0
	case worked:
		return min(max(11*age, 10*p.PollInterval), 17_280*p.PollInterval-age)
	default:
		return p.Gap(age)
	}
}

// PaymentID returns the one spelling of a payment's id, which names its ledger.
func (p Policy) PaymentID(id string) string {
	switch {
	case p.CaselessIDs:
		return strings.ToLower(id)
	case p.CapitalIDs && !strings.HasPrefix(id, "rf_"): // an unreferenced refund's ledger has the refund's id
		return strings.ToUpper(id)
	}
	return id
}

// Limits maps currencies to amounts. The key "" stands for any other currency.
type Limits map[string]decimal.Decimal

// Decode reads "EUR:500,DKK:4000". A bare amount holds for every currency.
func (l *Limits) Decode(text string) error {
	if strings.TrimSpace(text) == "" {
		return nil
	}
	*l = Limits{}
	for part := range strings.SplitSeq(text, ",") {
		code, amount, named := strings.Cut(strings.TrimSpace(part), ":")
		if !named {
			code, amount = "", code
		}
		if _, ok := Decimals(code); named && !ok {
			return fmt.Errorf("%q is not a currency; write limits as EUR:500,DKK:4000", code)
		}
		limit, err := ParseDecimal(amount)
		if _, twice := (*l)[code]; err != nil || twice || limit.IsNegative() {
			return fmt.Errorf("cannot use %q; write one limit per currency, as EUR:500,DKK:4000", part)
		}
		(*l)[code] = limit
	}
	return nil
}

// Allows reports whether there is a limit for the currency and m is within it.
func (l Limits) Allows(m Money) bool {
	limit, ok := l[m.Currency]
	if !ok {
		limit, ok = l[""]
	}
	return ok && m.Amount.LessThanOrEqual(limit)
}
