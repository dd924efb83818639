package core

import (
	"cmp"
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

// outbox delivers webhooks. A payment always uses the same lane, so its
// webhooks keep their order unless one is retried or chaos holds it back.
type outbox struct {
	webhookURL string
	lanes      []*lane
	parked     []*Webhook        // waiting for SetWebhookURL
	underway   map[string]int    // webhooks in the lanes, by subject
	stalled    map[string]*stall // by queue
}

// Blocking says what a failing delivery holds up.
type Blocking int

// The choices for Traits.Blocking.
const (
	BlocksNothing  Blocking = iota
	BlocksPayment           // later webhooks about its payment, to its endpoint
	BlocksEndpoint          // all later webhooks to its endpoint
)

// stall is a webhook that keeps failing, and those that wait for it, oldest first.
type stall struct {
	head   *Webhook
	behind []*Webhook
}

type lane struct {
	waiting agenda[*Webhook]
	added   wakeup
}

func newOutbox() outbox {
	o := outbox{underway: map[string]int{}, stalled: map[string]*stall{}}
	for range laneCount {
		o.lanes = append(o.lanes, &lane{added: newWakeup()})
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

func (s *Simulator) dispatch(w *Webhook, delay time.Duration) {
	if w.URL == "" && s.webhookURL == "" {
		s.parked = append(s.parked, w)
		return
	}
	s.underway[w.Subject]++
	s.addToLane(w, time.Now().Add(delay))
}

func (s *Simulator) addToLane(w *Webhook, due time.Time) {
	l := s.lanes[crc32.ChecksumIEEE([]byte(w.Subject))%laneCount]
	l.waiting.add(due, w)
	l.added.notify()
}

func (s *Simulator) runLane(l *lane) {
	for s.ctx.Err() == nil {
		w, to, wait := s.nextDelivery(l)
		if wait > 0 {
			s.sleep(l.added, wait)
			continue
		}
		s.recordAttempt(w, s.deliver(cmp.Or(w.URL, to.URL), to, w.Body))
	}
}

// nextDelivery takes the lane's first webhook that is due, still wanted and not held up.
func (s *Simulator) nextDelivery(l *lane) (*Webhook, Registration, time.Duration) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for {
		w, wait := l.waiting.take(time.Now())
		switch {
		case wait > 0:
			return nil, Registration{}, wait
		case s.state.Webhooks[w.ID] == nil:
			s.leaveLane(w)
			s.unstall(w)
		case s.holdBack(w):
		case w.RegistrationID != "":
			return w, *s.registration(w.RegistrationID), 0
		default:
			return w, Registration{URL: s.webhookURL}, 0
		}
	}
}

// queueOf names the webhooks that wait for each other.
func (s *Simulator) queueOf(w *Webhook) string {
	if s.traits.Blocking == BlocksPayment {
		return w.RegistrationID + "/" + w.Subject
	}
	return w.RegistrationID
}

// holdBack puts the webhook behind another that stalls its queue, if there is one.
func (s *Simulator) holdBack(w *Webhook) bool {
	stalled := s.stalled[s.queueOf(w)]
	if stalled == nil || stalled.head == w {
		return false
	}
	stalled.behind = append(stalled.behind, w)
	return true
}

// unstall lets go the webhooks that waited for w, ahead of any that came since.
func (s *Simulator) unstall(w *Webhook) {
	if stalled := s.stalled[s.queueOf(w)]; stalled != nil && stalled.head == w {
		delete(s.stalled, s.queueOf(w))
		for _, next := range stalled.behind {
			s.addToLane(next, time.Time{})
		}
	}
}

func (s *Simulator) leaveLane(w *Webhook) {
	if s.underway[w.Subject]--; s.underway[w.Subject] == 0 {
		delete(s.underway, w.Subject)
	}
}

func (s *Simulator) deliver(url string, to Registration, body string) error {
	req, err := http.NewRequestWithContext(s.ctx, http.MethodPost, url, strings.NewReader(body))
	if err != nil {
		return err
	}
	req.Header.Set("Content-Type", "application/json")
	s.wire.Sign(req, []byte(body), to)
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

// retry sends a refused webhook again, later each time, and stalls its queue where the provider's does.
func (s *Simulator) retry(w *Webhook) {
	if s.holdBack(w) {
		return
	}
	if s.traits.Blocking != BlocksNothing && s.stalled[s.queueOf(w)] == nil {
		s.stalled[s.queueOf(w)] = &stall{head: w}
	}
	s.leaveLane(w)
	s.dispatch(w, s.opts.WebhookRetryGap<<min(w.Attempts, 3))
}

func (s *Simulator) recordAttempt(w *Webhook, err error) {
	defer s.lock()()
	if err != nil {
		s.retry(w)
		w.Attempts, w.LastError = w.Attempts+1, err.Error()
		return
	}
	s.leaveLane(w)
	s.unstall(w)
	delete(s.state.Webhooks, w.ID)
	if r := s.refundByID[w.RefundID]; r != nil && w.Step == len(r.History) {
		r.Told = true
	}
	if l := s.state.Payments[w.Subject]; l != nil {
		l.Deliveries = append(l.Deliveries, Delivery{ID: cmp.Or(w.RefundID, w.EventID), Stage: w.Stage, At: s.now()})
	}
}
