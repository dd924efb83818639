package refund

import "time"

// RecordKind says what an entry in a provider's books is about.
type RecordKind string

// The record kinds.
const (
	RecordRefund        RecordKind = "refund"        // Report holds a verdict
	RecordCapture       RecordKind = "capture"       // Capture is one part of the payment, or has failed
	RecordAuthorisation RecordKind = "authorisation" // Capture.Money is the most that captures can add up to
	RecordChargeback    RecordKind = "chargeback"    // Dispute has taken money, or has given it back
	RecordCue           RecordKind = "cue"           // something moved: read the payment
)

// Booking says which of a movement's several entries a record is. One refund or
// capture is entered once as sent and once as settled, often on different days.
// So records with no id may be added up within one booking, and never across two.
type Booking string

// The bookings.
const (
	BookingOther   Booking = ""        // it restates or undoes an earlier entry
	BookingSent    Booking = "sent"    // the provider has passed it on
	BookingSettled Booking = "settled" // it has moved the merchant's balance
)

// Record is one entry in a provider's books. Records come late, twice and in any
// order, and one refund may have several. A record holds no personal data.
type Record struct {
	Kind RecordKind `json:"kind"`
	// Name is the provider's word for the entry, such as RefundFailed.
	Name string `json:"name,omitempty"`
	// PaymentID is always set. An unreferenced refund has its own id here. A cue
	// from Vipps Recurring names a charge, and cannot name its agreement.
	PaymentID string `json:"payment_id,omitempty"`
	// Report is set for a refund. Its ID is empty if the books show none, and its
	// Reference and Key are empty unless they have the form of ours. Its At is
	// set where the provider's webhooks set it. A cue may fill in its ID and Money.
	Report Report `json:"report,omitzero"`
	// Capture is set for a capture. Its ID is empty if the books show none.
	Capture Capture `json:"capture,omitzero"`
	// Dispute is set for a chargeback. Its ID is empty if the books show none, and
	// its Money if they state no amount in the payment's currency.
	Dispute Dispute `json:"dispute,omitzero"`
	Booking Booking `json:"booking,omitempty"`
	// Inexact marks an amount that is one instalment, may include fees or is of an
	// uncertain scale. It is no evidence that an amount differs, or was paid twice.
	Inexact bool `json:"inexact,omitempty"`
	// Current marks a record that says how things stand as it is read, as a read
	// of the payment does. Any other says only what happened at At.
	Current bool `json:"current,omitempty"`
	// At is when the entry was booked. For a Current refund it is when the refund was made.
	At time.Time `json:"at,omitzero"`
	// Margin is how far At may be off either way, where the time zone is not certain.
	Margin time.Duration `json:"margin,omitempty"`
	// MaybeLater marks an At that may be the payment's time and not the entry's.
	MaybeLater bool `json:"maybe_later,omitempty"`
	// Line is where a report has the entry; zero for any other source.
	Line int `json:"line,omitempty"`
}
