package refund_test

import "time"

// scenario is all that a world follows from. Every act and every fault has dice of
// its own, so that taking one out leaves the others much as they were.
type scenario struct {
	seed    uint64
	company *company
	settings
	faults   [len(faults)]bool
	payments int
	acts     []act
}

// settings are the choices of the merchant and the provider for the account.
type settings struct {
	approvals, manualCapture, balanceCall, noDeclineWindow bool
	// Without the provider's cap and guard, only the ledger stands in a refund's way.
	providerCap, duplicateGuard bool
	canceledRefundsVanish       bool
}

// act is something that is done at a planned time. What follows from it is not planned.
type act struct {
	*actKind
	at      time.Duration
	payment int
	dice    dice
}

type actKind struct {
	name string
	// perWorld is how many a world has on average.
	perWorld float64
	do       func(*world, *payment, *dice)
	// isNew marks what format version 1 lacks, which waits for the upgrade.
	isNew bool
}

var (
	asking      = &actKind{name: "the merchant asks for a refund", do: (*world).owe}
	upgrading   = &actKind{name: "format version 1 is upgraded", do: (*world).upgrade}
	actingAlone = &actKind{"a lone operator tries every door", 0.4, (*world).actAlone, true}

	otherActs = []*actKind{
		{"the merchant repeats a request", 0.3, (*world).repeatAnyRequest, false},
		{"the merchant cancels a refund", 0.6, (*world).cancelAnyRefund, true},
		{"an operator resolves a refund unasked", 0.4, (*world).resolveAnyRefund, true},
		{"an operator resets, cancels or terminates a workflow", 0.4, (*world).disturbAnyWorkflow, true},
		{"a batch is sent", 0.25, (*world).sendBatch, true},
		{"staff refund in the dashboard", 0.3, (*world).refundInDashboard, false},
		{"a payer disputes a payment", 0.5, (*world).dispute, true},
		{"funds run out", 0.15, (*world).runOutOfFunds, false},
		{"the provider is down", 0.15, (*world).beginOutage, false},
		{"the provider limits the rate", 0.15, (*world).beginThrottle, false},
		{"the database does not answer", 0.2, (*world).silenceDatabase, false},
		{"a backup is taken", 0.15, (*world).backUp, true},
	}
	// These are drawn last, so that a world can be had without them.
	misuses = []*actKind{
		{"the shop asks again under a fresh key", 0.3, (*world).askUnderFreshKey, true},
		{"finance lists the shop's refunds", 0.1, (*world).listTheShopsRefunds, true},
		{"staff and the shop both make one refund", 0.1, (*world).refundByBothDoors, true},
		actingAlone,
	}
)

// fault is something that goes wrong by chance, in the worlds that have it.
type fault int

const (
	requestLost fault = iota
	requestLate
	replyLost
	turnedAway
	errorSticks
	keyForgotten
	listLags
	refundHidden
	readFails
	readSlow
	cancelFails
	webhookLost
	webhookLate
	webhookDoubled
	referenceLeftOut
	idChanges
	refundDeclined
	refundFails
	verdictLate
	amountDiffers
	canceledByStaff
	captureLate
	workerDies
	workerStalls
	replyRecordedTwice
)

var faults = [...]struct {
	name   string
	chance float64
}{
	requestLost:        {"a request is lost", 0.08},
	requestLate:        {"a request arrives after its caller has left", 0.08},
	replyLost:          {"a reply is lost", 0.25},
	turnedAway:         {"a request is turned away", 0.2},
	errorSticks:        {"an error sticks to a key", 0.3},
	keyForgotten:       {"a key is forgotten early", 0.5},
	listLags:           {"a list lags", 0.6},
	refundHidden:       {"a refund is not found for a moment", 0.2},
	readFails:          {"a read fails", 0.1},
	readSlow:           {"a read is slow", 0.2},
	cancelFails:        {"a cancel gets no answer", 0.5},
	webhookLost:        {"a webhook is lost", 0.3},
	webhookLate:        {"a webhook is late", 0.4},
	webhookDoubled:     {"a webhook comes twice", 0.3},
	referenceLeftOut:   {"a webhook lacks our reference", 0.5},
	idChanges:          {"a refund gets another id", 0.5},
	refundDeclined:     {"a refund is declined", 0.2},
	refundFails:        {"a refund fails after a yes", 0.2},
	verdictLate:        {"a verdict takes days", 0.05},
	amountDiffers:      {"another amount is paid", 0.04},
	canceledByStaff:    {"staff cancel a refund in the dashboard", 0.1},
	captureLate:        {"a payment is captured late, in parts or never", 0.4},
	workerDies:         {"a worker dies in a call", 0.1},
	workerStalls:       {"a worker stalls in a call", 0.1},
	replyRecordedTwice: {"a reply is recorded twice", 0.2},
}

func newScenario(seed uint64) scenario {
	d := newDice(seed)
	s := scenario{seed: seed, company: pick(&d, companies), payments: 1 + d.below(3)}
	s.settings = settings{
		approvals: d.chance(0.3), manualCapture: d.chance(0.5), balanceCall: d.chance(0.5), noDeclineWindow: d.chance(0.05),
		providerCap: d.chance(0.2), duplicateGuard: d.chance(0.5), canceledRefundsVanish: d.chance(0.5),
	}
	share := pick(&d, []float64{0.1, 0.4, 0.8})
	for f := range s.faults {
		s.faults[f] = d.chance(share)
	}

	// An act follows some other by a moment or by days, so that many of them cross.
	add := func(kind *actKind) {
		next := act{actKind: kind, payment: d.below(s.payments), dice: d.split(), at: d.between(time.Millisecond, 2*day)}
		if len(s.acts) > 0 {
			next.at += pick(&d, s.acts).at
		}
		s.acts = append(s.acts, next)
	}
	for range s.payments + d.below(2*s.payments+1) {
		add(asking)
	}
	addSome := func(kinds []*actKind) {
		for _, kind := range kinds {
			for range 3 {
				if d.chance(kind.perWorld / 3) {
					add(kind)
				}
			}
		}
	}
	addSome(otherActs)
	for range d.below(3) { // so that requests also follow the other acts
		add(asking)
	}
	if d.chance(0.1) {
		add(upgrading)
	}
	addSome(misuses)
	return s
}
