package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

// deployOnReplicas is deploy on a Postgres of the test's own, with a streaming replica.
func deployOnReplicas(t *testing.T, o rig.Options) (*system, *rig.Cluster) {
	t.Parallel()
	cluster, err := shared.StartCluster(t.Context())
	require.NoError(t, err)
	t.Cleanup(cluster.Stop)
	require.NoError(t, cluster.AddReplica(t.Context()))
	o.Settings["REFUND_DATABASE_URL"] = cluster.URL()
	return deployOn(t, shared, o), cluster
}

func (s *system) patient(key string) client.Client {
	c := s.Client(key)
	c.Patience = patience
	return c
}

// awaitStatus waits for a status, also while the database is away.
func (s *system) awaitStatus(what string, holds func(api.Status) bool) (status api.Status) {
	s.t.Helper()
	s.eventually(func() (err error) {
		if status, err = client.Get[api.Status](s.t.Context(), s.Client(rig.Viewer), "/v1/status"); err == nil && !holds(status) {
			err = fmt.Errorf("it is not so that %s: %+v, %+v", what, status.Rewinds, status.PausedAccounts)
		}
		return err
	})
	return status
}

func (s *system) awaitRecovery() store.Rewind {
	s.t.Helper()
	return s.awaitStatus("one rewind is recovered", func(status api.Status) bool {
		return len(status.Rewinds) == 1 && status.Rewinds[0].RecoveredAt != nil && len(status.PausedAccounts) == 0
	}).Rewinds[0]
}

func (s *system) concern(name store.Concern) api.Concern {
	all := s.status().Concerns
	return all[slices.IndexFunc(all, func(c api.Concern) bool { return c.Name == name })]
}

// lostIDs has all of them, where the status shows the oldest.
func (s *system) lostIDs() (ids []string) {
	db, err := store.Connect(s.t.Context(), s.Settings["REFUND_DATABASE_URL"])
	require.NoError(s.t, err)
	defer db.Close()
	ids, err = db.LostIDs(s.t.Context())
	require.NoError(s.t, err)
	require.Len(s.t, ids, s.concern(store.LostRefunds).Count)
	return ids
}

func (s *system) dump() []byte {
	dump, err := shared.Postgres.Dump(s.t.Context(), s.Name)
	require.NoError(s.t, err)
	return dump
}

// restore kills the programs, and starts the given ones on a restored dump.
func (s *system) restore(dump []byte, changes envfile.Settings, programs ...*rig.Process) {
	for _, p := range slices.Concat(s.APIs, s.Workers) {
		p.Kill()
	}
	require.NoError(s.t, shared.Postgres.Restore(s.t.Context(), s.Name, dump))
	s.restartWith(changes, programs...)
}

// busyShop asks for refunds until it is stopped, and regrets every third.
type busyShop struct {
	stop   func()
	orders []*order
}

type order struct {
	payment
	body     api.NewRefund
	canceled bool
}

func (s *system) openBusyShop() *busyShop {
	ctx, cancel := context.WithCancel(s.t.Context())
	var open sync.WaitGroup
	shop := &busyShop{stop: func() { cancel(); open.Wait() }}
	s.t.Cleanup(shop.stop)
	open.Go(func() {
		merchant := s.patient(rig.Merchant)
		for i := 0; ctx.Err() == nil && i < 300; i++ {
			o := &order{payment: s.unannounced(mollieAndAdyen[i%2], "50", core.Payment{})}
			o.body, shop.orders = o.request("10"), append(shop.orders, o)
			o.body.Currency = "EUR"
			if r, err := merchant.Create(ctx, "", o.body); err == nil && i%3 == 0 {
				r, err = merchant.Act(ctx, r.ID, "cancel", nil)
				o.canceled = err == nil && r.SafeToRetry
			}
			time.Sleep(50 * time.Millisecond)
		}
	})
	return shop
}

