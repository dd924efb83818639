package refund

import (
	"fmt"
	"time"
)

// AttemptView is what a person needs to find an attempt at the provider.
type AttemptView struct {
	Number    int       `json:"number"`
	Reference *string   `json:"reference" doc:"Null where the provider takes no reference"`
	Key       *string   `json:"key" doc:"The idempotency key; null where the provider takes none"`
	TraceID   *string   `json:"trace_id" doc:"The provider's id for the latest request, if a reply had one"`
	SentAt    time.Time `json:"sent_at" doc:"When the latest request left"`
}

func (a *Attempt) view() AttemptView {
	v := AttemptView{Number: a.Number, TraceID: orNull(a.TraceID), SentAt: a.SentAt}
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

// label names the attempt in a message, by what the provider can look up.
func (a *Attempt) label() string {
	switch {
	case a.KeyOnly && a.TraceID != "":
		return fmt.Sprintf("%d (idempotency key %s, trace id %s)", a.Number, a.Key, a.TraceID)
	case a.KeyOnly:
		return fmt.Sprintf("%d (idempotency key %s)", a.Number, a.Key)
	case a.TraceID != "":
		return fmt.Sprintf("%s (trace id %s)", a.Reference, a.TraceID)
	}
	return a.Reference
}
