package e2e

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"
	"go.temporal.io/api/history/v1"
	"go.temporal.io/api/workflowservice/v1"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

func TestTheSweepFindsLostWorkflows(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_MOLLIE_APPROVAL_ABOVE": "100"},
	})

	t.Run("a terminated one, long before its refund is due", func(t *testing.T) {
		s := s.in(t)
		id := s.refundToApprove(s.pay("mollie", "500", core.Payment{}), "500")
		s.awaitTimer(id)
		run := s.runOf(id)

		require.NoError(t, s.Temporal.TerminateWorkflow(t.Context(), id, "", ""))

		s.awaitNewRun(id, run)
	})

	t.Run("one that Temporal has lost and still lists as running", func(t *testing.T) {
		s := s.in(t)
		// One that waits for a capture tries again by itself, so it is soon due.
		id := s.refundEndingIn(s.pay("mollie", "50", core.Payment{Uncaptured: true}), "10", refund.Queued, refund.NotCaptured).ID
		s.awaitTimer(id)
		s.Workers[0].Kill()
		_, err := s.database(s.Name).Exec(t.Context(), `DELETE FROM tasks WHERE subject = $1`, id) // or a signal would find it missing
		require.NoError(t, err)
		s.loseWorkflowButNotItsListing(id)
		s.awaitOverdue("workflow", "sweep")

		require.NoError(t, s.Workers[0].Start(t.Context()))

		s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_RUNNING)
		s.awaitOverdue()
	})
}

func TestTheSweepSendsNoSignalToALateWorkflowThatIsAtWork(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: account(core.Mollie, core.Options{}), Settings: envfile.Settings{"REFUND_PROVIDER_TIMEOUT": "1m"},
	})
	p, db := s.pay("mollie", "50", core.Payment{}), s.database(s.Name)
	hanging, answer := context.WithCancel(t.Context())
	defer answer()
	require.NoError(t, p.sim.Inject(core.Fault{Hook: func() { <-hanging.Done() }}))
	id := s.refund(p, "10")
	s.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_RUNNING)
	has := func(kind enums.EventType) bool {
		return slices.ContainsFunc(s.history(id, "").GetEvents(), func(e *history.HistoryEvent) bool { return e.GetEventType() == kind })
	}
	s.waitUntil("the workflow awaits the provider", func() bool { return has(enums.EVENT_TYPE_ACTIVITY_TASK_SCHEDULED) })

	_, err := db.Exec(t.Context(), `DELETE FROM tasks WHERE subject = $1`, id) // the sweep passes over a refund that is being started
	require.NoError(t, err)
	_, err = db.Exec(t.Context(), `UPDATE refunds SET wake_by = now() - interval '1 hour' WHERE id = $1`, id)
	require.NoError(t, err)
	s.eventually(func() error {
		return db.QueryRow(t.Context(), `SELECT FROM tasks WHERE kind = 'resume' AND subject = $1 AND tries > 0 AND NOT leased`, id).Scan()
	})

	require.False(t, has(enums.EVENT_TYPE_WORKFLOW_EXECUTION_SIGNALED))
	answer()
	s.await(id, refund.Succeeded, "")
	s.paidOut(p, "10")
}

// loseWorkflowButNotItsListing leaves Temporal's two databases as they are when
// only the main one has been restored from a backup.
func (s *system) loseWorkflowButNotItsListing(id string) {
	s.t.Helper()
	ctx := s.t.Context()
	listed := func(query string, count int64) {
		s.eventually(func() error {
			counted, err := s.Temporal.CountWorkflow(ctx, &workflowservice.CountWorkflowExecutionsRequest{Query: query})
			if err == nil && counted.GetCount() != count {
				err = fmt.Errorf("%d workflows have %s", counted.GetCount(), query)
			}
			return err
		})
	}
	named := fmt.Sprintf("WorkflowId = %q", id)
	listed(named, 1)
	const columns = `namespace_id, run_id, start_time, execution_time, workflow_id, workflow_type_name, status, encoding, task_queue, root_workflow_id, root_run_id`
	visibility := s.database("temporal_visibility")
	_, err := visibility.Exec(ctx, `CREATE TEMPORARY TABLE kept AS SELECT `+columns+` FROM executions_visibility WHERE workflow_id = '`+id+`'`)
	require.NoError(s.t, err)
	s.eraseHistory(id)
	listed(named, 0)
	_, err = visibility.Exec(ctx, `INSERT INTO executions_visibility (`+columns+`) SELECT * FROM kept`)
	require.NoError(s.t, err)
	listed(named+` AND ExecutionStatus = "Running"`, 1)
}