// paidOnce repeats every request, and checks what comes of each.
func (s *system) paidOnce(shop *busyShop) {
	shop.stop()
	require.NotEmpty(s.t, shop.orders)
	for _, o := range shop.orders {
		id := s.create(o.body)
		var r refund.View
		s.waitUntil(id+" has been sent or has ended", func() bool {
			r = s.get(id)
			return r.Status.Ended() || r.Status == refund.NeedsReview || len(o.books().Refunds) > 0
		})
		booked := slices.DeleteFunc(o.books().Refunds, func(entry core.Refund) bool { return !entry.Live() })
		require.LessOrEqual(s.t, len(booked), 1, id)
		if o.canceled || r.SafeToRetry {
			require.Empty(s.t, booked, "%s was called safe to retry", id)
			require.True(s.t, r.SafeToRetry, id)
		}
	}
}

func TestEveryRefundSurvivesAFailoverToAReplicaThatLags(t *testing.T) {
	o := rewindOptions()
	o.Workers, o.APIs = 2, 2
	s, cluster := deployOnReplicas(t, o)
	all := s.everyCase()
	s.live(all, untilTheCopy)
	copiedAt := time.Now()
	require.NoError(t, cluster.HoldBack(t.Context()))
	heldAt := time.Now()
	s.live(all, untilTheLoss)
	s.awaitTold(all)
	shop := s.openBusyShop()
	s.awaitMoreRequests(s.Sims["adyen"], core.OpRefund, 5)

	lostAt := time.Now()
	require.NoError(t, cluster.FailOver(t.Context()))

	s.awaitRecovery()
	s.paidOnce(shop)
	rewind := s.awaitRecovery()
	require.True(t, rewind.Witnessed)
	require.WithinRange(t, rewind.LostFrom, copiedAt.Add(-10*time.Second), heldAt)
	require.True(t, rewind.LostUntil.After(lostAt))
	s.areRecovered(t, all)
	require.Empty(t, s.lostIDs())
}

func TestEveryRefundSurvivesARestoreFromADump(t *testing.T) {
	s := deploy(t, rewindOptions())
	all := s.everyCase()
	s.live(all, untilTheCopy)
	dump := s.dump()
	s.live(all, untilTheLoss)
	s.awaitTold(all)

	s.restore(dump, nil, s.APIs[0], s.Workers[0])

	require.True(t, s.awaitRecovery().Witnessed)
	s.areRecovered(t, all)
}

func TestWithTemporalWipedTooNothingIsPaidOrCalledSafeOnAGuess(t *testing.T) {
	s := deploy(t, rewindOptions())
	all := s.everyCase()
	s.live(all, untilTheCopy)
	dump := s.dump()
	s.live(all, untilTheLoss)
	s.awaitTold(all)

	s.restore(dump, envfile.Settings{"TEMPORAL_NAMESPACE": s.Name + "_wiped"}, s.APIs[0], s.Workers[0])

	require.False(t, s.awaitRecovery().Witnessed)
	for _, c := range all {
		if s.tempt(c); c.lost() && !c.told.SafeToRetry {
			c.id = s.create(c.body)
		}
	}
	for _, sim := range s.Sims {
		s.settle(sim)
	}
	for _, c := range all {
		if c.lost() && c.told.SafeToRetry {
			continue
		}
		s.waitUntil(c.String()+" is at rest", func() bool { return s.get(c.id).Status != refund.Requested })
		if r := s.get(c.id); len(r.Attempts) == 0 && !r.Status.Ended() && !c.lost() {
			require.Equal(t, refund.AfterRewind, refund.CodeOf(r.StatusReason), c.String())
			require.Greater(t, r.Version, c.told.Version, c.String())
		}
		s.actAs(rig.Merchant, c.id, "cancel", nil)
	}
	for _, c := range all {
		s.settle(c.sim)
		live := slices.DeleteFunc(c.books().Refunds, func(entry core.Refund) bool { return !entry.Live() })
		require.LessOrEqual(t, len(c.books().Refunds), 1, c.String())
		calledSafe := slices.ContainsFunc(s.Merchant.Callbacks(c.id), func(told counterparty.Received) bool { return told.Data.SafeToRetry })
		if c.told.SafeToRetry || calledSafe || s.get(c.id).SafeToRetry {
			require.Empty(t, live, "%s was called safe to retry", c)
		}
	}
}

