package api

import (
	"context"
	"net/http"

	"github.com/shopspring/decimal"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const shownPerConcern = 20

// Status is what needs a person.
type Status struct {
	Concerns          []Concern        `json:"concerns" nullable:"false"`
	UnmatchedWebhooks Unmatched        `json:"unmatched_webhooks"`
	Shortfalls        []Shortfall      `json:"shortfalls" nullable:"false"`
	Overdue           []Overdue        `json:"overdue" nullable:"false"`
	FailingEndpoints  []store.Endpoint `json:"failing_endpoints" nullable:"false" doc:"Undelivered callbacks by host, the latest to fail first"`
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
		role: viewer, timeout: 2 * s.Settings.ProviderTimeout,
	}, s.getStatus)
	s.concernRoutes()
}

func (s *server) getStatus(ctx context.Context, _ *struct{}) (_ *reply[Status], err error) {
	var status Status
	for _, name := range store.Concerns {
		backlog, err := s.Store.CountConcerned(ctx, name)
		if err != nil {
			return nil, err
		}
		oldest, err := s.Store.Concerned(ctx, name, shownPerConcern)
		if err != nil {
			return nil, err
		}
		status.Concerns = append(status.Concerns, Concern{name, backlog.Count, views(oldest)})
	}
	unmatched := &status.UnmatchedWebhooks
	if unmatched.Count, err = s.Store.CountUnmatched(ctx); err != nil {
		return nil, err
	}
	if unmatched.Newest, err = s.Store.Unmatched(ctx, min(unmatched.Count, shownPerConcern)); err != nil {
		return nil, err
	}
	if status.FailingEndpoints, err = s.Store.FailingEndpoints(ctx, s.Settings.CallbackURL, shownPerConcern); err != nil {
		return nil, err
	}
	if status.Overdue, err = s.overdue(ctx); err != nil {
		return nil, err
	}
	status.Shortfalls, err = s.shortfalls(ctx)
	return &reply[Status]{status}, err
}

func (s *server) overdue(ctx context.Context) ([]Overdue, error) {
	late, err := s.OverdueWork(ctx)
	all := []Overdue{}
	for _, o := range late {
		all = append(all, Overdue{o.Work, o.Count, int(o.Age.Seconds())})
	}
	return all, err
}

func (s *server) shortfalls(ctx context.Context) ([]Shortfall, error) {
	queues, err := s.Store.QueuedForFunds(ctx)
	all := []Shortfall{}
	for _, q := range queues {
		text := func(amount decimal.Decimal) string { return refund.Money{Amount: amount, Currency: q.Currency}.Text() }
		short := Shortfall{Account: q.Account, Currency: q.Currency, Refunds: q.Count, Queued: text(q.Amount), Short: text(q.Amount)}
		if account := s.Accounts[q.Account]; account != nil {
			if funds, known := s.Balance(ctx, account, q.Currency); known {
				short.Balance, short.Short = new(text(funds)), text(decimal.Max(q.Amount.Sub(funds), decimal.Zero))
			}
		}
		all = append(all, short)
	}
	return all, err
}
