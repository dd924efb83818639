package core

// AdyenOptions switch what Adyen leaves open or sets per account.
type AdyenOptions struct {
	UnknownPayment       UnknownPayment
	ManualCapture        bool // methods that can be captured apart get a CAPTURE too
	BalanceCall          bool
	WrappedBalance       bool     // the balance comes inside merchantBalancesOverview
	OmitReference        bool     // no merchantReference on REFUND_FAILED, REFUNDED_REVERSED, CANCEL_OR_REFUND
	OmitAction           bool     // no modification.action on CANCEL_OR_REFUND
	NewReversedReference bool     // REFUNDED_REVERSED has a pspReference of its own
	InProgress422        bool     // error 704 comes as 422 instead of 409
	PostponeRefunds      bool     // a refund of an uncaptured payment gets POSTPONED_REFUND and waits
	OmitDisputedPayment  bool     // no originalReference on the late events of a dispute, as until the account asks for it
	ExpireAsModification bool     // EXPIRE has a pspReference of its own, and the payment as originalReference
	Stores               []string // the stores that a refund may name; default: any
}

// UnknownPayment is Adyen's answer to a well-formed reference it does not know.
type UnknownPayment string

// The choices for AdyenOptions.UnknownPayment.
const (
	UnknownDeclined UnknownPayment = ""         // 201, then a failing webhook
	UnknownRejected UnknownPayment = "rejected" // 422
	UnknownIgnored  UnknownPayment = "ignored"  // 201, then nothing
)