func TestACanceledRefundIsNotPaidBesideItsRetry(t *testing.T) {
	s, cluster := deployOnReplicas(t, rig.Options{Accounts: account(core.Mollie, core.Options{GuardWindow: core.Off, Mollie: core.MollieOptions{BalanceCall: true}}), Settings: envfile.Settings{}})
	p := s.pay("mollie", "50", core.Payment{})
	require.NoError(t, p.sim.SetBalance("EUR", dec("0")))
	first := s.refundEndingIn(p, "10", refund.Queued, refund.InsufficientFunds).ID
	require.NoError(t, cluster.HoldBack(t.Context()))
	require.Zero(t, s.actAs(rig.Merchant, first, "cancel", nil))
	s.awaitCallbacks(first, "refund.queued", "refund.canceled")

	require.NoError(t, cluster.FailOver(t.Context()))
	p.sim.UnlimitBalance("EUR")
	retry, err := s.patient(rig.Merchant).Create(t.Context(), "", p.request("10"))

	require.NoError(t, err)
	s.await(retry.ID, refund.Succeeded, "")
	require.True(t, s.await(first, refund.Canceled, refund.Withdrawn).SafeToRetry)
	s.paidOut(p, "10")
	s.waitUntil("the cancel is told again, under the id that it had", func() bool { return s.Merchant.Callbacks(first)[1].Deliveries > 1 })
	s.awaitCallbacks(first, "refund.queued", "refund.canceled")
}

