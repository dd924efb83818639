package workflows_test

import (
	"context"
	"fmt"
	"log/slog"
	"net"
	"os"
	"testing"
	"time"

	"github.com/google/uuid"
	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/log"
	"go.temporal.io/sdk/testsuite"

	"refundflow/activities"
	"refundflow/internal/app"
	"refundflow/internal/config"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/postgres"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/workflows"
)

// These tests run the real workflow and activities, with the default settings,
// on a real Postgres and simulated providers. Only the clock is not real: all of
// them read the test environment's, which skips ahead whenever everything waits.

var database *postgres.Server

func TestMain(m *testing.M) {
	slog.SetDefault(slog.New(slog.DiscardHandler))
	dir, err := os.MkdirTemp("", "refundflow-")
	if err == nil {
		defer os.RemoveAll(dir)
		database, err = postgres.Start(context.Background(), postgres.Config{Dir: dir})
	}
	if err != nil {
		panic(err)
	}
	defer func() { _ = database.Stop() }()
	m.Run()
}

// story is one refund of EUR or DKK 10 on a payment of 50.
type story struct {
	t       *testing.T
	env     *testsuite.TestWorkflowEnvironment
	app     *app.App
	world   *counterparty.World
	sim     *simulator.Simulator
	payment core.Payment
	id      string
	began   time.Time
}

func newStory(t *testing.T, kind core.Kind, o core.Options, p core.Payment) *story {
	var suite testsuite.WorkflowTestSuite
	suite.SetLogger(log.NewStructuredLogger(slog.Default()))
	s := &story{t: t, env: suite.NewTestWorkflowEnvironment()}
	s.env.SetTestTimeout(time.Minute)

	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	require.NoError(t, err)
	o.Now = s.env.Now
	s.world, err = counterparty.Serve(listener, "http://"+listener.Addr().String(), []counterparty.Account{{Name: "shop", Kind: kind, Options: o}})
	require.NoError(t, err)
	t.Cleanup(func() { _ = s.world.Close() })
	name := fmt.Sprint("test", uuid.New().ID())
	require.NoError(t, database.CreateDatabase(t.Context(), name))
	for name, value := range s.world.Settings() {
		t.Setenv(name, value)
	}
	t.Setenv("REFUND_DATABASE_URL", database.URL(name))
	t.Setenv("REFUND_PUBLIC_URL", s.world.URL) // where no one takes webhooks: the tests hand in events
	settings, err := config.Load()
	require.NoError(t, err)
	s.app, err = app.Open(t.Context(), settings)
	require.NoError(t, err)
	t.Cleanup(s.app.Store.Close)
	s.app.Now = s.env.Now
	workflows.Register(s.env, activities.New(s.app))

	s.sim, p.Amount = s.world.Sims["shop"], decimal.NewFromInt(50)
	s.payment = s.sim.AddPayment(p)
	r := refund.New("key", refund.Request{
		Kind: refund.KindRefund, Provider: string(kind), Account: "shop", PaymentID: s.payment.ID, AgreementID: s.payment.AgreementID,
		Amount: decimal.NewNullDecimal(decimal.NewFromInt(10)), Currency: s.payment.Currency,
	}, refund.Origin{By: "shop"})
	_, err = s.app.Store.Create(t.Context(), r)
	require.NoError(t, err)
	s.id, s.began = r.ID, r.CreatedAt
	s.env.SetStartTime(s.began)
	return s
}

// at does something that long after the request. It must get its turn.
func (s *story) at(after time.Duration, do func()) {
	done := false
	s.env.RegisterDelayedCallback(func() {
		done = true
		do()
	}, after)
	s.t.Cleanup(func() { require.True(s.t, done, "the workflow ended before %s", after) })
}

// hear applies a webhook and signals, as the API and the dispatcher would.
func (s *story) hear(verdict refund.Verdict, code refund.Code) {
	s.store(verdict, code)
	s.signal()
}

func (s *story) store(verdict refund.Verdict, code refund.Code) {
	booked := s.booked()
	require.NoError(s.t, s.app.Receive(s.t.Context(), "shop", refund.Event{
		ID: uuid.NewString(), Kind: refund.EventRefund, PaymentID: s.payment.ID,
		Report: refund.Report{ID: booked.ID, Reference: booked.Reference, Verdict: verdict, Reason: refund.Reason{Code: code}, At: s.env.Now()},
	}))
}

func (s *story) signal() {
	r := s.refund()
	s.env.SignalWorkflow(workflows.SignalChanged, workflows.Change{Status: r.Status(), Version: r.Version})
}

// booked returns the provider's one record of the refund.
func (s *story) booked() core.Refund {
	all := s.sim.Ledger(s.payment.ID).Refunds
	require.Len(s.t, all, 1)
	return all[0]
}

func (s *story) posts() int { return len(s.sim.Ledger(s.payment.ID).Posts) }

func (s *story) refund() *refund.Refund {
	r, err := s.app.Store.Get(s.t.Context(), s.id)
	require.NoError(s.t, err)
	return r
}

func (s *story) is(status refund.Status, code refund.Code) func() {
	return func() {
		r := s.refund()
		require.Equal(s.t, fmt.Sprint(status, " ", code), fmt.Sprint(r.Status(), " ", refund.CodeOf(r.Reason)), "after %s", s.env.Now().Sub(s.began))
	}
}

// run runs the workflow to its end, and returns how long that took on its clock.
func (s *story) run() time.Duration {
	s.lookEvery(time.Minute)
	s.env.ExecuteWorkflow(workflows.RefundWorkflow, workflows.Input(s.app, s.refund()))
	require.NoError(s.t, s.env.GetWorkflowError())
	return s.env.Now().Sub(s.began).Round(time.Minute)
}

func (s *story) callbacks() (types []string) {
	for _, c := range s.world.Merchant.Callbacks(s.id) {
		types = append(types, c.Type)
	}
	return types
}

// lookEvery looks for news and signals it, as the dispatcher would. The looks grow
// rarer here and end after some days, since each takes real time.
func (s *story) lookEvery(gap time.Duration) {
	s.env.RegisterDelayedCallback(func() {
		before := s.refund().Version
		_, err := s.app.Look(s.t.Context(), "shop")
		require.NoError(s.t, err)
		if s.refund().Version != before {
			s.signal()
		}
		if s.env.Now().Sub(s.began) < 6*day {
			s.lookEvery(min(2*gap, time.Hour))
		}
	}, gap)
}
