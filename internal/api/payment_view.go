package api

import (
	"cmp"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
)

// Payment is what is refundable on a payment, and why.
type Payment struct {
	Account           string     `json:"account"`
	PaymentID         string     `json:"payment_id"`
	State             string     `json:"state" enum:"unknown,unpaid,authorised,captured"`
	UnderWay          bool       `json:"under_way" doc:"It is unpaid, but may yet be paid; refunds wait for it"`
	Method            *string    `json:"method" doc:"The provider's word for how it was paid"`
	Currency          string     `json:"currency"`
	Amount            string     `json:"amount" doc:"What was captured"`
	Uncaptured        string     `json:"uncaptured" doc:"The most that may still be captured"`
	ChargedBack       string     `json:"charged_back"`
	InDispute         string     `json:"in_dispute" doc:"What disputes may yet take; a refund that needs some of it is held"`
	RefundedElsewhere string     `json:"refunded_elsewhere"`
	Held              string     `json:"held" doc:"Our own refunds, made or under way"`
	Refundable        string     `json:"refundable"`
	CapturedAt        *time.Time `json:"captured_at"`
	DeclaredBy        *string    `json:"declared_by" doc:"Who last told us of the payment with PUT"`
	DeclaredAt        *time.Time `json:"declared_at"`

	Captures       []PaymentCapture `json:"captures" nullable:"false"`
	Disputes       []PaymentDispute `json:"disputes" nullable:"false"`
	OutsideRefunds []OutsideRefund  `json:"outside_refunds" nullable:"false" doc:"Refunds that were not made through Refundflow"`
}

// PaymentCapture is one capture of a payment.
type PaymentCapture struct {
	ID         *string    `json:"id" doc:"Null if the provider has not named it"`
	Amount     string     `json:"amount"`
	Failed     bool       `json:"failed"`
	ReportedAt *time.Time `json:"reported_at"`
}

// PaymentDispute is one dispute of a payment.
type PaymentDispute struct {
	ID        *string             `json:"id" doc:"Null if the provider has not named it"`
	Stage     refund.DisputeStage `json:"stage" enum:"inquiry,open,charged_back,reversed,won,lost"`
	Amount    string              `json:"amount"`
	Currency  string              `json:"currency"`
	Reason    *string             `json:"reason"`
	Deadline  *time.Time          `json:"deadline" doc:"When the time to contest it ends"`
	UpdatedAt *time.Time          `json:"updated_at"`
}

// OutsideRefund is a refund that was not made through Refundflow.
type OutsideRefund struct {
	ProviderRefundID string         `json:"provider_refund_id"`
	Amount           string         `json:"amount"`
	Verdict          refund.Verdict `json:"verdict" enum:"pending,queued,confirmed,paid,declined,canceled,failed,retrying"`
	Counted          bool           `json:"counted" doc:"Its amount cannot be refunded again"`
	Releasable       bool           `json:"releasable" doc:"An operator can release its amount"`
	ReleasedBy       *string        `json:"released_by"`
	ReleasedAt       *time.Time     `json:"released_at"`
	ReleaseNote      *string        `json:"release_note"`
}

func showPayment(l *refund.Ledger, err error) (*reply[Payment], error) {
	if err != nil {
		return nil, err
	}
	p := &l.Payment
	currency := cmp.Or(p.Currency, l.Policy.Currency)
	text := func(amount decimal.Decimal) string { return refund.Money{Amount: amount, Currency: currency}.Text() }
	shown := Payment{
		Account: l.Account, PaymentID: l.PaymentID, State: cmp.Or(string(p.State()), "unknown"), Method: refund.OrNull(p.Method),
		Currency: currency, Amount: text(p.Captured()), Uncaptured: text(p.StillReserved()),
		ChargedBack: text(p.ChargedBack()), InDispute: text(p.InDispute()), RefundedElsewhere: text(p.RefundedElsewhere()),
		Held: text(l.Held()), Refundable: text(l.Refundable()), CapturedAt: refund.OrNull(p.PaidAt),
		DeclaredBy: refund.OrNull(p.DeclaredBy), DeclaredAt: refund.OrNull(p.DeclaredAt),
		Captures: []PaymentCapture{}, Disputes: []PaymentDispute{}, OutsideRefunds: []OutsideRefund{},
	}
	if p.State() == refund.PaymentPending {
		// Clients may rely on there being four states.
		shown.State, shown.UnderWay = string(refund.PaymentUnpaid), true
	}
	for _, c := range p.AllCaptures() {
		shown.Captures = append(shown.Captures, PaymentCapture{refund.OrNull(c.ID), text(c.Money.Amount), c.Failed, refund.OrNull(c.At)})
	}
	for _, d := range p.Disputes() {
		shown.Disputes = append(shown.Disputes, PaymentDispute{
			ID: refund.OrNull(d.ID), Stage: d.Stage, Amount: d.Money.Text(), Currency: d.Money.Currency,
			Reason: refund.OrNull(d.Reason), Deadline: refund.OrNull(d.Deadline), UpdatedAt: refund.OrNull(d.At),
		})
	}
	for _, o := range p.OutsideRefunds() {
		release := cmp.Or(o.Release, &refund.Release{})
		shown.OutsideRefunds = append(shown.OutsideRefunds, OutsideRefund{
			ProviderRefundID: o.ID, Amount: text(o.Money.Amount), Verdict: o.Verdict, Counted: o.Counted, Releasable: o.Releasable,
			ReleasedBy: refund.OrNull(release.By), ReleasedAt: refund.OrNull(release.At), ReleaseNote: refund.OrNull(release.Note),
		})
	}
	return &reply[Payment]{shown}, nil
}