func TestALostRefundIsShownEverywhereUntilItIsRepeatedOrDismissed(t *testing.T) {
	o := rewindOptions()
	s, cluster := deployOnReplicas(t, o)
	waiting, unwanted, paid := s.pay("mollie", "50", core.Payment{Uncaptured: true}), s.pay("mollie", "50", core.Payment{Uncaptured: true}), s.pay("adyen", "15", core.Payment{})
	require.NoError(t, cluster.HoldBack(t.Context()))
	row := waiting.request("10")
	s.awaitBatch(s.submitsBatch(row), refund.Queued, 1)
	dismissed, counted := s.refundEndingIn(unwanted, "10", refund.Queued, refund.NotCaptured), s.refundPaid(paid, "12")

	require.NoError(t, cluster.FailOver(t.Context()))

	rewind := s.awaitRecovery()
	require.Equal(t, []int{3, 3, 1}, []int{s.concern(store.LostRefunds).Count, rewind.Checked, s.concern(store.Rewound).Count})
	status := s.cliExits(0, "status").stdout
	for _, shown := range []string{"went back in time", "Lost by the database", row.ExternalID, dismissed.ID, paid.ID, "12.00"} {
		require.Contains(t, status, shown)
	}
	home := s.signedIn(rig.Viewer).get("").text
	for _, shown := range []string{"went back in time", "Lost and brought back", row.ExternalID} {
		require.Contains(t, home, shown)
	}
	s.awaitMetricLines(s.APIs[0], `refundflow_attention{concern="rewind"} 1`, `refundflow_attention{concern="lost_refunds"} 3`)
	s.awaitWorkflow("recover-"+rewind.ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	require.Contains(t, s.cliExits(0, "batch", "list").stdout, "lost in a rewind")
	s.leftToRefund(paid, "3.00")
	require.Equal(t, http.StatusConflict, s.actAs(rig.Colleague, dismissed.ID, "approve", nil))

	require.NoError(t, errors.Join(waiting.sim.Capture(waiting.ID, dec("50")), unwanted.sim.Capture(unwanted.ID, dec("50"))))
	s.awaitBatch(s.submitsBatch(row), refund.Succeeded, 1)
	s.cliExits(2, "dismiss-lost", "--note", "Which?")
	s.cliExits(2, "dismiss-lost", dismissed.ID, "mistyped", "--note", "Both")
	require.Contains(t, s.cliExits(0, "dismiss-lost", refund.Text(dismissed.ExternalID), "--note", "The order was sent after all").stdout, ": 1")
	require.Contains(t, s.cliExits(0, "dismiss-lost", "--all", "--note", "The shop has it").stdout, ": 1")
	s.cliExits(0, "dismiss-rewind", "--note", "All is repeated")

	require.True(t, s.await(dismissed.ID, refund.Canceled, refund.Withdrawn).SafeToRetry)
	s.await(counted.ID, refund.Succeeded, "")
	s.paidOut(waiting, "10")
	s.paidOut(unwanted, "0")
	require.Contains(t, s.cliExits(0, "status").stdout, "Nothing needs a person")
}

func TestAFailoverThatLosesNothingNeedsNobody(t *testing.T) {
	o := rewindOptions()
	o.Workers, o.APIs = 2, 2
	s, cluster := deployOnReplicas(t, o)
	waiting := s.pay("adyen", "50", core.Payment{Uncaptured: true})
	id := s.refundEndingIn(waiting, "10", refund.Queued, refund.NotCaptured).ID
	shop := s.openBusyShop()
	s.awaitMoreRequests(s.Sims["adyen"], core.OpRefund, 5)

	cluster.Proxy.Switch(cluster.Replica.Address()) // which refuses writes, as a switchover begins
	s.awaitReadiness(s.APIs[0], http.StatusServiceUnavailable)
	require.NoError(t, cluster.Replica.CatchUp(t.Context(), cluster.Primary))
	require.NoError(t, cluster.FailOver(t.Context()))

	s.awaitMoreRequests(s.Sims["adyen"], core.OpRefund, 1)
	s.paidOnce(shop)
	require.Zero(t, s.actAs(rig.Merchant, id, "cancel", nil))
	require.Empty(t, s.status().Rewinds)
	for _, concern := range s.status().Concerns {
		require.Zero(t, concern.Count, concern.Name)
	}
}

func TestWhatNoWorkflowHadHeardOfIsRecoveredToo(t *testing.T) {
	s, cluster := deployOnReplicas(t, rewindOptions())
	s.Workers[0].Kill()
	alone, inBatch, fresh, disputed := s.pay("mollie", "50", core.Payment{}), s.pay("mollie", "50", core.Payment{}), s.pay("mollie", "50", core.Payment{}), s.pay("adyen", "50", core.Payment{})
	single, batch := s.refund(alone, "10"), s.submitsBatch(inBatch.request("10"))
	require.NoError(t, cluster.HoldBack(t.Context()))
	require.Zero(t, s.actAs(rig.Merchant, single, "cancel", nil))
	s.cliExits(0, "batch", "cancel", batch)
	s.restartWith(nil, s.APIs[0]) // so that only Temporal can know of the cancels, and only this process of the rest
	acknowledged := s.refund(fresh, "10")
	require.NoError(t, disputed.sim.Chargeback(disputed.ID, dec("50")))
	s.settle(disputed.sim)

	require.NoError(t, cluster.FailOver(t.Context()))

	paused := s.awaitStatus("a rewind is noticed", func(status api.Status) bool { return len(status.Rewinds) == 1 }).PausedAccounts
	require.Equal(t, []string{"adyen", "rewind", "mollie", "rewind"}, []string{paused[0].Account, paused[0].Cause, paused[1].Account, paused[1].Cause})
	require.Contains(t, s.cliExits(0, "status").stdout, "it needs a worker")
	_, err := s.Client(rig.Merchant).Refund(t.Context(), acknowledged)
	require.Equal(t, http.StatusServiceUnavailable, client.StatusOf(err), "it must not be called unknown")
	require.Equal(t, http.StatusServiceUnavailable, s.actAs(rig.Merchant, single, "cancel", nil))

	require.NoError(t, s.Workers[0].Start(t.Context()))
	s.awaitRecovery()
	s.await(single, refund.Canceled, refund.Withdrawn)
	s.awaitBatch(batch, refund.Canceled, 1)
	s.await(acknowledged, refund.AwaitingApproval, refund.LostRefund)
	s.waitUntil("the chargeback is back", func() bool { return s.shown(disputed).ChargedBack == "50.00" })
	for _, p := range []payment{alone, inBatch, fresh} {
		s.paidOut(p, "0")
	}
}

func TestARepeatThatComesBeforeRecoveryTakesOverItsLostRefund(t *testing.T) {
	s := deploy(t, rewindOptions())
	paid, regretted := s.pay("adyen", "50", core.Payment{}), s.pay("adyen", "50", core.Payment{})
	dump := s.dump()
	first, second := paid.request("10"), regretted.request("30")
	lost := s.await(s.create(first), refund.Succeeded, "")
	require.Zero(t, s.actAs(rig.Operator, s.await(s.create(second), refund.AwaitingApproval, refund.ApprovalRequired).ID, "reject", nil))
	s.awaitWorkflow(lost.ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)

	s.restore(dump, nil, s.APIs[0])
	repeats := []string{s.create(first), s.create(second)}
	require.NoError(t, s.Workers[0].Start(t.Context()))

	s.awaitRecovery()
	require.Equal(t, lost.ProviderRefundID, s.await(repeats[0], refund.Succeeded, "").ProviderRefundID)
	s.awaitCallbacks(repeats[0], "refund.succeeded")
	s.await(repeats[1], refund.Canceled, refund.Rejected)
	require.Empty(t, s.lostIDs())
	require.Len(t, paid.books().Posts, 1)
	s.leftToRefund(paid, "40.00")
}

func TestARefundThatLeftAsItsWorkerDiedIsNotCalledSafe(t *testing.T) {
	s := deploy(t, rewindOptions())
	p := s.pay("adyen", "50", core.Payment{Fate: core.FatePending})
	dump := s.dump()
	s.spoilNextCall(p, core.Fault{Kind: core.HangAfter, Delay: time.Minute})
	id := s.refund(p, "10")
	s.awaitFirstBooking(p)

	s.restore(dump, nil, s.APIs[0], s.Workers[0])

	s.awaitRecovery()
	s.leftToRefund(p, "40.00")
	s.cliExits(0, "dismiss-lost", id, "--note", "The shop does not want it")
	require.False(t, s.await(id, refund.NeedsReview, refund.AfterRewind).SafeToRetry)
	require.NoError(t, p.sim.Settle(p.books().Refunds[0].ID))
	s.await(id, refund.Succeeded, "")
	require.Len(t, p.books().Posts, 1)
}

func TestRecoverySurvivesItsOwnCrash(t *testing.T) {
	s := deploy(t, rewindOptions())
	dump := s.dump()
	var all []string
	for range 3 {
		all = append(all, s.refundPaid(s.pay("mollie", "50", core.Payment{}), "10").ID)
		s.awaitWorkflow(all[len(all)-1], enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	}
	s.restore(dump, nil, s.APIs[0])
	// Recovery gets as far as the second refund, whose payment is locked.
	lock, err := s.database(s.Name).Begin(t.Context())
	require.NoError(t, err)
	_, err = lock.Exec(t.Context(), `INSERT INTO payments (account, payment_id) VALUES ('mollie', $1)`, refund.Text(s.Merchant.Callbacks(all[1])[0].Data.PaymentID))
	require.NoError(t, err)
	require.NoError(t, s.Workers[0].Start(t.Context()))
	s.waitUntil("recovery has stored them", func() bool { return s.concern(store.LostRefunds).Count == 3 })

	s.Workers[0].Kill()
	require.Nil(t, s.status().Rewinds[0].RecoveredAt)
	require.NoError(t, lock.Rollback(t.Context()))
	require.NoError(t, s.Workers[0].Start(t.Context()))

	s.awaitRecovery()
	for _, id := range all {
		s.await(id, refund.Succeeded, "")
		require.Len(t, s.entriesOfType(id, "recovered"), 1)
	}
	require.Len(t, s.Sims["mollie"].Books().Posts, 3)
}

func TestAWorkflowThatKnowsMoreThanItsRowStopsEverything(t *testing.T) {
	s := deploy(t, rewindOptions())
	p := s.pay("mollie", "50", core.Payment{Uncaptured: true})
	id := s.refundEndingIn(p, "10", refund.Queued, refund.NotCaptured).ID
	db := s.database(s.Name)
	run := func(statement string) {
		_, err := db.Exec(t.Context(), statement)
		require.NoError(t, err)
	}
	run(`CREATE TABLE copy AS SELECT * FROM refunds`)
	require.Zero(t, s.actAs(rig.Merchant, id, "cancel", nil))
	s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)

	// The database has had no break that would show it.
	run(`DELETE FROM refunds; INSERT INTO refunds SELECT * FROM copy`)
	require.NoError(t, p.sim.Capture(p.ID, dec("50")))

	s.awaitRecovery()
	s.await(id, refund.Canceled, refund.Withdrawn)
	s.paidOut(p, "0")
}

func TestAPersonCanReportARewindThatNothingShows(t *testing.T) {
	s := deploy(t, rewindOptions())
	p := s.pay("mollie", "50", core.Payment{Uncaptured: true})
	id := s.refundEndingIn(p, "10", refund.Queued, refund.NotCaptured).ID

	s.cliExits(2, "report-rewind", "2999-01-01", "--yes")
	s.cliExits(2, "report-rewind", "2026-01-01")
	s.as(rig.Merchant).cliExits(2, "report-rewind", "2026-01-01", "--yes")
	s.cliExits(0, "report-rewind", "2026-01-01", "--yes")

	s.awaitRecovery()
	require.NoError(t, p.sim.Capture(p.ID, dec("50")))
	seen := s.await(id, refund.AwaitingApproval, refund.AfterRewind)
	require.Zero(t, s.actAs(rig.Operator, id, "approve", api.Decision{Version: seen.Version}))
	s.await(id, refund.Succeeded, "")
}

func TestConnectionsThatWereReadOnlyAreNotKept(t *testing.T) {
	// The URL asks for any session, so read-only ones get into the pool.
	t.Parallel()
	name := fmt.Sprint("readonly", time.Now().UnixNano())
	require.NoError(t, shared.Postgres.CreateDatabase(t.Context(), name))
	for _, attrs := range []string{"", "&target_session_attrs=any"} {
		s := deployOn(t, shared, rig.Options{Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_DATABASE_URL": shared.Postgres.URL(name) + attrs}})
		server, p := s.database("postgres"), s.pay("mollie", "50", core.Payment{})
		_, err := server.Exec(t.Context(), "ALTER DATABASE "+name+" SET default_transaction_read_only = on")
		require.NoError(t, err)
		_, err = server.Exec(t.Context(), "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1", name)
		require.NoError(t, err)
		for range 20 {
			_, err := s.Client(rig.Merchant).Create(t.Context(), "", p.request("10"))
			require.Equal(t, http.StatusServiceUnavailable, client.StatusOf(err))
			require.Equal(t, http.StatusServiceUnavailable, s.fetchFrom(s.APIs[0], "/readyz").status)
		}

		_, err = server.Exec(t.Context(), "ALTER DATABASE "+name+" RESET default_transaction_read_only")
		require.NoError(t, err)

		r, err := s.patient(rig.Merchant).Create(t.Context(), "", p.request("10"))
		require.NoError(t, err)
		s.awaitCallbacks(r.ID, "refund.succeeded")
		s.awaitReadiness(s.APIs[0], http.StatusOK)
		s.Stop()
	}
}

func TestAProcessThatHasMetAFullDiskIsNotReady(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	// Postgres says this when it cannot extend a table. A row can still be rewritten then.
	_, err := s.database(s.Name).Exec(t.Context(), `
		CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
		CREATE TRIGGER no_space BEFORE INSERT ON refunds EXECUTE FUNCTION no_space()`)
	require.NoError(t, err)

	_, err = s.Client(rig.Merchant).Create(t.Context(), "", s.pay("mollie", "50", core.Payment{}).request("10"))

	require.Equal(t, http.StatusServiceUnavailable, client.StatusOf(err))
	require.Equal(t, http.StatusServiceUnavailable, s.fetchFrom(s.APIs[0], "/readyz").status)
}

func TestDoctorNoticesCommitsThatSkipTheDisk(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Mollie, core.Options{})})
	_, err := s.database("postgres").Exec(t.Context(), "ALTER DATABASE "+s.Name+" SET synchronous_commit = off")
	require.NoError(t, err)

	require.Contains(t, s.cliExits(1, "doctor").stdout, "synchronous_commit=off")
}

func TestAnAttemptThatIsAllThatWasLostKeepsItsRefundFromBeingCalledSafe(t *testing.T) {
	s := deploy(t, rewindOptions())
	p := s.pay("adyen", "50", core.Payment{Fate: core.FatePending})
	s.Workers[0].Kill()
	id := s.refund(p, "10")
	dump := s.dump()
	s.spoilNextCall(p, core.Fault{Kind: core.HangAfter, Delay: time.Minute})
	require.NoError(t, s.Workers[0].Start(t.Context()))
	s.awaitFirstBooking(p)

	s.restore(dump, nil, s.APIs[0])

	_, err := s.patient(rig.Merchant).Act(t.Context(), id, "cancel", nil)
	require.Equal(t, http.StatusConflict, client.StatusOf(err))
	s.await(id, refund.NeedsReview, refund.AfterRewind)
}
