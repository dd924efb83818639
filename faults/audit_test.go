package main

import (
	"maps"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

var (
	noon           = time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	earlier, later = noon.Add(-time.Hour), noon.Add(time.Hour)
	sixty, hundred = decimal.NewFromInt(60), decimal.NewFromInt(100)
)

// file is the evidence on a refund of 60 that was asked for and paid at noon, with
// the ways of spoiling it.
type file struct{ *evidence }

func newFile() file {
	asked := &request{amount: sixty, deeds: deeds{askedAt: noon, id: "rf_1"}}
	f := file{&evidence{
		payment: &payment{account: &account{Account: counterparty.Account{Kind: core.Mollie}}, requests: []*request{asked}},
		books: core.Ledger{
			Captured: hundred, Captures: []core.Capture{{Amount: hundred, At: earlier}},
			Refunds: []core.Refund{{ID: "re_1", Key: "k1", Amount: sixty, BookedAt: noon, State: core.Paid, MoneyOut: true}},
		},
		ours: map[*request][]claim{asked: {{View: refund.View{ID: "rf_1"}, timeline: func() []refund.Entry { return nil }}}},
	}}
	f.becomes(refund.Succeeded, false)
	return f
}

func (f file) asked() *request { return f.requests[0] }
func (f file) claim() *claim   { return &f.ours[f.asked()][0] }

func (f file) becomes(status refund.Status, safeToRetry bool) {
	c := f.claim()
	c.Status, c.SafeToRetry = status, safeToRetry
	c.callbacks = append(c.callbacks, counterparty.Received{Callback: refund.Callback{Data: c.View}})
}

func (f file) paysAgain(key string, after time.Duration) {
	second := f.books.Refunds[0]
	second.ID, second.Key, second.BookedAt = "re_2", key, noon.Add(after)
	f.books.Refunds = append(f.books.Refunds, second)
	f.books.Captured, f.books.Captures[0].Amount = hundred.Add(hundred), hundred.Add(hundred)
}

func (f file) isCareless() { f.account.weakness, f.account.Options.ListLag = careless, longestLag }

func (f file) refundsInDashboard(at time.Time) {
	f.books.Refunds = slices.Insert(f.books.Refunds, 0, core.Refund{ID: "re_0", Amount: decimal.NewFromInt(50), BookedAt: at, State: core.Paid, Outside: true})
}

func (f file) disputes(stage core.DisputeStage, at time.Time) {
	f.books.Disputes = []core.Dispute{{ID: "d", Amount: hundred}}
	f.books.Events = []core.Event{{ID: "d", Stage: stage, At: at}}
	if stage == core.DisputeChargedBack {
		f.books.ChargedBack = hundred
	}
}

func (f file) hearsOfDispute() {
	f.account.Kind = core.Adyen
	f.disputes(core.DisputeNotified, earlier)
	f.books.Deliveries = []core.Delivery{{ID: "d", Stage: core.DisputeNotified, At: earlier}}
}

func (f file) opens(kind refund.DiscrepancyKind) {
	f.discrepancies = []store.Discrepancy{{Kind: kind, RefundID: new("rf_1")}}
}

func (f file) isForcedToFail() {
	f.asked().misjudged = true
	f.becomes(refund.Failed, true)
}

func (f file) isLostAndDeclined() {
	f.lost = []span{{earlier, later}}
	f.becomes(refund.Declined, true)
}

func (f file) isLostAndGivenUp() {
	f.isLostAndDeclined()
	f.claim().callbacks[1].Timestamp = f.claim().CreatedAt.Add(queueDeadline)
}

func (f file) paysAfterRefusal(stored bool) {
	f.isCareless()
	f.books.Posts = []core.Post{{Key: "k1", At: noon.Add(time.Second), Status: http.StatusTooManyRequests, Replayed: stored}}
	f.paysAgain("k2", 2*time.Second)
}

func (f file) isForcedAndRetried() {
	retry := *f.claim()
	retry.ID, retry.callbacks = "rf_2", slices.Clone(retry.callbacks)
	f.isForcedToFail()
	f.asked().row, f.ours[f.asked()] = true, append(f.ours[f.asked()], retry)
	f.paysAgain("k2", time.Minute)
}

// isMisstated puts it in review for its amount, after a reply that had a fault or none.
func (f file) isMisstated(fault core.FaultKind) {
	f.books.Posts = []core.Post{{Key: "k1", At: later, Amount: sixty, Status: http.StatusCreated, Fault: fault}}
	f.claim().StatusReason = &refund.Reason{Code: refund.AmountMismatch}
	f.becomes(refund.NeedsReview, false)
}

// isSentAgainAndInReview makes it a row whose first refund was declined, and whose
// second is in review. One request, at a time, met a fault.
func (f file) isSentAgainAndInReview(spoiledAt time.Time) {
	f.books.Refunds[0].State, f.books.Refunds[0].MoneyOut = core.Declined, false
	f.books.Posts = []core.Post{{At: spoiledAt, Amount: sixty, Fault: core.HTMLBefore}}
	f.becomes(refund.Declined, true)
	first := *f.claim()
	f.claim().ID, f.claim().CreatedAt, f.claim().callbacks = "rf_2", noon.Add(time.Minute), nil
	f.becomes(refund.NeedsReview, false)
	f.asked().row, f.ours[f.asked()] = true, append(f.ours[f.asked()], first)
}

func TestTheAuditSeesEachViolationAndExcusesNoMoreThanItMust(t *testing.T) {
	seen := map[string]bool{}
	for name, c := range map[string]struct {
		spoil func(file)
		want  []string
	}{
		"all is well":                               {func(file) {}, nil},
		"a second payment":                          {func(f file) { f.paysAgain("k1", time.Second) }, []string{paidTwice}},
		"a careless second payment":                 {func(f file) { f.isCareless(); f.paysAgain("k1", time.Second); f.opens(refund.PaidTwice) }, []string{keyForgotten}},
		"one that nobody found":                     {func(f file) { f.isCareless(); f.paysAgain("k1", time.Second) }, []string{keyForgotten, unnoticed}},
		"one under a new key":                       {func(f file) { f.isCareless(); f.paysAgain("k2", time.Second) }, []string{paidTwice}},
		"one after the list showed it":              {func(f file) { f.isCareless(); f.paysAgain("k1", time.Minute) }, []string{paidTwice}},
		"one after a refusal under a forgotten key": {func(f file) { f.paysAfterRefusal(true); f.opens(refund.PaidTwice) }, []string{keyForgotten}},
		"one after a refusal that was not stored":   {func(f file) { f.paysAfterRefusal(false); f.opens(refund.PaidTwice) }, []string{paidTwice}},
		"one reported as a stranger":                {func(f file) { f.isCareless(); f.paysAgain("k1", time.Second); f.opens(refund.UnknownToUs) }, []string{keyForgotten, unnoticed}},

		"more than was captured by then": {func(f file) { f.books.Captures[0].At = later }, []string{overRefunded}},
		"after a dashboard refund":       {func(f file) { f.refundsInDashboard(earlier) }, []string{overRefunded}},
		"at the same moment as one":      {func(f file) { f.refundsInDashboard(noon) }, []string{overtaken}},
		"after a chargeback":             {func(f file) { f.disputes(core.DisputeChargedBack, earlier) }, []string{overRefunded}},
		"before one, in silence":         {func(f file) { f.disputes(core.DisputeChargedBack, later) }, []string{doubleLoss, unnoticed}},
		"before one, with a warning": {func(f file) {
			f.disputes(core.DisputeChargedBack, later)
			f.claim().timeline = func() []refund.Entry { return []refund.Entry{{Type: "double_loss"}} }
		}, []string{doubleLoss}},
		"during a dispute":             {file.hearsOfDispute, []string{overRefunded}},
		"with an operator's leave":     {func(f file) { f.hearsOfDispute(); f.asked().approvedAt = noon }, nil},
		"whose webhook never came":     {func(f file) { f.hearsOfDispute(); f.books.Deliveries = nil }, nil},
		"with a figure that is untrue": {func(f file) { f.figures = &api.Payment{ChargedBack: "0", Held: "0", RefundedElsewhere: "0"} }, []string{wrongFigures}},
		"above the approval limit": {func(f file) {
			f.account.approvals, f.asked().amount, f.books.Refunds[0].Amount = true, hundred, hundred
		}, []string{unapproved}},

		"after a cancel":                {func(f file) { f.asked().canceled = []string{"rf_1"} }, []string{paidAnyway}},
		"declined after a rewind":       {file.isLostAndDeclined, []string{paidAnyway}},
		"the same at Adyen":             {func(f file) { f.account.Kind = core.Adyen; f.isLostAndDeclined(); f.opens(refund.UnknownToUs) }, []string{paidAnyway}},
		"the same, unread till the end": {func(f file) { f.isLostAndGivenUp(); f.opens(refund.UnknownToUs) }, []string{paidAnyway}},
		"unread, and not found":         {file.isLostAndGivenUp, []string{paidAnyway}},
		"forced, and found":             {func(f file) { f.isForcedToFail(); f.opens(refund.OutcomeDiffers) }, []string{misjudged}},
		"forced, and not found":         {file.isForcedToFail, []string{misjudged, unnoticed}},
		"forced, paid again, and found": {func(f file) { f.isForcedAndRetried(); f.opens(refund.OutcomeDiffers) }, []string{misjudged}},
		"forced, paid again, not found": {file.isForcedAndRetried, []string{misjudged, unnoticed}},
		"in review for another amount":  {func(f file) { f.isMisstated(core.WrongAmount) }, nil},
		"in review for the same amount": {func(f file) { f.isMisstated("") }, []string{needlessReview}},
		"a row's retry is in doubt":     {func(f file) { f.isSentAgainAndInReview(later) }, nil},
		"only its first try was":        {func(f file) { f.isSentAgainAndInReview(noon) }, []string{needlessReview}},
		"a second refund":               {func(f file) { f.ours[f.asked()] = append(f.ours[f.asked()], *f.claim()) }, []string{twoRefunds}},
		"gone":                          {func(f file) { clear(f.ours) }, []string{neverEnded}},
		"still pending":                 {func(f file) { f.becomes(refund.Pending, false) }, []string{neverEnded}},
		"in review though it was paid":  {func(f file) { f.becomes(refund.NeedsReview, false) }, []string{needlessReview}},
		"succeeded, and not paid":       {func(f file) { f.books.Refunds = nil }, []string{wrongStatus}},
		"told something else":           {func(f file) { f.claim().callbacks[0].Data.Status = refund.Queued }, []string{wrongCallback}},
	} {
		f, r := newFile(), newReport()
		c.spoil(f)

		r.auditPayment(f.evidence)

		maps.DeleteFunc(r.Violations, func(_ string, count int) bool { return count == 0 })
		found := slices.AppendSeq(slices.Collect(maps.Keys(r.Violations)), maps.Keys(r.Apart))
		require.ElementsMatch(t, c.want, found, name)
		for _, finding := range found {
			seen[finding] = true
		}
	}
	for _, violation := range violations {
		require.True(t, seen[violation] || violation == processesFailed, "no case shows %q", violation)
	}
}