func TestRefundsOfAnAccountThatIsRemovedOrChangesProvider(t *testing.T) {
	s := deploy(t, rig.Options{
		Accounts: []counterparty.Account{
			adyenAccount("removed", core.Options{Adyen: core.AdyenOptions{BalanceCall: true}}),
			{Name: "changed", Kind: core.Mollie}, {Name: "other", Kind: core.MobilePayApp},
		},
		Settings: envfile.Settings{"REFUND_DECLINE_WINDOW": "1h"},
	})
	confirmed := s.refund(s.pay("removed", "50", core.Payment{}), "10")
	s.waitUntil("Adyen has said yes", func() bool { return s.get(confirmed).ConfirmedAt != nil })
	accepted, _ := s.refundLeftPending(s.pay("changed", "50", core.Payment{Fate: core.FatePending}), "10")
	canceled, _ := s.refundLeftPending(s.pay("changed", "50", core.Payment{Fate: core.FatePending}), "10")
	short, unsent := s.refundShortOfFunds("removed", "40")
	s.awaitTimer(confirmed)

	worker := s.Workers[0]
	before := s.withSettings(nil).Settings
	moved := envfile.Settings{"REFUND_ACCOUNTS": "changed:mobilepay_app"}
	for name, value := range s.Settings {
		if rest, found := strings.CutPrefix(name, "REFUND_OTHER_"); found {
			moved["REFUND_CHANGED_"+rest] = value
		}
	}
	s.restartWith(moved, worker, s.APIs[0])

	s.await(confirmed, refund.Pending, refund.ProviderMisconfigured)
	s.await(accepted, refund.Pending, refund.ProviderMisconfigured)
	s.await(unsent, refund.Requested, refund.ProviderMisconfigured)
	s.awaitMetricLines(worker, `refundflow_attention{concern="provider_misconfigured"} 4`)
	require.Regexp(t, `FAIL +accounts of open refunds: REFUND_ACCOUNTS lacks changed:mollie \(2 open\), removed:adyen \(2 open\)`,
		s.withSettings(moved).cliExits(1, "doctor").stdout)
	require.Equal(t, http.StatusBadGateway, s.actAs(rig.Operator, canceled, "cancel", nil))

	t.Log("with the accounts back, they go on")
	s.restartWith(before, worker, s.APIs[0])
	s.await(confirmed, refund.Pending, "")
	s.await(accepted, refund.Pending, "")
	s.await(canceled, refund.Canceled, refund.Withdrawn)
	s.await(unsent, refund.Queued, refund.InsufficientFunds)

	t.Log("without them, their deadlines pass")
	moved["REFUND_QUEUE_DEADLINE"], moved["REFUND_UNKNOWN_DEADLINE"] = "1s", "1s"
	worker.Kill()
	_, err := s.database(s.Name).Exec(t.Context(), // the decline windows, which are stored, close too
		`UPDATE refunds SET state = replace(state::text, '"window":3600000000000', '"window":1')::json`)
	require.NoError(t, err)
	s.restartWith(moved, worker)
	for id, outcome := range map[string]refund.Status{confirmed: refund.NeedsReview, accepted: refund.NeedsReview, unsent: refund.Declined} {
		s.waitUntil("the merchant is told "+string(outcome), func() bool {
			told := s.Merchant.Callbacks(id)
			return len(told) > 0 && told[len(told)-1].Data.Status == outcome
		})
		require.Equal(t, id == unsent, s.get(id).SafeToRetry)
	}
	s.await(unsent, refund.Declined, refund.ProviderMisconfigured)
	s.paidOut(short, "0")
	for _, post := range s.Sims["other"].Books().Posts {
		require.True(t, post.Amount.IsZero(), "only doctor may have asked, and it names no amount")
	}
	s.awaitOverdue()
}

