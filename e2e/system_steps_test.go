package e2e

import (
	"context"
	"fmt"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// variant runs a parallel subtest on the same deployment.
func (s *system) variant(name string, test func(*testing.T, *system)) {
	s.t.Run(name, func(t *testing.T) {
		t.Parallel()
		test(t, s.in(t))
	})
}

// variantPer runs a variant for each account.
func (s *system) variantPer(accounts []string, test func(t *testing.T, s *system, account string)) {
	for _, name := range accounts {
		s.variant(name, func(t *testing.T, s *system) { test(t, s, name) })
	}
}

// waitUntil is eventually for a condition that needs no explaining.
func (s *system) waitUntil(what string, holds func() bool) {
	s.t.Helper()
	s.eventually(func() error {
		if !holds() {
			return fmt.Errorf("it is not so that %s", what)
		}
		return nil
	})
}

// refundEndingIn asks for a refund and waits for its outcome.
func (s *system) refundEndingIn(p payment, amount string, status refund.Status, code refund.Code) refund.View {
	s.t.Helper()
	return s.await(s.refund(p, amount), status, code)
}

// refundPaid asks for a refund and waits until it has succeeded.
func (s *system) refundPaid(p payment, amount string) refund.View {
	s.t.Helper()
	return s.refundEndingIn(p, amount, refund.Succeeded, "")
}

// awaitFirstBooking waits until the provider has a refund on the payment.
func (s *system) awaitFirstBooking(p payment) core.Refund {
	s.t.Helper()
	s.waitUntil("the provider has booked a refund", func() bool { return len(p.books().Refunds) > 0 })
	return p.books().Refunds[0]
}

// awaitAccepted waits until the provider's id for a refund is stored.
func (s *system) awaitAccepted(id string) {
	s.t.Helper()
	s.eventually(func() error {
		if r := s.get(id); r.ProviderRefundID == nil {
			return fmt.Errorf("%s is %s, with no id from the provider", id, r.Status)
		}
		return nil
	})
}

// refundLeftPending asks for a refund on a payment with FatePending, and waits
// until the provider's reply is recorded.
func (s *system) refundLeftPending(p payment, amount string) (id, providerID string) {
	s.t.Helper()
	id = s.refund(p, amount)
	s.awaitAccepted(id)
	return id, *s.get(id).ProviderRefundID
}

// awaitMoreRequests waits until a simulator has had so many more requests.
func (s *system) awaitMoreRequests(sim *simulator.Simulator, op core.Operation, more int) {
	s.t.Helper()
	before := sim.Books().Requests[op]
	s.waitUntil("the provider has been asked again", func() bool { return sim.Books().Requests[op] >= before+more })
}

// spoilNextCall makes the next refund request on the payment go wrong.
func (s *system) spoilNextCall(p payment, f core.Fault) {
	s.t.Helper()
	f.PaymentID = p.ID
	require.NoError(s.t, p.sim.Inject(f))
}

// leftToRefund checks what the API calls refundable, once the webhooks are in.
func (s *system) leftToRefund(p payment, amount string) {
	s.t.Helper()
	shown := s.shown(p)
	require.Equal(s.t, amount, shown.Refundable, "%+v", shown)
}

// unannounced books a payment of which Refundflow hears nothing.
func (s *system) unannounced(account, amount string, p core.Payment) payment {
	p.Amount = dec(amount)
	return payment{s.Sims[account].AddPayment(p), account, s.Sims[account]}
}

// shown returns the payment as the API shows it, once the webhooks are in.
func (s *system) shown(p payment) api.Payment {
	s.t.Helper()
	s.settle(p.sim)
	shown, err := s.payment(p)
	require.NoError(s.t, err)
	return shown
}

func (s *system) status() api.Status {
	s.t.Helper()
	status, err := client.Get[api.Status](s.t.Context(), s.Client(rig.Viewer), "/v1/status")
	require.NoError(s.t, err)
	return status
}

// entriesOfType returns the timeline's entries of one type.
func (s *system) entriesOfType(id, entryType string) []refund.Entry {
	s.t.Helper()
	timeline, err := s.Client(rig.Viewer).Timeline(s.t.Context(), id)
	require.NoError(s.t, err)
	return slices.DeleteFunc(timeline, func(e refund.Entry) bool { return e.Type != entryType })
}

// timelineNotes returns the notes of a refund's timeline entries of one type.
func (s *system) timelineNotes(id, entryType string) (notes []string) {
	s.t.Helper()
	for _, entry := range s.entriesOfType(id, entryType) {
		notes = append(notes, entry.Note)
	}
	return notes
}

// actAs takes an action by the API, and returns the status of its refusal, or 0.
func (s *system) actAs(key, id, action string, body any) int {
	s.t.Helper()
	_, err := s.Client(key).Act(s.t.Context(), id, action, body)
	if client.StatusOf(err) == 0 {
		require.NoError(s.t, err)
	}
	return client.StatusOf(err)
}

// database connects to a database of the shared Postgres until the test ends.
func (s *system) database(name string) *pgx.Conn {
	s.t.Helper()
	conn, err := pgx.Connect(s.t.Context(), shared.Postgres.URL(name))
	require.NoError(s.t, err)
	s.t.Cleanup(func() { _ = conn.Close(context.WithoutCancel(s.t.Context())) })
	return conn
}
