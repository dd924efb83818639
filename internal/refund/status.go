package refund

// Status is where a refund stands, as its merchant sees it.
type Status string

// The statuses.
const (
	Requested        Status = "requested"
	AwaitingApproval Status = "awaiting_approval"
	Queued           Status = "queued"
	Pending          Status = "pending"
	Succeeded        Status = "succeeded"
	Declined         Status = "declined"
	Failed           Status = "failed"
	Canceled         Status = "canceled"
	NeedsReview      Status = "needs_review"
)

// Statuses lists every status, in the order of a refund's life.
var Statuses = []Status{Requested, AwaitingApproval, Queued, Pending, NeedsReview, Succeeded, Declined, Failed, Canceled}

// Ended reports whether the refund has an outcome. A provider's later word can
// still change which, but nothing is ever sent for it again.
func (s Status) Ended() bool {
	return s == Succeeded || s == Declined || s == Failed || s == Canceled
}

// Funds is a refund's place in the queue for its account's balance.
type Funds string

// The places in the queue; a refund outside it has the zero value.
const (
	FundsWaiting Funds = "waiting"
	FundsCovered Funds = "covered" // released, because the balance covers it
	FundsTrying  Funds = "trying"  // released, to learn whether there are funds
)
