package app

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/telemetry"
	"refundflow/providers"
)

var errBusy = errors.New("the account's rate limit is used up, or too many of its calls are under way")

// turn waits a little for the account's rate limit and for a place among its
// calls. Giving up early is what keeps a slow provider from tying up the worker.
func (a *App) turn(ctx context.Context, account *config.Account) (done func(), err error) {
	patience := a.Settings.ProviderTimeout / 2
	if account.Yields {
		patience /= 2 // so a batch never books all the turns that a single refund would wait for
	}
	if account.CallGap > 0 {
		wait, ok, err := a.Store.Reserve(ctx, account.Name, account.CallGap, patience)
		if err != nil {
			return nil, err
		}
		if !ok || !sleep(ctx, wait) {
			return nil, errBusy
		}
	}
	places := a.calls[account.Name]
	select {
	case places <- struct{}{}:
		return func() { <-places }, nil
	case <-time.After(min(patience, time.Second)):
		return nil, errBusy
	}
}

func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// ask makes a call to the provider that cannot pay anyone.
func (a *App) ask(ctx context.Context, account *config.Account, call string, do func(context.Context) error) error {
	done, err := a.turn(ctx, account)
	if err != nil {
		return err
	}
	defer done()
	ctx, cancel := context.WithTimeout(ctx, a.Settings.ProviderTimeout)
	defer cancel()
	began := time.Now()
	err = do(ctx)
	if errors.Is(err, providers.ErrNoBalance) {
		return err
	}
	answered := err == nil || errors.Is(err, providers.ErrPaymentNotFound) || errors.Is(err, providers.ErrTooLate)
	measure(account, call, began, answered)
	if !answered {
		slog.Warn("provider call failed", "account", account.Name, "call", call, "error", err)
	}
	return err
}

func measure(account *config.Account, call string, began time.Time, answered bool) {
	telemetry.ProviderCalls.WithLabelValues(account.Name, call).Observe(time.Since(began).Seconds())
	if !answered {
		telemetry.ProviderErrors.WithLabelValues(account.Name, call).Inc()
	}
}

// reading is a payment as read from its provider. The zero value is no reading.
type reading struct {
	snapshot refund.Snapshot
	began    time.Time
}

func (r reading) applyTo(l *refund.Ledger) {
	if !r.began.IsZero() {
		l.Absorb(r.snapshot, r.began)
	}
}

// read reads a payment if its provider allows that. ours are refunds on it
// whose fate we want to know even if the provider's list omits them.
func (a *App) read(ctx context.Context, account *config.Account, payment providers.Payment, ours ...*refund.Refund) (reading, error) {
	reader, readable := account.Provider.(providers.Reader)
	if !readable {
		return reading{}, nil
	}
	var awaited []string
	for _, r := range ours {
		if r.AwaitsVerdict() {
			awaited = append(awaited, r.ProviderRefundID())
		}
	}
	var result reading
	err := a.ask(ctx, account, "read", func(ctx context.Context) error {
		began := a.Now()
		snapshot, err := reader.Read(ctx, payment, awaited)
		if err == nil {
			result = reading{snapshot, began}
		}
		return blame(ctx, account.Provider, err)
	})
	return result, err
}

// blame finds out whether a rejected read is the payment's fault or the account's,
// which no status code tells: a sound account can still ask about another payment.
func blame(ctx context.Context, provider providers.Provider, err error) error {
	rejected, ok := errors.AsType[*providers.ReplyError](err)
	if !ok || !errors.Is(err, providers.ErrRejected) {
		return err
	}
	switch check := provider.Check(ctx); {
	case errors.Is(check, providers.ErrRejected), errors.Is(check, providers.ErrMisconfigured):
		rejected.Kind = providers.ErrMisconfigured
	case check != nil:
		rejected.Kind = nil
	case rejected.Status == http.StatusGone:
		rejected.Kind = providers.ErrPaymentNotFound
	}
	return rejected
}

// noteRefusal puts a poll that waiting cannot cure on the refund's timeline. Any
// other that fails is silence.
func noteRefusal(l *refund.Ledger, r *refund.Refund, err error) {
	if err == nil {
		return
	}
	if reason := reasonFor(err); reason.Code != refund.ProviderUnavailable {
		l.ReadRefused(r, reason)
	}
}

func paymentOf(r *refund.Refund) providers.Payment {
	return providers.Payment{ID: r.Request.PaymentID, AgreementID: r.Request.AgreementID}
}

// reasonFor turns an error from a provider into a refund's reason.
func reasonFor(err error) refund.Reason {
	reason := providers.Quote(err)
	reason.Code = refund.ProviderUnavailable
	switch {
	case errors.Is(err, providers.ErrPaymentNotFound):
		reason.Code = refund.PaymentNotFound
	case errors.Is(err, providers.ErrMisconfigured):
		reason.Code = refund.ProviderMisconfigured
	case errors.Is(err, providers.ErrRejected):
		reason.Code, reason.Message = refund.DeclinedByProvider, "The provider refuses to show this payment, so it cannot be refunded."
	case errors.Is(err, errBusy):
		reason.Message, reason.ProviderMessage = "Waiting its turn: "+err.Error()+".", ""
	}
	return reason
}

func pauseAskedBy(err error) time.Duration {
	if throttled, ok := errors.AsType[*providers.ThrottledError](err); ok {
		return throttled.RetryAfter
	}
	return 0
}
