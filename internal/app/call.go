package app

import (
	"context"
	"log/slog"
	"time"

	"refundflow/internal/config"
	"refundflow/internal/refund"
	"refundflow/internal/retry"
	"refundflow/internal/vault"
	"refundflow/providers"
)

// A reply is the only proof of some outcomes, so it waits this long for a
// database that is down.
const recordPatience = time.Minute

// CallProvider asks the provider for the refund. It is the only code that can
// move money. If an earlier request is in doubt it looks for that one first.
func (a *App) CallProvider(ctx context.Context, r *refund.Refund) (*refund.Refund, error) {
	id, account := r.ID, a.accountOf(r)
	if account == nil {
		return a.strand(ctx, id)
	}
	var found reading
	var err error
	switch step := r.Step(a.Now()); {
	case step == refund.StepFind || step == refund.StepCall && r.NeedsFreshRead(a.Now()):
		if found, err = a.read(ctx, account, paymentOf(r)); err != nil {
			return a.postpone(ctx, id, reasonFor(err), pauseAskedBy(err))
		}
	case step != refund.StepCall:
		return r, nil
	}
	var destination *refund.Destination
	if r.Sealed != nil {
		if destination, err = vault.Open[refund.Destination](a.Vault, r.ID, r.Sealed); err != nil {
			return a.postpone(ctx, id, refund.Reason{Code: refund.ProviderMisconfigured, Message: err.Error()}, 0)
		}
	}
	g, done, err := a.turn(ctx, account, callRefund, r.LedgerID())
	if err == nil {
		defer done()
		err = g.awaitTurn(ctx)
	}
	if err != nil {
		return a.postpone(ctx, id, reasonFor(err), pauseAskedBy(err))
	}
	return a.attempt(providers.WithGate(ctx, g), account, id, found, destination)
}

func (a *App) attempt(ctx context.Context, account *config.Account, id string, found reading, destination *refund.Destination) (*refund.Refund, error) {
	// The clock starts before leave is given, so a process that is paused in
	// between finds its time up and sends nothing. A shutdown lets the call end.
	regardless := context.WithoutCancel(ctx)
	inTime, cancel := context.WithTimeout(regardless, account.Policy.ProviderTimeout)
	defer cancel()

	var send *refund.Send
	var r *refund.Refund
	stored, err := a.advance(ctx, id, func(l *refund.Ledger, locked *refund.Refund) {
		found.applyTo(l)
		r, send = locked, l.Begin(locked)
	})
	if err != nil || send == nil {
		return stored, err
	}

	description, details := r.Outgoing()
	began := time.Now()
	result := account.Provider.Refund(inTime, providers.Call{
		Kind: r.Request.Kind, Payment: paymentOf(r), Money: r.Money, Key: send.Key, Reference: send.Reference,
		Description: description, Reason: r.Request.Reason, Destination: destination, Details: details, Facts: send.Payment,
	})
	measure(account, callRefund, began, result.Outcome == refund.Accepted || result.Outcome == refund.Refused)

	var since reading
	if result.Outcome == refund.Refused && !result.Reason.Code.Passes() {
		// What changed since our check explains a refusal better than its text.
		since, _ = a.read(inTime, account, paymentOf(r))
	}
	return a.record(regardless, id, func(l *refund.Ledger, r *refund.Refund) {
		since.applyTo(l)
		l.Finish(r, *send, result)
	})
}

func (a *App) record(ctx context.Context, id string, transition func(*refund.Ledger, *refund.Refund)) (*refund.Refund, error) {
	ctx, cancel := context.WithTimeout(ctx, recordPatience)
	defer cancel()
	var stored *refund.Refund
	err := retry.Backoff{First: 250 * time.Millisecond, Longest: 500 * time.Millisecond, Factor: 2}.Do(ctx, func() (err error) {
		if stored, err = a.advance(ctx, id, transition); err != nil {
			slog.Warn("cannot record the provider's reply yet", "refund_id", id, "error", err)
		}
		return err
	})
	return stored, err
}

func (a *App) postpone(ctx context.Context, id string, cause refund.Reason, atLeast time.Duration) (*refund.Refund, error) {
	return a.advance(ctx, id, func(l *refund.Ledger, r *refund.Refund) {
		if step := r.Step(l.Now); step == refund.StepCall || step == refund.StepFind {
			l.Postpone(r, cause, atLeast)
		}
	})
}
