package store

import (
	"context"
	"errors"
	"slices"
	"sync"

	"refundflow/internal/refund"
)

// A failover mostly loses the last moments, of which Temporal may not have heard yet.
// So each process remembers this many of the refunds and webhooks that it has stored.
const recentWrites = 1000

// Received is a provider's event for an account.
type Received struct {
	Account string
	Event   refund.Event
}

type recent[T any] struct {
	mu  sync.Mutex
	all []T
}

func (r *recent[T]) add(items ...T) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.all = append(r.all, items...)
	r.all = r.all[max(len(r.all)-recentWrites, 0):]
}

func (r *recent[T]) list() []T {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.all)
}

func (s *Store) remember(stored ...*refund.Refund) {
	for _, r := range stored[max(len(stored)-recentWrites, 0):] {
		s.recentRefunds.add(r.Memory())
	}
}

// RecentRefunds returns a memory of each of the latest changes that this process made.
func (s *Store) RecentRefunds() []*refund.Refund { return s.recentRefunds.list() }

// ForgottenWebhooks returns those that this process has stored lately, and the database lacks.
func (s *Store) ForgottenWebhooks(ctx context.Context) (forgotten []Received, err error) {
	for _, w := range s.recentWebhooks.list() {
		err := s.pool.QueryRow(ctx, `SELECT FROM webhooks WHERE account = $1 AND digest = $2`, w.Account, digest(w.Event)).Scan()
		if errors.Is(orNotFound(err), ErrNotFound) {
			forgotten = append(forgotten, w)
		} else if err != nil {
			return nil, err
		}
	}
	return forgotten, nil
}
