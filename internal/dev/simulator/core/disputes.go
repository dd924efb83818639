package core

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

// DisputeStage is a step in a dispute. Only DisputeChargedBack,
// DisputeReversed and DisputeSecondChargeback move money.
type DisputeStage string

// The stages of a dispute. It opens with one of the first four.
const (
	DisputeFraudAlert  DisputeStage = "fraud_alert"
	DisputeInquiry     DisputeStage = "inquiry"
	DisputeNotified    DisputeStage = "notified" // a chargeback is on its way
	DisputeChargedBack DisputeStage = "charged_back"

	DisputeCommented        DisputeStage = "commented" // by the issuer
	DisputeDefended         DisputeStage = "defended"
	DisputeUndefended       DisputeStage = "undefended" // lost by acceptance or silence
	DisputeReversed         DisputeStage = "reversed"   // the money is back, for now
	DisputeWon              DisputeStage = "won"
	DisputeSecondChargeback DisputeStage = "second_chargeback"

	PrearbitrationOpen      DisputeStage = "prearbitration_open"
	PrearbitrationAccepted  DisputeStage = "prearbitration_accepted" // by the merchant, who loses
	PrearbitrationDeclined  DisputeStage = "prearbitration_declined"
	PrearbitrationWithdrawn DisputeStage = "prearbitration_withdrawn"
	PrearbitrationWon       DisputeStage = "prearbitration_won"
	PrearbitrationLost      DisputeStage = "prearbitration_lost"
	ArbitrationOpen         DisputeStage = "arbitration_open"
	ArbitrationWon          DisputeStage = "arbitration_won"
	ArbitrationLost         DisputeStage = "arbitration_lost"
)

var (
	warningStages = []DisputeStage{DisputeFraudAlert, DisputeInquiry, DisputeNotified}
	openingStages = append(slices.Clone(warningStages), DisputeChargedBack)

	// StageNeeds has, for each stage, the stages of which one must have come before.
	StageNeeds = map[DisputeStage][]DisputeStage{
		DisputeFraudAlert: openingStages, DisputeInquiry: warningStages, DisputeNotified: warningStages,
		DisputeChargedBack: warningStages, DisputeCommented: openingStages,
		DisputeDefended:         {DisputeInquiry, DisputeNotified, DisputeChargedBack},
		DisputeUndefended:       {DisputeInquiry, DisputeNotified, DisputeChargedBack},
		DisputeReversed:         {DisputeChargedBack},
		DisputeWon:              {DisputeDefended, DisputeReversed},
		DisputeSecondChargeback: {DisputeReversed},
		PrearbitrationOpen:      {DisputeChargedBack},
		PrearbitrationWon:       {DisputeChargedBack}, PrearbitrationLost: {DisputeChargedBack},
		PrearbitrationAccepted: {PrearbitrationOpen}, PrearbitrationDeclined: {PrearbitrationOpen},
		PrearbitrationWithdrawn: {PrearbitrationOpen}, ArbitrationOpen: {PrearbitrationOpen},
		ArbitrationWon: {ArbitrationOpen}, ArbitrationLost: {ArbitrationOpen},
	}
)

// Dispute is a customer's claim, made through their bank, on part of a payment.
type Dispute struct {
	ID         string          `json:"id"`
	Amount     decimal.Decimal `json:"amount"`
	Debited    decimal.Decimal `json:"debited"` // what it has taken from the merchant now
	Stage      DisputeStage    `json:"stage"`
	OpenedAt   time.Time       `json:"opened_at"`
	ReversedAt time.Time       `json:"reversed_at,omitzero"`
}

// OpenDispute starts a dispute over part of a payment; zero disputes all that
// was captured and not charged back, refunded or not.
func (s *Simulator) OpenDispute(paymentID string, stage DisputeStage, amount decimal.Decimal) (Dispute, error) {
	if err := s.checkStage(stage, openingStages); err != nil {
		return Dispute{}, err
	}
	var opened Dispute
	err := s.onPayment(paymentID, func(l *Ledger) error {
		err := s.openDispute(l, stage, amount)
		if err == nil {
			opened = l.Disputes[len(l.Disputes)-1]
		}
		return err
	})
	return opened, err
}

func (s *Simulator) checkStage(stage DisputeStage, allowed []DisputeStage) error {
	if known := append([]DisputeStage{DisputeChargedBack, DisputeReversed}, s.traits.DisputeStages...); !slices.Contains(known, stage) {
		return fmt.Errorf("stage is %q: %s has only %v", stage, s.kind, known)
	}
	return oneOf("stage", stage, allowed...)
}

