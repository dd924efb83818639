package core

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/shopspring/decimal"
)

const saveDebounce = 100 * time.Millisecond

// Records is what survives a restart.
type Records struct {
	Provider      Kind
	Payments      map[string]*Ledger // their Refunds and Posts stay empty: see index
	Refunds       []*Refund
	Posts         []*Post
	Requests      map[Operation]int
	Balances      map[string]decimal.Decimal
	Keys          map[string]storedReply
	Tokens        map[string]time.Time // access tokens and their expiry
	RefreshTokens map[string]bool
	Revoked       bool
	Denied        map[string]bool            // permissions
	Uncleared     map[string]decimal.Decimal // by currency
	Headers       map[Operation]map[string]string
	DisputeOrder  []DisputeRef // oldest first
	Registrations []*Registration
	Webhooks      map[int]*Webhook // undelivered
	WebhookCount  int
	LostWebhooks  int
	Journal       Journal
}

func newState(kind Kind) Records {
	return Records{
		Provider: kind, Payments: map[string]*Ledger{}, Requests: map[Operation]int{},
		Balances: map[string]decimal.Decimal{}, Keys: map[string]storedReply{}, Tokens: map[string]time.Time{},
		RefreshTokens: map[string]bool{FirstRefreshToken: true}, Webhooks: map[int]*Webhook{},
		Denied: map[string]bool{}, Uncleared: map[string]decimal.Decimal{}, Headers: map[Operation]map[string]string{},
	}
}

// index spares requests a scan of the state, and is rebuilt from it on load.
type index struct {
	refundByID map[string]*Refund
	refundsOf  map[string][]*Refund // by payment, oldest first
	postsOf    map[string][]*Post
	queued     map[string][]*Refund // by currency; may still hold refunds that have moved on
	steps      agenda[*Refund]      // may still hold steps that were overtaken
	scheduled  int
	openCalls  int
}

func newIndex() index {
	return index{
		refundByID: map[string]*Refund{}, refundsOf: map[string][]*Refund{},
		postsOf: map[string][]*Post{}, queued: map[string][]*Refund{},
	}
}

func (s *Simulator) addRefund(r *Refund) {
	r.seq = len(s.state.Refunds)
	s.state.Refunds = append(s.state.Refunds, r)
	s.refundByID[r.ID] = r
	s.refundsOf[r.PaymentID] = append(s.refundsOf[r.PaymentID], r)
}

func (s *Simulator) addPost(p *Post) {
	s.state.Posts = append(s.state.Posts, p)
	s.postsOf[p.PaymentID] = append(s.postsOf[p.PaymentID], p)
}

func (s *Simulator) load() error {
	if s.opts.StateFile == "" {
		return nil
	}
	data, err := os.ReadFile(s.opts.StateFile)
	if errors.Is(err, fs.ErrNotExist) {
		return s.save() // an unwritable path should stop the start, not lose the books later
	}
	if err == nil {
		s.state.RefreshTokens = map[string]bool{} // decoding merges, which would revive a spent token
		err = json.Unmarshal(data, &s.state)
	}
	if err != nil {
		return fmt.Errorf("read simulator state %s: %w", s.opts.StateFile, err)
	}
	if s.state.Provider != s.kind {
		return fmt.Errorf("%s holds the books of %s, not %s", s.opts.StateFile, s.state.Provider, s.kind)
	}
	s.resume()
	return nil
}

// resume rebuilds the index and puts unfinished work back on the agendas.
func (s *Simulator) resume() {
	for _, id := range slices.Sorted(maps.Keys(s.state.Payments)) {
		s.deriveHistory(s.state.Payments[id])
	}
	refunds, posts := s.state.Refunds, s.state.Posts
	s.state.Refunds, s.state.Posts = nil, nil
	for _, r := range refunds {
		s.addRefund(r)
		if r.State == Queued {
			s.queued[r.Currency] = append(s.queued[r.Currency], r)
		}
		if r.Next != "" {
			s.scheduled++
			s.steps.add(r.NextAt, r)
		}
	}
	for _, p := range posts {
		s.addPost(p)
	}
	for _, id := range slices.Sorted(maps.Keys(s.state.Webhooks)) {
		s.dispatch(s.state.Webhooks[id], 0)
	}
}

// deriveHistory gives a payment that was saved with totals alone the events that lead to them.
func (s *Simulator) deriveHistory(l *Ledger) {
	if len(l.Events) > 0 || l.Unpaid != "" {
		return
	}
	captured := l.Captured
	l.Captured = decimal.Zero
	s.record(l, Event{Kind: PaymentAuthorized, ID: l.ID, Amount: l.Amount, At: l.CreatedAt})
	if captured.IsPositive() {
		s.addCapture(l, Event{Amount: captured, At: l.CreatedAt})
	}
	if l.Released {
		l.Ended = PaymentCanceled
	}
	if l.ChargedBack.IsPositive() {
		e := s.record(l, Event{Kind: PaymentDisputed, ID: l.DisputeID, Amount: l.ChargedBack, At: l.CreatedAt, Stage: DisputeChargedBack})
		l.Disputes = []Dispute{{ID: e.ID, Amount: e.Amount, Debited: e.Amount, Stage: e.Stage, OpenedAt: e.At}}
		s.state.DisputeOrder = append(s.state.DisputeOrder, DisputeRef{l.ID, 0})
	}
}

// runSaver writes after each burst of changes. Encoding holds the lock, so
// large books are written less often.
func (s *Simulator) runSaver() {
	gap := saveDebounce
	for s.sleep(s.changed, forever) && s.sleep(nil, gap) {
		began := time.Now()
		if err := s.save(); err != nil {
			slog.Error("simulator state not saved", "kind", s.kind, "error", err)
		}
		gap = max(saveDebounce, 10*time.Since(began))
	}
}

func (s *Simulator) save() error {
	if s.opts.StateFile == "" {
		return nil
	}
	s.mu.Lock()
	data, err := json.Marshal(&s.state)
	s.mu.Unlock()
	if err == nil {
		err = replaceFile(s.opts.StateFile, data)
	}
	if err != nil {
		return fmt.Errorf("write simulator state: %w", err)
	}
	return nil
}

// replaceFile leaves either the old content or the new, whenever the process dies.
func replaceFile(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o750); err != nil {
		return err
	}
	if err := os.WriteFile(path+".new", data, 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}
