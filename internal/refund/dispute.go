package refund

import "time"

// DisputeStage says where a dispute stands, and so who has its money.
type DisputeStage string

// The stages.
const (
	DisputeInquiry     DisputeStage = "inquiry"      // the payer's bank asks or warns; it has claimed nothing
	DisputeOpen        DisputeStage = "open"         // the money is claimed, and may be taken
	DisputeChargedBack DisputeStage = "charged_back" // the money is taken; a defence may bring it back
	DisputeReversed    DisputeStage = "reversed"     // the money is back, but the provider says that the case goes on
	DisputeLost        DisputeStage = "lost"         // the money is taken for good
	DisputeWon         DisputeStage = "won"          // the merchant has the money, and no further word is due
)

// Dispute is a payer's claim to a payment, made through their bank.
type Dispute struct {
	// ID is the provider's id for the dispute, the same at every stage.
	ID    string       `json:"id"`
	Money Money        `json:"money"`
	Stage DisputeStage `json:"stage"`
	// Reason is the scheme's or the provider's code or fixed words for it, never
	// the payer's own text.
	Reason string `json:"reason,omitempty"`
	// Deadline is when the time to contest it ends; zero if not known.
	Deadline time.Time `json:"deadline,omitzero"`
	// At is the provider's time for this stage; zero if not known.
	At time.Time `json:"at,omitzero"`
}
