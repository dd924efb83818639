package core

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"time"
)

// Webhook is a message that has not had its 2xx yet.
type Webhook struct {
	ID             int          `json:"id"`
	Subject        string       `json:"subject"` // the payment, or a refund that has none
	RefundID       string       `json:"refund_id,omitempty"`
	Step           int          `json:"step,omitempty"` // the length of the refund's history that it tells of
	EventID        string       `json:"event_id,omitempty"`
	Stage          DisputeStage `json:"stage,omitempty"`
	URL            string       `json:"url,omitempty"` // if the refund or a registration named its own
	RegistrationID string       `json:"registration_id,omitempty"`
	Body           string       `json:"body"`
	Attempts       int          `json:"attempts"`
	LastError      string       `json:"last_error,omitempty"`
}

// Delivery is a webhook that has had its 2xx. ID is that of its refund or event.
type Delivery struct {
	ID    string       `json:"id"`
	Stage DisputeStage `json:"stage,omitempty"`
	At    time.Time    `json:"at"`
}

// SetWebhookURL says where webhooks go from now on, also those already waiting.
// Until it is set they are kept. Subscriptions callbacks go where their request said.
func (s *Simulator) SetWebhookURL(url string) {
	defer s.lock()()
	parked := s.parked
	s.webhookURL, s.parked = url, nil
	for _, w := range parked {
		s.dispatch(w, 0)
	}
}

// DropWebhook gives up one of Books.Undelivered, as an operator can at Adyen.
// Those that it held up follow when its next attempt was due.
func (s *Simulator) DropWebhook(id int) error {
	defer s.lock()()
	if s.state.Webhooks[id] == nil {
		return fmt.Errorf("webhook %d is %w", id, ErrNotFound)
	}
	delete(s.state.Webhooks, id)
	return nil
}

func (r Refund) subject() string { return cmp.Or(r.PaymentID, r.ID) }

// announceRefund reports whether the provider has a webhook for this change.
func (s *Simulator) announceRefund(r *Refund, step int, change Change) bool {
	return s.announce(Webhook{Subject: r.subject(), RefundID: r.ID, Step: step, URL: r.CallbackURL}, s.wire.RefundWebhooks(r, change))
}

// announcePayment reports whether the provider has a webhook for this event.
func (s *Simulator) announcePayment(l *Ledger, e Event) bool {
	w, ok := s.wire.(PaymentAnnouncer)
	return ok && s.announce(Webhook{Subject: l.ID, EventID: e.ID, Stage: e.Stage}, w.PaymentWebhooks(l, e))
}

// announce sends each message to all who want it, and reports whether anyone does.
func (s *Simulator) announce(w Webhook, messages []Message) (sent bool) {
	for _, m := range messages {
		w.Body = string(m.Body)
		if !m.SubscribersOnly {
			s.send(w)
			sent = true
		}
		for _, to := range s.subscribers(m) {
			addressed := w
			addressed.URL, addressed.RegistrationID = to.URL, to.ID
			s.send(addressed)
			sent = true
		}
	}
	return sent
}

// send queues a webhook as often, and as late, as chaos wants.
func (s *Simulator) send(w Webhook) {
	if s.chance(s.chaos.WebhookNever) {
		s.state.LostWebhooks++
		return
	}
	var delay time.Duration
	if s.chance(s.chaos.WebhookLate) {
		delay = s.lateness()
	}
	if s.chance(s.chaos.WebhookOutOfOrder) {
		delay += max(s.opts.SettleDelay, s.opts.LateDelay) + s.opts.WebhookRetryGap
	}
	s.enqueue(w, delay)
	if s.chance(s.chaos.WebhookTwice) {
		s.enqueue(w, delay+s.lateness())
	}
}

func (s *Simulator) lateness() time.Duration {
	return time.Duration(s.random.Int64N(int64(s.chaos.Delay)))
}

func (s *Simulator) enqueue(w Webhook, delay time.Duration) {
	s.state.WebhookCount++
	w.ID = s.state.WebhookCount
	s.state.Webhooks[w.ID] = &w
	s.dispatch(&w, delay)
}

// HMACSHA256 signs a message.
func HMACSHA256(key, message []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(message)
	return mac.Sum(nil)
}
