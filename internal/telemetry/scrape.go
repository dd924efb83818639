package telemetry

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const (
	// Counts are kept this long for each refund that they had to read, so that
	// scrapes take the same small share of Postgres however many are open.
	keptPerRefund = 500 * time.Microsecond
	hostsShown    = 50
)

// Source is where the gauges come from.
type Source struct {
	Store *store.Store
	// CallbackURL is where callbacks go that have no URL of their own.
	CallbackURL string
	Accounts    []string
	OverdueWork func(context.Context) ([]store.Overdue, error)
}

type scraper struct {
	Source
	mu                sync.Mutex
	readAt, recountAt time.Time
}

// Metrics serves the metrics. However often it is asked, it reads the gauges
// from Postgres at most once a second.
func Metrics(source Source) http.Handler {
	s := &scraper{Source: source}
	exposition := promhttp.Handler()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The lock is held throughout, so that no scrape sees a gauge between its reset
		// and its new values. A client that stops reading must not keep it.
		s.mu.Lock()
		defer s.mu.Unlock()
		s.refresh(context.WithoutCancel(r.Context()))
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(2 * time.Second))
		exposition.ServeHTTP(w, r)
	})
}

func (s *scraper) refresh(ctx context.Context) {
	if time.Since(s.readAt) > time.Second {
		ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		err := s.read(ctx)
		if databaseUp.Set(1); err != nil {
			databaseUp.Set(0)
			slog.Warn("cannot read the gauges", "error", err)
		}
		s.readAt = time.Now()
	}
}

func (s *scraper) read(ctx context.Context) error {
	late, err := s.OverdueWork(ctx)
	if err != nil {
		return err
	}
	overdue.Reset()
	for _, o := range late {
		overdue.WithLabelValues(o.Work).Set(o.Age.Seconds())
	}
	failing, err := s.Store.PausedAccounts(ctx, s.Accounts)
	if err != nil {
		return err
	}
	paused.Reset()
	for _, account := range failing {
		paused.WithLabelValues(account.Account).Set(time.Since(account.Since).Seconds())
	}
	if err := s.readRewinds(ctx); err != nil {
		return err
	}
	if time.Now().Before(s.recountAt) {
		return nil
	}
	if err := readReconciliation(ctx, s.Store, s.Accounts); err != nil {
		return err
	}
	open, err := s.countOpen(ctx)
	if err != nil {
		return err
	}
	concerned, err := s.countConcerns(ctx)
	if err == nil {
		s.recountAt = time.Now().Add(min(time.Duration(open+concerned)*keptPerRefund, time.Minute))
	}
	return err
}

func (s *scraper) readRewinds(ctx context.Context) error {
	rewinds, err := s.Store.Rewinds(ctx)
	if err != nil {
		return err
	}
	standing, left := store.Backlog{Count: len(rewinds)}, 0
	for _, r := range slices.Backward(rewinds) {
		standing.Oldest, left = r.LostUntil, left+r.ToCheck-r.Checked
	}
	setBacklog(attention, oldestAttention, string(store.Rewound), standing)
	recoveryLeft.Set(float64(left))
	return nil
}

func (s *scraper) countOpen(ctx context.Context) (total int, err error) {
	backlogs, err := s.Store.Backlogs(ctx)
	if err != nil {
		return 0, err
	}
	for _, status := range refund.Statuses {
		if !status.Ended() {
			total += setBacklog(openRefunds, oldestOpen, string(status), backlogs[status])
		}
	}
	queues, err := s.Store.QueuedForFunds(ctx)
	if err != nil {
		return 0, err
	}
	queuedAmount.Reset()
	for _, q := range queues {
		queuedAmount.WithLabelValues(q.Account, q.Currency).Set(q.Amount.InexactFloat64()) // Prometheus has only floats
	}
	return total, nil
}

func (s *scraper) countConcerns(ctx context.Context) (total int, err error) {
	for _, concern := range store.Concerns {
		backlog, err := s.Store.CountConcerned(ctx, concern)
		if err != nil {
			return 0, err
		}
		total += setBacklog(attention, oldestAttention, string(concern), backlog)
	}
	failed, err := s.Store.CountFailedElsewhere(ctx)
	if err != nil {
		return 0, err
	}
	total += setBacklog(attention, oldestAttention, string(store.FailedElsewhere), failed)
	unmatched, err := s.Store.CountUnmatched(ctx)
	if err != nil {
		return 0, err
	}
	attention.WithLabelValues("unmatched_webhooks").Set(float64(unmatched))
	endpoints, err := s.Store.FailingEndpoints(ctx, s.CallbackURL, hostsShown)
	if err != nil {
		return 0, err
	}
	undelivered.Reset()
	for _, e := range endpoints {
		undelivered.WithLabelValues(e.Host).Set(float64(e.Refunds))
	}
	return total + unmatched, nil
}

func setBacklog(count, oldest *prometheus.GaugeVec, label string, b store.Backlog) int {
	var age time.Duration
	if b.Count > 0 {
		age = time.Since(b.Oldest)
	}
	count.WithLabelValues(label).Set(float64(b.Count))
	oldest.WithLabelValues(label).Set(age.Seconds())
	return b.Count
}

func readReconciliation(ctx context.Context, s *store.Store, accounts []string) error {
	counts, countErr := s.CountDiscrepancies(ctx)
	standings, standingErr := s.Standings(ctx, accounts)
	if err := errors.Join(countErr, standingErr); err != nil {
		return err
	}
	discrepancies.Reset()
	for _, c := range counts {
		discrepancies.WithLabelValues(c.Account, string(c.Kind)).Set(float64(c.Count))
	}
	for _, standing := range standings {
		for gauge, at := range map[*prometheus.GaugeVec]*time.Time{sinceReconciled: standing.ComparedAt, sinceAgreed: standing.AgreedAt} {
			if at != nil {
				gauge.WithLabelValues(standing.Account).Set(time.Since(*at).Seconds())
			}
		}
	}
	return nil
}
