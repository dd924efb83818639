package core

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
)

// textDuration is a duration written as "90s" or "48h".
type textDuration time.Duration

func (d *textDuration) UnmarshalText(text []byte) error {
	parsed, err := time.ParseDuration(string(text))
	*d = textDuration(parsed)
	return err
}

// The bodies of the control API.
type (
	noBody     struct{}
	amountBody struct{ Amount decimal.Decimal }
	reasonBody struct{ Reason string }
	statusBody struct{ Status string }
	retryBody  struct{ Notice RetryNotice }
	urlBody    struct{ URL string }

	timesBody   struct{ Times int }
	captureBody struct {
		CaptureID string `json:"capture_id"`
	}
	disputeBody struct {
		Stage  DisputeStage
		Amount decimal.Decimal
	}
	stageBody struct {
		Stage     DisputeStage
		DisputeID string `json:"dispute_id"`
	}
	eventBody struct {
		Kind  EventKind
		Later textDuration
	}
	methodBalanceBody struct {
		Method string
		Amount decimal.Decimal
	}

	balanceBody struct{ Amount *decimal.Decimal }
	paymentBody struct {
		Payment
		Age           textDuration
		CapturedAfter textDuration `json:"captured_after"`
	}
	fateBody struct {
		Fate      Fate
		Reason    string
		FateCount int `json:"fate_count"`
	}
	replayBody struct {
		State State
		Later textDuration
	}
	faultBody struct {
		Fault
		Delay textDuration
	}
	chaosBody struct {
		Chaos
		Delay textDuration
	}
)

func (s *Simulator) mountControl() {
	s.mountAccountControls()
	s.mountPaymentControls()
	s.mountRefundControls()
	if w, ok := s.wire.(Controller); ok {
		w.MountControls()
	}
	s.mux.HandleFunc("/control/", func(w http.ResponseWriter, r *http.Request) {
		writeControl(w, nil, fmt.Errorf("%w: %s %s", errNoControl, r.Method, r.URL.Path))
	})
}

func (s *Simulator) mountAccountControls() {
	query(s, "GET /control/books", func(string, noBody) (any, error) { return s.Books(), nil })
	command(s, "PUT /control/balances/{id}", func(currency string, in balanceBody) error {
		if in.Amount == nil {
			return errors.New("amount is required; DELETE makes the balance unlimited")
		}
		return s.SetBalance(currency, *in.Amount)
	})
	command(s, "DELETE /control/balances/{id}", func(currency string, _ noBody) error {
		s.UnlimitBalance(currency)
		return nil
	})
	command(s, "PUT /control/balances/{id}/pending", func(currency string, in amountBody) error {
		return s.SetPendingBalance(currency, in.Amount)
	})
	command(s, "PUT /control/balances/{id}/method", func(currency string, in methodBalanceBody) error {
		return s.SetMethodBalance(in.Method, currency, in.Amount)
	})
	command(s, "DELETE /control/permissions/{id}", func(name string, _ noBody) error { return s.Deny(name) })
	command(s, "PUT /control/permissions/{id}", func(name string, _ noBody) error { return s.Grant(name) })
	command(s, "DELETE /control/webhooks/{id}", func(id string, _ noBody) error {
		number, err := strconv.Atoi(id)
		if err != nil {
			return fmt.Errorf("webhook id is %q: use a number from the books", id)
		}
		return s.DropWebhook(number)
	})
	query(s, "POST /control/discrepancies", func(_ string, in Discrepancy) (any, error) { return s.Plant(in) })
	command(s, "POST /control/faults", func(_ string, in faultBody) error {
		in.Fault.Delay = time.Duration(in.Delay)
		return s.Inject(in.Fault)
	})
	command(s, "PUT /control/chaos", func(_ string, in chaosBody) error {
		in.Chaos.Delay = time.Duration(in.Delay)
		return s.SetChaos(in.Chaos)
	})
	command(s, "PUT /control/webhook-url", func(_ string, in urlBody) error {
		if !IsWebURL(in.URL) {
			return errors.New("url must be an absolute http or https URL")
		}
		s.SetWebhookURL(in.URL)
		return nil
	})
	for pattern, act := range map[string]func(){
		"DELETE /control/faults":            s.ClearFaults,
		"POST /control/forget-keys":         s.ForgetKeys,
		"POST /control/expire-tokens":       s.ExpireTokens,
		"POST /control/revoke-credentials":  s.RevokeCredentials,
		"POST /control/restore-credentials": s.RestoreCredentials,
	} {
		command(s, pattern, func(string, noBody) error { act(); return nil })
	}
}

