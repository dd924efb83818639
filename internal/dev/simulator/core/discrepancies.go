package core

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/shopspring/decimal"
)

// DiscrepancyKind is a way in which the provider's books can differ from the merchant's.
type DiscrepancyKind string

// The kinds. All but UnknownToUs are planted on a refund that is paid.
const (
	PaidTwice         DiscrepancyKind = "paid_twice"          // a second refund bears its reference and key
	AmountDiffers     DiscrepancyKind = "amount_differs"      // it is entered anew with another amount
	MissingAtProvider DiscrepancyKind = "missing_at_provider" // it vanishes, except from reports already made
	LostFailure       DiscrepancyKind = "lost_failure"        // it fails
	UnknownToUs       DiscrepancyKind = "unknown_to_us"       // a payment gets a refund in the merchant's name
)

// Discrepancy is a change to the books that no webhook tells of.
type Discrepancy struct {
	Kind      DiscrepancyKind `json:"kind"`
	RefundID  string          `json:"refund_id"`  // the provider's
	PaymentID string          `json:"payment_id"` // for UnknownToUs
	Amount    decimal.Decimal `json:"amount"`     // for AmountDiffers and UnknownToUs
	Reference string          `json:"reference"`  // for UnknownToUs; default: a new one of Refundflow's form
	Key       string          `json:"key"`        // for UnknownToUs; Vipps shows nothing else of a request
}

var newRefundID = RandomID("rf_", "0123456789abcdefghjkmnpqrstvwxyz", 26)

// Plant changes the books in silence, and returns the refund that it added or changed.
func (s *Simulator) Plant(d Discrepancy) (planted Refund, err error) {
	if err := oneOf("kind", d.Kind, PaidTwice, AmountDiffers, MissingAtProvider, LostFailure, UnknownToUs); err != nil {
		return planted, err
	}
	if (d.Kind == AmountDiffers || d.Kind == UnknownToUs) && (!PlausibleAmount(d.Amount) || !d.Amount.IsPositive()) {
		return planted, errors.New("amount must be above zero and below 10^15")
	}
	if d.Kind == UnknownToUs {
		err = s.onPayment(d.PaymentID, func(l *Ledger) error {
			reference := cmp.Or(d.Reference, newRefundID()+"-1")
			planted = s.payInSilence(Refund{
				PaymentID: l.ID, AgreementID: l.AgreementID, Amount: d.Amount, Currency: l.Currency, Key: d.Key, Reference: reference,
				Description: fmt.Sprintf("Refund [%s]", reference), Metadata: string(EncodeJSON(Object{"refundflow_reference": reference})),
			})
			return nil
		})
		return planted, err
	}
	err = s.onRefund(d.RefundID, []State{Paid}, func(r *Refund) {
		switch r.Fate = FateNormal; d.Kind {
		case PaidTwice:
			planted = s.payInSilence(*r)
			return
		case AmountDiffers:
			r.Amount = d.Amount
			delete(s.state.Journal.Entered, r.ID)
		case LostFailure:
			s.move(r, Change{State: Failed, Silent: true})
		default:
			s.erase(r)
		}
		planted = copyRefunds([]*Refund{r})[0]
	})
	return planted, err
}

// payInSilence books a new refund like the given one, whatever is left of the payment.
func (s *Simulator) payInSilence(r Refund) Refund {
	r.ID, r.BookedAt, r.History, r.Funded, r.Next = s.traits.RefundID(), s.now(), nil, false, ""
	s.addRefund(&r)
	s.move(&r, Change{State: Paid, Silent: true})
	return copyRefunds([]*Refund{&r})[0]
}

func (s *Simulator) erase(r *Refund) {
	s.schedule(r, "", 0)
	isIt := func(other *Refund) bool { return other == r }
	s.state.Refunds = slices.DeleteFunc(s.state.Refunds, isIt)
	s.refundsOf[r.PaymentID] = slices.DeleteFunc(s.refundsOf[r.PaymentID], isIt)
	delete(s.refundByID, r.ID)
	for i, other := range s.state.Refunds {
		other.seq = i
	}
}
