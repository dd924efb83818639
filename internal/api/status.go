package api

import (
	"context"
	"net/http"

	"github.com/shopspring/decimal"

	"refundflow/internal/app"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// Status is what needs a person.
type Status struct {
	Concerns          []Concern             `json:"concerns" nullable:"false"`
	UnmatchedWebhooks Unmatched             `json:"unmatched_webhooks"`
	Shortfalls        []Shortfall           `json:"shortfalls" nullable:"false"`
	Overdue           []Overdue             `json:"overdue" nullable:"false"`
	PausedAccounts    []store.PausedAccount `json:"paused_accounts" nullable:"false" doc:"Accounts whose refunds wait for their provider, or for the database's recovery"`
	Rewinds           []store.Rewind        `json:"rewinds,omitempty" doc:"The times that the database has lost, until they are dismissed. The concern rewind counts them"`
	FailedElsewhere   []RefundElsewhere     `json:"failed_elsewhere" nullable:"false" doc:"The oldest of the refunds that the concern of this name counts"`
	Discrepancies     Discrepancies         `json:"discrepancies" doc:"Where our books and a provider's differ"`
	FailingEndpoints  []store.Endpoint      `json:"failing_endpoints" nullable:"false" doc:"Undelivered callbacks by host, the latest to fail first"`
}

// Overdue is work of one kind that should have been done by now.
type Overdue struct {
	Work    string `json:"work" doc:"A kind of task, or workflow for refunds that have slept past their time"`
	Count   int    `json:"count"`
	Seconds int    `json:"seconds" doc:"How late the oldest is"`
}

// Concern is the refunds that need a person for one reason.
type Concern struct {
	Name   store.Concern `json:"name"`
	Count  int           `json:"count"`
	Oldest []refund.View `json:"oldest" nullable:"false"`
}

// Unmatched is the authentic webhooks of the last 30 days that fit nothing we know,
// and that nobody has dismissed.
type Unmatched struct {
	Count  int             `json:"count"`
	Newest []store.Webhook `json:"newest" nullable:"false"`
}

// Shortfall is what an account lacks for the refunds that wait for funds.
type Shortfall struct {
	Account  string  `json:"account"`
	Currency string  `json:"currency"`
	Refunds  int     `json:"refunds"`
	Queued   string  `json:"queued"`
	Balance  *string `json:"balance" doc:"Null if it cannot be read"`
	Short    string  `json:"short" doc:"All that is queued, if the balance cannot be read"`
}

func (s *server) statusRoutes() {
	register(s, route{
		id: "get-status", method: http.MethodGet, path: "/v1/status", summary: "See what needs a person",
		action: app.View, timeout: 2 * s.app.Settings.ProviderTimeout,
	}, s.getStatus)
	s.concernRoutes()
}

func (s *server) getStatus(ctx context.Context, _ *struct{}) (*reply[Status], error) {
	found, err := session(ctx).Status(ctx)
	status := Status{
		UnmatchedWebhooks: Unmatched{found.Unmatched, found.NewestUnmatched}, FailingEndpoints: found.FailingEndpoints,
		PausedAccounts: found.Paused, Rewinds: found.Rewinds, FailedElsewhere: showElsewhere(found.FailedElsewhere.Oldest),
		Overdue: []Overdue{}, Shortfalls: []Shortfall{}, Discrepancies: Discrepancies{found.Discrepancies, found.OldestDiscrepancies},
	}
	for _, concern := range found.Concerns {
		status.Concerns = append(status.Concerns, Concern{concern.Name, concern.Count, views(concern.Oldest)})
	}
	status.Concerns = append(status.Concerns,
		Concern{store.Rewound, len(found.Rewinds), []refund.View{}}, Concern{store.FailedElsewhere, found.FailedElsewhere.Count, []refund.View{}})
	for _, late := range found.Overdue {
		status.Overdue = append(status.Overdue, Overdue{late.Work, late.Count, int(late.Age.Seconds())})
	}
	for _, queue := range found.Shortfalls {
		text := func(amount decimal.Decimal) string {
			return refund.Money{Amount: amount, Currency: queue.Currency}.Text()
		}
		short := Shortfall{Account: queue.Account, Currency: queue.Currency, Refunds: queue.Count, Queued: text(queue.Amount), Short: text(queue.Short())}
		if queue.Balance.Valid {
			short.Balance = new(text(queue.Balance.Decimal))
		}
		status.Shortfalls = append(status.Shortfalls, short)
	}
	return &reply[Status]{status}, err
}