func (s *system) awaitFailingEndpoints(refundsByHost map[string]int) []store.Endpoint {
	s.t.Helper()
	var shown []store.Endpoint
	s.eventually(func() error {
		shown = s.status().FailingEndpoints
		if len(shown) != len(refundsByHost) || slices.ContainsFunc(shown, func(e store.Endpoint) bool { return refundsByHost[e.Host] != e.Refunds }) {
			return fmt.Errorf("the failing endpoints are %+v, not %v", shown, refundsByHost)
		}
		return nil
	})
	return shown
}

func TestConcernsCanBeCleared(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: slices.Concat(account(core.Mollie, core.Options{}), account(core.Adyen, core.Options{}))})
	alive := s.Settings["REFUND_CALLBACK_URL"]
	deadHost := func() string {
		server := httptest.NewServer(http.NotFoundHandler())
		t.Cleanup(server.Close)
		return server.Listener.Addr().String()
	}
	callingBack := func(s *system, url string, p payment) (string, api.NewRefund) {
		request := p.request("10")
		request.StatusCallbackURL = url
		return s.create(request), request
	}
	paidAndUntold := func(s *system, url string) string {
		id, _ := callingBack(s, url, s.pay("mollie", "50", core.Payment{}))
		return id
	}

	t.Run("callbacks are redirected or dismissed by refund, URL and host", func(t *testing.T) {
		s := s.in(t)
		moved, closed := deadHost(), deadHost()
		old := "http://" + moved + "/refunds"
		single, request := callingBack(s, old, s.pay("mollie", "50", core.Payment{}))
		abandoned := paidAndUntold(s, old)
		slow := s.pay("mollie", "50", core.Payment{Fate: core.FatePending})
		open, _ := callingBack(s, old, slow)
		orders := []string{paidAndUntold(s, "http://"+closed+"/1"), paidAndUntold(s, "http://"+closed+"/2"), paidAndUntold(s, "http://"+closed+"/3")}
		for _, e := range s.awaitFailingEndpoints(map[string]int{moved: 2, closed: 3}) {
			require.Equal(t, map[string]string{moved: old}[e.Host], refund.Text(e.URL))
		}
		s.awaitMetricLines(s.APIs[0], `refundflow_undelivered_callbacks{host="`+moved+`"} 2`, `refundflow_undelivered_callbacks{host="`+closed+`"} 3`)
		require.Regexp(t, moved+` +2 .*`+old, s.cliExits(0, "status").stdout)
		_, err := s.database(s.Name).Exec(t.Context(), `UPDATE callbacks SET due_since = now() - interval '4 days' WHERE refund_id = $1`, abandoned)
		require.NoError(t, err)
		s.waitUntil("one is given up", func() bool { return len(s.entriesOfType(abandoned, "callback_abandoned")) > 0 })

		s.cliExits(0, "redirect-callbacks", single, "--to", alive+"?token=secret", "--note", "Moved")
		s.awaitCallbacks(single, "refund.succeeded")
		s.recordedAs(single, "callback_redirected", rig.Operator, "to "+strings.TrimPrefix(s.URL, "http://")+": Moved")
		require.Equal(t, single, s.create(request), "a repeat of the request finds its refund")

		require.Contains(t, s.cliExits(0, "redirect-callbacks", "--url", old, "--to", alive).stdout, "redirected: 2")
		s.awaitCallbacks(abandoned, "refund.succeeded")
		require.NoError(t, slow.sim.Settle(s.awaitFirstBooking(slow).ID))
		s.awaitCallbacks(open, "refund.succeeded")

		for range 2 {
			s.cliExits(0, "dismiss-callbacks", orders[0], "--note", "Told by phone")
		}
		require.Len(t, s.entriesOfType(orders[0], "callback_dismissed"), 1)
		s.awaitFailingEndpoints(map[string]int{closed: 2})
		require.Contains(t, s.cliExits(0, "dismiss-callbacks", "--host", closed, "--note", "Closed").stdout, "dismissed: 2")
		s.recordedAs(orders[2], "callback_dismissed", rig.Operator, "Closed")
		s.awaitFailingEndpoints(nil)
		s.awaitMetricLines(s.APIs[0], `refundflow_attention{concern="undelivered_callbacks"} 0`)

		s.cliExits(0, "redirect-callbacks", orders[1], "--to", alive)
		s.awaitCallbacks(orders[1], "refund.succeeded")
	})

	t.Run("unmatched webhooks are dismissed by id and by time", func(t *testing.T) {
		s := s.in(t)
		for range 3 {
			stranger := s.unannounced("adyen", "9.00", core.Payment{})
			_, err := stranger.sim.OutsideRefund(stranger.ID, dec("9"))
			require.NoError(t, err)
		}
		s.waitUntil("three match nothing", func() bool { return s.status().UnmatchedWebhooks.Count == 3 })
		first := s.status().UnmatchedWebhooks.Newest[2].ID
		require.Contains(t, s.cliExits(0, "status").stdout, first)
		dismissed := func(count string, args ...string) {
			require.Contains(t, s.cliExits(0, append([]string{"dismiss-webhooks", "--note", "Old"}, args...)...).stdout, "dismissed: "+count)
		}

		dismissed("1", first)
		require.NotContains(t, s.cliExits(0, "status").stdout, first)
		soon := time.Now().Add(time.Minute).Format(time.RFC3339)
		dismissed("0", "--received-before", "2001-01-01")
		dismissed("0", "--received-before", soon, "--account", "mollie")
		dismissed("2", "--received-before", soon)
		require.Zero(t, s.status().UnmatchedWebhooks.Count)
	})

	t.Run("a refund that has been pending for days is listed until it ends", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("adyen", "50", core.Payment{Fate: core.FatePending})
		id, providerID := s.refundLeftPending(p, "10")
		_, err := s.database(s.Name).Exec(t.Context(), `UPDATE refunds SET updated_at = now() - interval '4 days' WHERE id = $1`, id)
		require.NoError(t, err)
		require.Regexp(t, `no news for 3 days \(1\).*\n.*\n`+id, s.cliExits(0, "status").stdout)

		require.NoError(t, p.sim.Settle(providerID))
		s.eventually(func() error {
			if shown := s.cliExits(0, "status").stdout; !strings.Contains(shown, "Nothing needs a person") {
				return errors.New(shown)
			}
			return nil
		})
	})

	t.Run("a payment that its provider cannot show does not make work overdue", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("mollie", "50", core.Payment{Fate: core.FatePending})
		id, providerID := s.refundLeftPending(p, "10")
		require.NoError(t, p.sim.Inject(core.Fault{Kind: core.ErrorBefore, Operation: core.OpRead, PaymentID: p.ID, Status: http.StatusInternalServerError, Count: 1000}))
		require.NoError(t, p.sim.Settle(providerID))

		db := s.database(s.Name)
		var failing bool
		s.eventually(func() error {
			return db.QueryRow(t.Context(), `
				SELECT failing_since IS NOT NULL FROM tasks WHERE kind = 'read' AND subject = $1 AND tries > 1 AND times_asked > 0`,
				"mollie/"+p.ID).Scan(&failing)
		})
		require.False(t, failing)

		p.sim.ClearFaults()
		s.await(id, refund.Succeeded, "")
	})

	t.Run("a request that does not say what to clear, or why, is refused", func(t *testing.T) {
		s := s.in(t)
		for _, c := range []struct{ path, body, problem string }{
			{"callbacks/dismiss", `{"note":"x"}`, "url or host is required"},
			{"callbacks/dismiss", `{"url":"http://a.example","host":"a.example","note":"x"}`, "not both"},
			{"callbacks/dismiss", `{"host":"http://a.example/","note":"x"}`, "not a URL"},
			{"callbacks/dismiss", `{"host":"a.example"}`, "note is required"},
			{"callbacks/redirect", `{"host":"a.example","to":"b.example"}`, "to must be an http or https URL"},
			{"webhooks/dismiss", `{"account":"adyen","note":"x"}`, "ids or received_before is required"},
			{"webhooks/dismiss", `{"ids":[""],"note":"x"}`, "ids must be ids that the status shows"},
			{"webhooks/dismiss", `{"ids":"wh_1","note":"x"}`, "ids must be a list"},
			{"webhooks/dismiss", `{"received_before":"yesterday","note":"x"}`, "must be a date"},
		} {
			s.sendRaw(rig.Operator, "POST /v1/"+c.path, c.body).isProblem(t, http.StatusUnprocessableEntity, c.problem)
		}
		require.Contains(t, s.cliExits(2, "dismiss-callbacks", "", "--host", "a.example", "--note", "x").stderr, "give one of")
	})
}
