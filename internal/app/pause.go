package app

import (
	"context"
	"fmt"
	"log/slog"
	"maps"
	"sync"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/store"
)

// Trouble with one payment holds back only the calls about that payment. Trouble
// with several pauses the account: its unsent refunds stay in Postgres, and one
// call at a time probes whether the provider is back.
const (
	failuresToPause  = 5 // payments in a row
	throttlesToPause = 3 // payments that have been told to wait
	longestWait      = time.Hour
)

// The kinds of call, as the metrics name them.
const (
	callRefund  = "refund"
	callRead    = "read"
	callBalance = "balance"
	callCancel  = "cancel"
)

// waitError is a call that was not made, since the provider must be left alone.
type waitError struct {
	why  string
	left time.Duration
}

func (e waitError) Error() string { return e.why }
func (e waitError) Unwrap() error { return errBusy }

// trouble says what is wrong with a provider, for a refund's reason.
func trouble(throttled bool) string {
	if throttled {
		return "the provider's rate limit is reached (HTTP 429)"
	}
	return "the provider is failing"
}

// askedWait is a Retry-After, and whether it came with a 429.
type askedWait struct {
	until     time.Time
	throttled bool
}

// traffic is what a process knows of the calls to one account's provider. A call's
// subject is its payment, or its kind if it is about the whole account.
type traffic struct {
	// places has one for each call that may be under way.
	places chan struct{}

	mu sync.Mutex
	// waits has each subject's Retry-After.
	waits map[string]askedWait
	// failing has, for each kind of call, the subjects that failed since one worked.
	failing map[string]map[string]bool
	// pause is the stored one, as of pauseReadAt. probe is the subject that may pass it.
	pause       store.Pause
	pauseReadAt time.Time
	probe       string

	balances map[string]balanceReading
}

func newTraffic(places int) *traffic {
	return &traffic{
		places: make(chan struct{}, places), waits: map[string]askedWait{},
		failing: map[string]map[string]bool{}, balances: map[string]balanceReading{},
	}
}

// admit returns a waitError unless the call may be made now.
func (a *App) admit(ctx context.Context, account *config.Account, call, subject string) error {
	t := a.traffic[account.Name]
	t.mu.Lock()
	asked, probing := t.waits[subject], t.probe == subject
	t.mu.Unlock()
	if wait := time.Until(asked.until); wait > 0 {
		return waitError{trouble(asked.throttled) + ", and it has asked us to wait", wait}
	}
	pause, err := a.pauseOf(ctx, account)
	// A cancel is rare, and cannot wait: the provider's own hold is running out.
	if err != nil || pause.Call == "" || probing || call == callCancel {
		return err
	}
	// A read leads a refund on to its call, but a look shows nothing of other calls.
	if pause.Left <= 0 && (call == pause.Call || call != callBalance && !account.Yields) {
		if taken, err := a.Store.TakeProbe(ctx, account.Name, a.probeGap(pause)); taken || err != nil {
			t.mu.Lock()
			t.probe = subject
			t.mu.Unlock()
			return err
		}
	}
	return waitError{fmt.Sprintf("%s, so account %s is paused", trouble(pause.Throttled), account.Name), max(pause.Left, 0)}
}

func (a *App) pauseOf(ctx context.Context, account *config.Account) (store.Pause, error) {
	t := a.traffic[account.Name]
	t.mu.Lock()
	pause, age := t.pause, time.Since(t.pauseReadAt)
	t.mu.Unlock()
	// While there is a pause, few calls come here, and each must see its end.
	if pause.Call == "" && age < min(a.Settings.PollInterval/4, time.Second) {
		return pause, nil
	}
	began := time.Now()
	pause, err := a.Store.PauseOf(ctx, account.Name)
	t.mu.Lock()
	defer t.mu.Unlock()
	if err == nil && began.After(t.pauseReadAt) {
		if t.pause, t.pauseReadAt = pause, began; pause.Call == "" {
			t.probe = ""
		}
	}
	return t.pause, err
}

// probeGap grows from a quarter of the poll interval to a whole one.
func (a *App) probeGap(pause store.Pause) time.Duration {
	return min(max(pause.Age/4, a.Settings.PollInterval/4), a.Settings.PollInterval)
}

// noteCall pauses or resumes the account by how a call has ended.
func (a *App) noteCall(ctx context.Context, call, subject string, g *gate) {
	// A call that we cut short shows nothing of the provider.
	if !g.sent || g.gaveUp.Load() {
		return
	}
	ctx, name := context.WithoutCancel(ctx), g.account.Name
	var err error
	switch t := a.traffic[name]; {
	case g.failed:
		if pause, wait, troubled := t.noteFailure(call, subject, g.retryAfter, g.throttled); troubled {
			if pause.Call == "" {
				slog.Warn("the provider fails or answers 429; pausing the account", "account", name, "call", call, "rate_limited", g.throttled)
			}
			err = a.Store.PauseAccount(ctx, name, call, g.throttled, max(a.probeGap(pause), wait), 2*a.Settings.PollInterval+a.Settings.ProviderTimeout)
			t.remember(store.Pause{Call: call, Throttled: g.throttled})
		}
	case t.noteSuccess(call, subject):
		slog.Info("the provider answers again; resuming the account", "account", name)
		err = a.Store.ResumeAccount(ctx, name)
	}
	if err != nil {
		slog.Warn("cannot store whether an account is paused", "account", name, "error", err)
	}
}

func (t *traffic) remember(pause store.Pause) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pause, t.pauseReadAt = pause, time.Now()
}

// noteFailure reports whether the whole account is in trouble, and how long the
// provider has asked to be left alone.
func (t *traffic) noteFailure(call, subject string, retryAfter time.Duration, throttled bool) (pause store.Pause, wait time.Duration, troubled bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	maps.DeleteFunc(t.waits, func(_ string, asked askedWait) bool { return time.Until(asked.until) <= 0 })
	if wait = min(retryAfter, longestWait); wait > 0 {
		t.waits[subject] = askedWait{time.Now().Add(wait), throttled}
	}
	if t.failing[call] == nil {
		t.failing[call] = map[string]bool{}
	}
	if len(t.failing[call]) < failuresToPause {
		t.failing[call][subject] = true
	}
	probed := t.probe == subject
	if probed {
		t.probe = ""
	}
	return t.pause, wait, probed || len(t.failing[call]) >= failuresToPause || wait > 0 && len(t.waits) >= throttlesToPause
}

// noteSuccess reports whether the call was the probe that a pause waits for. One
// that was under way when the pause began shows nothing.
func (t *traffic) noteSuccess(call, subject string) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	delete(t.failing, call)
	if t.probe != subject || call != t.pause.Call && call != callRefund {
		return false
	}
	t.probe = ""
	return true
}