func (s *Simulator) openDispute(l *Ledger, stage DisputeStage, amount decimal.Decimal) error {
	amount, err := s.share(l, amount, l.Captured.Sub(l.ChargedBack))
	if err != nil {
		return err
	}
	l.DisputeID = s.traits.DisputeID()
	l.Disputes = append(l.Disputes, Dispute{ID: l.DisputeID, Amount: amount, OpenedAt: s.now()})
	s.state.DisputeOrder = append(s.state.DisputeOrder, DisputeRef{l.ID, len(l.Disputes) - 1})
	return s.moveDispute(l, &l.Disputes[len(l.Disputes)-1], stage, amount)
}

// DisputeRef finds a dispute in the books.
type DisputeRef struct {
	PaymentID string
	Index     int
}

// AdvanceDispute takes a dispute to its next stage. An empty id means the payment's latest.
func (s *Simulator) AdvanceDispute(paymentID, disputeID string, stage DisputeStage) error {
	if err := s.checkStage(stage, slices.Sorted(maps.Keys(StageNeeds))); err != nil {
		return err
	}
	return s.onPayment(paymentID, func(l *Ledger) error {
		for i, d := range slices.Backward(l.Disputes) {
			if disputeID != "" && disputeID != d.ID {
				continue
			}
			if !l.reached(d, StageNeeds[stage]...) || stage == DisputeChargedBack && l.reached(d, stage) {
				return fmt.Errorf("%w: dispute %s is %s, and %s follows one of %v", ErrConflict, d.ID, d.Stage, stage, StageNeeds[stage])
			}
			return s.moveDispute(l, &l.Disputes[i], stage, decimal.Zero)
		}
		return fmt.Errorf("dispute %q of payment %s is %w", disputeID, l.ID, ErrNotFound)
	})
}

// reached reports whether the dispute has been at any of the stages.
func (l *Ledger) reached(d Dispute, stages ...DisputeStage) bool {
	return slices.ContainsFunc(l.Events, func(e Event) bool { return e.ID == d.ID && slices.Contains(stages, e.Stage) })
}

// moveDispute moves amount if the stage moves money; zero moves all it can.
func (s *Simulator) moveDispute(l *Ledger, d *Dispute, stage DisputeStage, amount decimal.Decimal) (err error) {
	var debit decimal.Decimal
	switch stage {
	case DisputeChargedBack, DisputeSecondChargeback:
		amount, err = s.share(l, amount, d.Amount.Sub(d.Debited))
		debit = amount
	case DisputeReversed:
		amount, err = s.share(l, amount, d.Debited)
		debit = amount.Neg()
	default:
		amount = d.Amount
	}
	if err != nil {
		return err
	}
	d.Stage, d.Debited, l.ChargedBack = stage, d.Debited.Add(debit), l.ChargedBack.Add(debit)
	if stage == DisputeReversed && d.Debited.IsZero() {
		d.ReversedAt = s.now()
	}
	s.publish(l, Event{Kind: PaymentDisputed, ID: d.ID, Amount: amount, Stage: stage})
	return nil
}

// Chargeback takes back part of a payment; zero takes all that was captured,
// refunded or not. It continues a dispute that warned of it, or else opens one.
func (s *Simulator) Chargeback(paymentID string, amount decimal.Decimal) error {
	return s.onPayment(paymentID, func(l *Ledger) error {
		for i, d := range slices.Backward(l.Disputes) {
			if slices.Contains(warningStages, d.Stage) && d.Debited.IsZero() && (amount.IsZero() || PlausibleAmount(amount) && amount.Equal(d.Amount)) {
				return s.moveDispute(l, &l.Disputes[i], DisputeChargedBack, amount)
			}
		}
		return s.openDispute(l, DisputeChargedBack, amount)
	})
}

// ReverseChargeback returns money under the latest disputes; zero returns all.
func (s *Simulator) ReverseChargeback(paymentID string, amount decimal.Decimal) error {
	return s.onPayment(paymentID, func(l *Ledger) error {
		left, err := s.share(l, amount, l.ChargedBack)
		for i := len(l.Disputes) - 1; i >= 0 && err == nil; i-- {
			if part := decimal.Min(left, l.Disputes[i].Debited); part.IsPositive() {
				left, err = left.Sub(part), s.moveDispute(l, &l.Disputes[i], DisputeReversed, part)
			}
		}
		return err
	})
}