func (s *Simulator) mountPaymentControls() {
	const payment = "POST /control/payments/{id}/"
	query(s, "POST /control/payments", func(_ string, in paymentBody) (any, error) {
		in.Payment.Age, in.Payment.CapturedAfter = time.Duration(in.Age), time.Duration(in.CapturedAfter)
		return s.CreatePayment(in.Payment)
	})
	query(s, "GET /control/payments/{id}", func(id string, _ noBody) (any, error) {
		return s.Ledger(id), s.onPayment(id, func(*Ledger) error { return nil })
	})
	query(s, payment+"refund", func(id string, in amountBody) (any, error) { return s.OutsideRefund(id, in.Amount) })
	command(s, payment+"fate", func(id string, in fateBody) error { return s.SetFate(id, in.Fate, in.Reason, in.FateCount) })
	for name, act := range map[string]func(string, decimal.Decimal) error{
		"capture": s.Capture, "chargeback": s.Chargeback, "reverse-chargeback": s.ReverseChargeback,
		"refuse-capture": s.RefuseCapture, "adjust": s.Adjust,
	} {
		command(s, payment+name, func(id string, in amountBody) error { return act(id, in.Amount) })
	}
	for name, act := range map[string]func(string) error{
		"authorize": s.Authorize, "cancel": s.CancelPayment, "expire": s.ExpirePayment, "fail": s.FailPayment,
	} {
		command(s, payment+name, func(id string, _ noBody) error { return act(id) })
	}
	command(s, payment+"fail-capture", func(id string, in captureBody) error { return s.FailCapture(id, in.CaptureID) })
	command(s, payment+"recapture", func(id string, in captureBody) error { return s.Recapture(id, in.CaptureID) })
	query(s, payment+"dispute", func(id string, in disputeBody) (any, error) { return s.OpenDispute(id, in.Stage, in.Amount) })
	command(s, payment+"advance-dispute", func(id string, in stageBody) error { return s.AdvanceDispute(id, in.DisputeID, in.Stage) })
	command(s, payment+"replay", func(id string, in eventBody) error { return s.ReplayEvent(id, in.Kind, time.Duration(in.Later)) })
}

func (s *Simulator) mountRefundControls() {
	const refund = "POST /control/refunds/{id}/"
	for name, act := range map[string]func(string) error{"settle": s.Settle, "reverse": s.Reverse, "cancel": s.Cancel} {
		command(s, refund+name, func(id string, _ noBody) error { return act(id) })
	}
	command(s, refund+"decline", func(id string, in reasonBody) error { return s.Decline(id, in.Reason) })
	command(s, refund+"fail", func(id string, in reasonBody) error { return s.Fail(id, in.Reason) })
	command(s, refund+"retry", func(id string, in retryBody) error { return s.Retry(id, in.Notice) })
	command(s, refund+"status", func(id string, in statusBody) error { return s.ForceStatus(id, in.Status) })
	command(s, refund+"hide", func(id string, in timesBody) error { return s.HideRefund(id, in.Times) })
	command(s, refund+"replay", func(id string, in replayBody) error {
		return s.ReplayWebhook(id, in.State, time.Duration(in.Later))
	})
}

// query mounts a control that answers 200 with its result. An empty body counts as {}.
func query[In any](s *Simulator, pattern string, act func(id string, in In) (any, error)) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		var in In
		body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBody))
		if err == nil && len(body) > 0 {
			err = DecodeStrict(body, &in)
		}
		if err != nil {
			writeControl(w, nil, fmt.Errorf("bad body: %w", err))
			return
		}
		out, err := act(r.PathValue("id"), in)
		writeControl(w, out, err)
	})
}

// command mounts a control that answers 204.
func command[In any](s *Simulator, pattern string, act func(id string, in In) error) {
	query(s, pattern, func(id string, in In) (any, error) { return nil, act(id, in) })
}

var errNoControl = errors.New("no such control")

func writeControl(w http.ResponseWriter, out any, err error) {
	status := http.StatusOK
	switch {
	case errors.Is(err, ErrNotFound), errors.Is(err, errNoControl):
		status = http.StatusNotFound
	case errors.Is(err, ErrConflict):
		status = http.StatusConflict
	case err != nil:
		status = http.StatusBadRequest
	case out == nil:
		w.WriteHeader(http.StatusNoContent)
		return
	}
	if err != nil {
		out = Object{"error": err.Error()}
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(append(EncodeJSON(out), '\n'))
}

// IsWebURL reports whether the text is an HTTP or HTTPS address.
func IsWebURL(text string) bool {
	u, err := url.Parse(text)
	return err == nil && u.Host != "" && (u.Scheme == "http" || u.Scheme == "https")
}
