package refund

import "time"

// View is a refund as the API, the CLI and callbacks show it.
type View struct {
	ID                string            `json:"id" example:"rf_06gq3k8w1hxk7a2v9c4e5m0t8r"`
	Kind              Kind              `json:"kind" enum:"refund,reversal,unreferenced"`
	Status            Status            `json:"status" enum:"requested,awaiting_approval,queued,pending,succeeded,declined,failed,canceled,needs_review"`
	StatusReason      *Reason           `json:"status_reason"`
	Holds             []Hold            `json:"holds" doc:"Why it awaits approval. status_reason is the first"`
	Doubts            []Hold            `json:"doubts" doc:"Why it needs review. status_reason is the first, and the newest"`
	SafeToRetry       bool              `json:"safe_to_retry" doc:"The refund has ended, and no money moved or can still move"`
	Amount            *string           `json:"amount" doc:"Null until the rest of the payment is worked out" example:"10.99"`
	Currency          *string           `json:"currency" example:"EUR"`
	ProviderAmount    *string           `json:"provider_amount" doc:"Null unless the provider states another amount or currency than was asked for"`
	ProviderCurrency  *string           `json:"provider_currency" doc:"That of provider_amount"`
	Provider          string            `json:"provider"`
	Account           string            `json:"account"`
	PaymentID         *string           `json:"payment_id"`
	AgreementID       *string           `json:"agreement_id"`
	ExternalID        *string           `json:"external_id"`
	BatchID           *string           `json:"batch_id"`
	ProviderRefundID  *string           `json:"provider_refund_id"`
	Attempts          []AttemptView     `json:"attempts" doc:"What the provider was sent, oldest first"`
	Description       *string           `json:"description"`
	Reason            *string           `json:"reason"`
	Metadata          map[string]string `json:"metadata"`
	StatusCallbackURL *string           `json:"status_callback_url"`
	LineItems         []LineItem        `json:"line_items"`
	CaptureID         *string           `json:"capture_id"`
	Splits            []Split           `json:"splits"`
	Store             *string           `json:"store"`
	ReverseRouting    bool              `json:"reverse_routing"`
	RoutingReversals  []RoutingReversal `json:"routing_reversals"`
	AllowDuplicate    bool              `json:"allow_duplicate"`
	RequestedBy       string            `json:"requested_by"`
	ApprovedBy        *string           `json:"approved_by"`
	ConfirmedAt       *time.Time        `json:"confirmed_at" doc:"When the provider said yes"`
	NextTryAt         *time.Time        `json:"next_try_at" doc:"Null unless it is requested and its provider could not take it. It is not tried again before this"`
	Erased            bool              `json:"erased" doc:"Its description, metadata and other free text have been erased"`
	CreatedAt         time.Time         `json:"created_at"`
	UpdatedAt         time.Time         `json:"updated_at"`
	Version           int               `json:"version" doc:"Rises whenever the status, the reason's code, the holds, the doubts or safe_to_retry change, and with some other changes. Details such as the reason's text and next_try_at can change without it"`
}

// Callback is the body of a merchant callback.
type Callback struct {
	ID        string    `json:"-"`
	Type      string    `json:"type" example:"refund.succeeded"`
	Timestamp time.Time `json:"timestamp"`
	Data      View      `json:"data"`
}

// View returns the refund as it stands.
func (r *Refund) View() View {
	q, details := r.Request, r.Request.spelledIn(r.Money.Currency)
	v := View{
		ID: r.ID, Kind: q.Kind, Status: r.Status(), StatusReason: r.Reason, SafeToRetry: r.SafeToRetry(),
		Currency: OrNull(r.Money.Currency), Provider: q.Provider, Account: q.Account,
		PaymentID: OrNull(q.PaymentID), AgreementID: OrNull(q.AgreementID), ExternalID: OrNull(q.ExternalID),
		BatchID: OrNull(r.BatchID), ProviderRefundID: OrNull(r.ProviderRefundID()),
		Description: OrNull(q.Description), Reason: OrNull(q.Reason), Metadata: q.Metadata,
		StatusCallbackURL: OrNull(q.CallbackURL), RequestedBy: r.Origin.By, ApprovedBy: OrNull(r.ApprovedBy),
		LineItems: details.LineItems, CaptureID: OrNull(q.CaptureID), Splits: details.Splits, Store: OrNull(q.Store),
		ReverseRouting: q.ReverseRouting, RoutingReversals: details.RoutingReversals,
		ConfirmedAt: OrNull(r.ConfirmedAt), CreatedAt: r.CreatedAt, UpdatedAt: r.UpdatedAt, Version: r.Version,
		NextTryAt: OrNull(r.NextTryAt()), Erased: r.Erased, AllowDuplicate: r.Origin.AllowDuplicate,
		Holds: append([]Hold{}, r.Holds...), Doubts: append([]Hold{}, r.Doubts...),
	}
	v.Attempts = make([]AttemptView, len(r.Attempts))
	for i, a := range r.Attempts {
		v.Attempts[i] = a.view()
	}
	if r.Money.Amount.IsPositive() {
		v.Amount = OrNull(r.Money.Text())
	}
	if theirs := r.ProviderMoney(); theirs != nil {
		v.ProviderAmount, v.ProviderCurrency = OrNull(theirs.Text()), OrNull(theirs.Currency)
	}
	if v.Metadata == nil {
		v.Metadata = map[string]string{}
	}
	return v
}

// AttemptView is what a person needs to find an attempt at the provider.
type AttemptView struct {
	Number    int       `json:"number"`
	Reference *string   `json:"reference" doc:"Null where the provider takes no reference"`
	Key       *string   `json:"key" doc:"The idempotency key; null where the provider takes none"`
	TraceID   *string   `json:"trace_id" doc:"The provider's id for the latest request, if a reply had one"`
	SentAt    time.Time `json:"sent_at" doc:"When the latest request left"`
}

func (a *Attempt) view() AttemptView {
	v := AttemptView{Number: a.Number, TraceID: OrNull(a.TraceID), SentAt: a.SentAt}
	if v.SentAt.IsZero() {
		v.SentAt = a.BegunAt // it is known only from the provider, as after a restore
	}
	if !a.KeyOnly {
		v.Reference = new(a.Reference)
	}
	if a.KeyScope != "" {
		v.Key = new(a.Key)
	}
	return v
}

// OrNull makes a nullable field, which is null for the zero value.
func OrNull[T comparable](value T) *T {
	var zero T
	if value == zero {
		return nil
	}
	return &value
}

// Text returns a nullable field of a View, or "".
func Text(field *string) string {
	if field == nil {
		return ""
	}
	return *field
}
