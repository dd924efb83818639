package simulator

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"hash/crc32"
	"io"
	"net/http"
	"strings"
	"time"
)

const (
	laneCount      = 16
	webhookTimeout = 10 * time.Second
)

// Webhook is a message that has not had its 2xx yet.
type Webhook struct {
	ID        int    `json:"id"`
	Subject   string `json:"subject"` // the payment, or a refund that has none
	RefundID  string `json:"refund_id,omitempty"`
	Step      int    `json:"step,omitempty"` // the length of the refund's history that it tells of
	URL       string `json:"url,omitempty"`  // if the refund named its own
	Body      string `json:"body"`
	Attempts  int    `json:"attempts"`
	LastError string `json:"last_error,omitempty"`
}

// outbox delivers webhooks. A payment always uses the same lane, so its
// webhooks keep their order unless one is retried or chaos holds it back.
type outbox struct {
	webhookURL string
	lanes      []*lane
	parked     []*Webhook     // waiting for SetWebhookURL
	underway   map[string]int // webhooks in the lanes, by subject
}

type lane struct {
	waiting agenda[*Webhook]
	added   bell
}

func newOutbox() outbox {
	o := outbox{underway: map[string]int{}}
	for range laneCount {
		o.lanes = append(o.lanes, &lane{added: newBell()})
	}
	return o
}

func newWebhookClient() *http.Client {
	return &http.Client{
		Timeout:       webhookTimeout,
		Transport:     &http.Transport{MaxIdleConnsPerHost: laneCount, IdleConnTimeout: time.Minute},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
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

func (r Refund) subject() string { return cmp.Or(r.PaymentID, r.ID) }

// announceRefund reports whether the provider has a webhook for this change.
func (s *Simulator) announceRefund(r *Refund, step int, change Change) bool {
	bodies := s.wire.refundWebhooks(r, change)
	for _, body := range bodies {
		s.send(Webhook{Subject: r.subject(), RefundID: r.ID, Step: step, URL: r.CallbackURL, Body: string(body)})
	}
	return len(bodies) > 0
}

func (s *Simulator) announcePayment(l *Ledger, event paymentEvent) {
	announcer, ok := s.wire.(paymentWire)
	if !ok {
		return
	}
	event.at = after(l.lastEvent, event.at)
	l.lastEvent = event.at
	for _, body := range announcer.paymentWebhooks(l, event) {
		s.send(Webhook{Subject: l.ID, Body: string(body)})
	}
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
	return time.Duration(s.dice.Int64N(int64(s.chaos.Delay)))
}

func (s *Simulator) enqueue(w Webhook, delay time.Duration) {
	s.state.WebhookCount++
	w.ID = s.state.WebhookCount
	s.state.Webhooks[w.ID] = &w
	s.dispatch(&w, delay)
}

func (s *Simulator) dispatch(w *Webhook, delay time.Duration) {
	if w.URL == "" && s.webhookURL == "" {
		s.parked = append(s.parked, w)
		return
	}
	s.underway[w.Subject]++
	l := s.lanes[crc32.ChecksumIEEE([]byte(w.Subject))%laneCount]
	l.waiting.add(time.Now().Add(delay), w)
	l.added.ring()
}

func (s *Simulator) runLane(l *lane) {
	for s.ctx.Err() == nil {
		s.mu.Lock()
		w, wait := l.waiting.take(time.Now())
		url := s.webhookURL
		s.mu.Unlock()
		if wait > 0 {
			s.sleep(l.added, wait)
			continue
		}
		s.recordAttempt(w, s.deliver(cmp.Or(w.URL, url), w.Body))
	}
}

func (s *Simulator) deliver(url, body string) error {
	req, err := http.NewRequestWithContext(s.ctx, http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	s.wire.sign(req, []byte(body))
	resp, err := s.client.Do(req)
	if err != nil {
		return err
	}
	defer resp.Body.Close()
	_, _ = io.Copy(io.Discard, io.LimitReader(resp.Body, maxBody)) // so that the connection is reused
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("answered %s", resp.Status)
	}
	return nil
}

func (s *Simulator) recordAttempt(w *Webhook, err error) {
	defer s.lock()()
	if s.underway[w.Subject]--; s.underway[w.Subject] == 0 {
		delete(s.underway, w.Subject)
	}
	if err != nil {
		s.dispatch(w, s.opts.WebhookRetryGap<<min(w.Attempts, 3))
		w.Attempts, w.LastError = w.Attempts+1, err.Error()
		return
	}
	delete(s.state.Webhooks, w.ID)
	if r := s.refundByID[w.RefundID]; r != nil && w.Step == len(r.History) {
		r.Told = true
	}
}

func hmacSHA256(key, message []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(message)
	return mac.Sum(nil)
}
