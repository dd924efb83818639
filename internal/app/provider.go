package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/telemetry"
	"refundflow/providers"
)

// turn admits a call about a subject, and waits a little for a place among the
// account's calls. The call's requests must pass the gate, and done must follow.
func (a *App) turn(ctx context.Context, account *config.Account, call, subject string) (g *gate, done func(), err error) {
	if err := a.admit(ctx, account, call, subject); err != nil {
		return nil, nil, err
	}
	g, places := &gate{app: a, account: account}, a.traffic[account.Name].places
	select {
	case places <- struct{}{}:
		return g, func() {
			<-places
			a.noteCall(ctx, call, subject, g)
		}, nil
	case <-time.After(min(a.Settings.ProviderTimeout/2, time.Second)):
		return nil, nil, errBusy
	}
}

// ask makes a call about the whole account that cannot pay anyone.
func (a *App) ask(ctx context.Context, account *config.Account, call string, do func(context.Context) error) error {
	return a.askAbout(ctx, account, call, "/"+call, do)
}

// askAbout is ask for a call about one payment. In the background a call may wait
// long for its turns, so there the timeout holds for each request.
func (a *App) askAbout(ctx context.Context, account *config.Account, call, paymentID string, do func(context.Context) error) error {
	g, done, err := a.turn(ctx, account, call, paymentID)
	if err != nil {
		return err
	}
	defer done()
	var cancel context.CancelFunc
	if account.Yields {
		ctx, cancel = context.WithCancel(ctx)
		g.timeout = time.AfterFunc(a.Settings.ProviderTimeout, cancel)
		g.timeout.Stop()
	} else {
		ctx, cancel = context.WithTimeout(ctx, a.Settings.ProviderTimeout)
	}
	defer cancel()
	if account.Patience > 0 {
		g.timeout = time.AfterFunc(account.Patience, func() {
			g.gaveUp.Store(true)
			cancel()
		})
		g.timeout.Stop()
	}
	began := time.Now()
	err = do(providers.WithGate(ctx, g))
	if err != nil && g.gaveUp.Load() {
		return fmt.Errorf("the provider did not answer within %s", account.Patience)
	}
	if errors.Is(err, providers.ErrNoBalance) || errors.Is(err, errBusy) {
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

func (a *App) applyReading(ctx context.Context, id string, payment reading) error {
	_, err := a.Decide(ctx, id, refund.ByProvider, func(l *refund.Ledger, _ *refund.Refund) error {
		payment.applyTo(l)
		return nil
	})
	return err
}

// read reads a payment if its provider allows that. ours are refunds on it
// whose fate we want to know even if the provider's list omits them.
func (a *App) read(ctx context.Context, account *config.Account, payment providers.Payment, ours ...*refund.Refund) (reading, error) {
	reader, readable := account.Provider.(providers.Reader)
	if !readable {
		return reading{}, nil
	}
	return a.readWith(ctx, account, reader.Read, payment, ours)
}

// readBriefly is read in as few requests as the provider allows.
func (a *App) readBriefly(ctx context.Context, account *config.Account, payment providers.Payment, ours ...*refund.Refund) (reading, error) {
	reader, brief := account.Provider.(providers.BriefReader)
	if !brief || slices.ContainsFunc(ours, func(r *refund.Refund) bool { return len(r.Attempts) > 0 && r.ProviderRefundID() == "" }) {
		return a.read(ctx, account, payment, ours...)
	}
	return a.readWith(ctx, account, reader.ReadBriefly, payment, ours)
}

type readFunc func(context.Context, providers.Payment, []string) (refund.Snapshot, error)

func (a *App) readWith(ctx context.Context, account *config.Account, read readFunc, payment providers.Payment, ours []*refund.Refund) (reading, error) {
	var awaited []string
	for _, r := range ours {
		if r.AwaitsVerdict() {
			awaited = append(awaited, r.ProviderRefundID())
		}
	}
	var result reading
	err := a.askAbout(ctx, account, callRead, payment.ID, func(ctx context.Context) error {
		began := a.Now()
		snapshot, err := read(ctx, payment, awaited)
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
	if other, ok := errors.AsType[otherIDError](err); ok {
		return refund.Reason{Code: refund.PaymentNotFound, Message: other.Error()}
	}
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
	if wait, ok := errors.AsType[waitError](err); ok {
		return wait.left
	}
	return 0
}
