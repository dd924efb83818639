package refund_test

import (
	"cmp"
	"fmt"
	"hash"
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

const (
	day = 24 * time.Hour
	// A world that is still busy after this long has a refund that never ends.
	longestWorld = 89 * day
	mostEvents   = 500_000
)

var epoch = time.Date(2030, time.March, 4, 14, 0, 0, 0, time.UTC)

// simulation is what all worlds share.
type simulation struct {
	policies map[string]refund.Policy
	diagram  diagram
}

func newSimulation(t *testing.T) *simulation {
	return &simulation{policies: realPolicies(t), diagram: readDiagram(t)}
}

type world struct {
	*simulation
	scenario
	policy   refund.Policy
	currency string

	now time.Time
	// events are the latest first. awaited counts those that the end must wait for.
	events    []event
	awaited   int
	over      bool
	dice      dice
	faultDice [len(faults)]dice

	payments []*payment
	provider
	database
	dispatcher
	merchant

	counts *tally
	digest hash.Hash64
	tell   func(time.Duration, string)
}

type event struct {
	at time.Duration
	do func()
}

// run plays a scenario until nothing more happens, and audits it. tell may be nil.
func (s *simulation) run(of scenario, counts *tally, tell func(time.Duration, string)) *world {
	w := &world{simulation: s, scenario: of, now: epoch, dice: newDice(^of.seed), counts: counts, digest: fnv.New64a(), tell: tell}
	w.policy = w.accountPolicy()
	w.currency = cmp.Or(w.policy.Currency, "EUR")
	for f := range w.faultDice {
		w.faultDice[f] = w.dice.split()
	}
	for i := range of.payments {
		w.payments = append(w.payments, w.newPayment(i))
	}
	if of.approvals && slices.ContainsFunc(of.acts, func(a act) bool { return a.actKind == actingAlone }) {
		w.payments = append(w.payments, w.newPayment(of.payments))
		w.payments[of.payments].isTampered = true
	}
	w.planActs()
	w.planReconciliation()

	for played := 0; !w.over && played < mostEvents && w.now.Sub(epoch) < longestWorld; played++ {
		next := w.events[len(w.events)-1]
		w.events = w.events[:len(w.events)-1]
		w.now = latest(w.now, epoch.Add(next.at))
		next.do()
	}
	w.audit()
	counts.worlds++
	counts.days += w.now.Sub(epoch).Hours() / 24
	return w
}

func (w *world) planActs() {
	var upgradeAt time.Duration
	for _, a := range w.acts {
		if a.actKind == upgrading {
			w.firstRelease, upgradeAt = true, a.at+time.Millisecond
		}
	}
	for _, a := range w.acts {
		if a.isNew {
			a.at = max(a.at, upgradeAt)
		}
		w.after(a.at, func() { a.do(w, w.payments[a.payment], &a.dice) })
	}
}

// after plans something that must happen before the world can end.
func (w *world) after(delay time.Duration, do func()) {
	w.awaited++
	w.setTimer(w.now.Add(delay), func() {
		w.awaited--
		do()
	})
}

// setTimer plans routine work, which would otherwise go on for ever.
func (w *world) setTimer(at time.Time, do func()) {
	e := event{at.Sub(epoch), do}
	i, _ := slices.BinarySearchFunc(w.events, e, func(a, b event) int { return cmp.Compare(b.at, a.at) })
	w.events = slices.Insert(w.events, i, e)
}

// tick lets a moment pass, so that no two steps have the same time.
func (w *world) tick() time.Time {
	w.now = w.now.Add(time.Millisecond)
	return w.now
}

// suffers reports whether a fault strikes now.
func (w *world) suffers(f fault) bool {
	if !w.faults[f] || !w.faultDice[f].chance(faults[f].chance) {
		return false
	}
	w.counts.faults[f]++
	w.say("%s", faults[f].name)
	return true
}

// did counts a deed.
func (w *world) did(what deed) {
	w.counts.deeds[what]++
	w.say("%s", what)
}

func (w *world) say(format string, args ...any) {
	if w.tell != nil {
		w.tell(w.now.Sub(epoch), fmt.Sprintf(format, args...))
	}
}

func (w *world) money(cents int64) refund.Money {
	return refund.Money{Amount: decimal.New(cents, -2), Currency: w.currency}
}

func centsOf(amount decimal.Decimal) int64 { return amount.Shift(2).IntPart() }

func latest(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

// dice is a source of chance that can be copied.
type dice struct{ source rand.PCG }

func newDice(seed uint64) dice { return dice{*rand.NewPCG(seed, seed*0x9e3779b97f4a7c15)} }

func (d *dice) split() dice           { return newDice(d.source.Uint64()) }
func (d *dice) fraction() float64     { return float64(d.source.Uint64()>>11) / (1 << 53) }
func (d *dice) chance(p float64) bool { return d.fraction() < p }
func (d *dice) below(n int) int       { return int(d.fraction() * float64(n)) }

// between gives each order of magnitude the same chance.
func (d *dice) between(shortest, longest time.Duration) time.Duration {
	ratio := math.Pow(float64(longest)/float64(shortest), d.fraction())
	return time.Duration(float64(shortest) * ratio).Round(time.Millisecond)
}

func pick[T any](d *dice, from []T) T { return from[d.below(len(from))] }
