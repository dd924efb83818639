package e2e

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/internal/store"
	"refundflow/workflows"
)

func TestWaitingIsFreeAndLimitsAreKept(t *testing.T) {
	quiet := core.Options{Mollie: core.MollieOptions{Webhooks: core.NoWebhooks}}
	// The timeout is longer than a preview waits.
	runTrials(t, rig.Options{Settings: envfile.Settings{"REFUND_PROVIDER_TIMEOUT": "10s"}}, []trial{
		{name: "refunds that wait are looked for together", kind: core.Mollie, options: quiet, run: waitTogether},
		{name: "a look that finds no news is no silence", kind: core.Mollie, options: quiet, run: looksEndSilence},
		{name: "every HTTP request takes a turn", kind: core.VippsEPayment, settings: envfile.Settings{"RATE_LIMIT": "5/s"}, run: requestsTakeTurns},
		{name: "a failing provider pauses its account", kind: core.Adyen, run: accountPauses},
		{name: "an outage and a rate limit are told apart", kind: core.Mollie, options: quiet, run: pauseShowsItsCause},
		{name: "a preview does not wait for a provider in trouble", kind: core.Mollie, options: quiet, run: previewGivesUp},
		{name: "a read is not repeated before its Retry-After", kind: core.Mollie, options: quiet, run: readHonoursRetryAfter},
		{name: "a slow call shows while it is under way", kind: core.MobilePayApp, run: slowCallShows},
	})
}

func (a trialAccount) requests() (total int) {
	for _, count := range a.sim.Books().Requests {
		total += count
	}
	return total
}

func waitTogether(a trialAccount) {
	payments, ids := map[string]payment{}, []string{}
	for range 12 {
		p, id := a.start(core.Payment{Fate: core.FatePending})
		payments[id], ids = p, append(ids, id)
	}
	for _, id := range ids {
		a.awaitAccepted(id)
	}
	a.awaitMoreRequests(a.sim, core.OpList, 4) // until any look at single payments is over
	reads := a.sim.Books().Requests[core.OpRead]

	a.awaitMoreRequests(a.sim, core.OpList, 4)
	require.NoError(a.t, a.sim.Settle(a.awaitFirstBooking(payments[ids[0]]).ID))
	a.await(ids[0], refund.Succeeded, "")

	require.Equal(a.t, reads, a.sim.Books().Requests[core.OpRead], "payments were read one by one")
	for _, id := range ids {
		for _, event := range a.history(id, "").GetEvents() {
			require.NotEqual(a.t, enums.EVENT_TYPE_TIMER_FIRED, event.GetEventType(), "a workflow woke with nothing to do")
		}
	}

	// What the list of refunds does not show.
	require.NoError(a.t, a.sim.Chargeback(payments[ids[1]].ID, dec("50")))
	a.await(ids[1], refund.Canceled, refund.Disputed)
}

func looksEndSilence(a trialAccount) {
	var id string
	for range 3 {
		_, id = a.start(core.Payment{Fate: core.FatePending})
		a.awaitAccepted(id)
	}
	db := a.database(a.Name)
	holds := func(sql string) func() bool {
		return func() (yes bool) {
			require.NoError(a.t, db.QueryRow(a.t.Context(), sql, id).Scan(&yes))
			return yes
		}
	}
	passDeadline := func() {
		_, err := db.Exec(a.t.Context(), `
			UPDATE refunds SET wake_by = now(),
				state = jsonb_set(state::jsonb, '{attempts,0,heard_at}', to_jsonb(now() - interval '2 hours'))::json
			WHERE id = $1`, id)
		require.NoError(a.t, err)
		require.NoError(a.t, a.Temporal.SignalWorkflow(a.t.Context(), id, "", workflows.SignalChanged, workflows.Change{}))
	}
	a.waitUntil("the list has shown it", holds(`SELECT listed_at IS NOT NULL FROM watches WHERE refund_id = $1`))
	a.failEveryCall(core.ErrorBefore, 0)
	before := a.requests()
	a.waitUntil("no look from before is under way", func() bool { return a.requests() > before+5 })

	passDeadline()
	a.waitUntil("its deadlines have been applied", holds(`SELECT wake_by > now() FROM refunds WHERE id = $1`))
	require.Equal(a.t, refund.Pending, a.get(id).Status)

	_, err := db.Exec(a.t.Context(), `UPDATE watches SET listed_at = now() - interval '2 hours' WHERE refund_id = $1`, id)
	require.NoError(a.t, err)
	passDeadline()
	a.await(id, refund.NeedsReview, refund.OutcomeUnknown)
}

// A slow machine can only make the requests further apart.
func requestsTakeTurns(a trialAccount) {
	began := time.Now()
	var ids []string
	for range 8 {
		_, id := a.start(core.Payment{})
		ids = append(ids, id)
	}
	for _, id := range ids {
		a.await(id, refund.Succeeded, "")
	}

	made := a.requests()
	require.GreaterOrEqual(a.t, made, 3*len(ids))
	require.LessOrEqual(a.t, float64(made-1), 5*time.Since(began).Seconds())
}

func accountPauses(a trialAccount) {
	var payments []payment
	for range 25 {
		payments = append(payments, a.fifty(core.Payment{}))
	}
	a.inject(core.Fault{Kind: core.ErrorBefore, Count: 10000})
	var ids []string
	for _, p := range payments[:6] {
		ids = append(ids, a.refund(p, "10.00"))
	}
	for _, id := range ids {
		a.await(id, refund.Requested, refund.ProviderUnavailable)
	}
	began, before := time.Now(), a.requests()

	for _, p := range payments[6:] {
		ids = append(ids, a.refund(p, "10.00"))
	}
	a.awaitMoreRequests(a.sim, core.OpRefund, 3)

	const probesPerSecond = 8 // four in a poll interval
	require.LessOrEqual(a.t, float64(a.requests()-before), 2+probesPerSecond*time.Since(began).Seconds())
	require.Regexp(a.t, `(?s)Paused because.*\n`+a.name+` +\S+ +2[45] `, a.cliExits(0, "status").stdout)
	require.Contains(a.t, a.cliExits(0, "get", ids[24]).stdout, "Its account is paused")
	a.sim.ClearFaults()
	for i, id := range ids {
		a.succeeds(payments[i], id, "10.00")
	}
}

// fileOf writes a batch file that refunds 10.00 of so many new payments.
func (a trialAccount) fileOf(rows int) string {
	text := "payment_id,amount,currency\n"
	for range rows {
		text += a.fifty(core.Payment{}).ID + ",10.00,EUR\n"
	}
	return a.fileHolding(a.name+".csv", text)
}

func (a trialAccount) failEveryCall(kind core.FaultKind, delay time.Duration) {
	require.NoError(a.t, a.sim.SetChaos(core.Chaos{Faults: map[core.FaultKind]float64{kind: 1}, Delay: delay}))
}

func pauseShowsItsCause(a trialAccount) {
	a.failEveryCall(core.ErrorBefore, 0)
	first := a.refund(a.fifty(core.Payment{}), "10.00")
	require.NotNil(a.t, a.await(first, refund.Requested, refund.ProviderUnavailable).NextTryAt)
	sent := a.cliExits(0, "batch", a.fileOf(8), "--account", a.name, "--yes", "--no-wait", "--check=false")
	batchID := regexp.MustCompile(`bt_\w+`).FindString(sent.stdout)
	require.NotEmpty(a.t, batchID)
	v := newVisitor(a.t, a.PublicURL+"/console/", nil)
	v.signIn(rig.Viewer)

	for _, c := range []struct {
		fault                               core.FaultKind
		cause, reason, status, page, remedy string
	}{
		{core.ErrorBefore, "failing", "cannot take|is failing", "fails", "provider of account " + a.name + " is failing", "The provider is failing. Wait"},
		{core.RateLimited, "rate_limited", "HTTP 429", "answers 429", a.name + " sends too many requests", "Set REFUND_" + strings.ToUpper(a.name) + "_RATE_LIMIT"},
	} {
		a.failEveryCall(c.fault, time.Second)
		a.waitUntil("the account is paused as "+c.cause, func() bool {
			return slices.ContainsFunc(a.status().PausedAccounts, func(p store.PausedAccount) bool {
				return p.Account == a.name && p.Cause == c.cause && p.NextTryAt.After(p.Since)
			})
		})
		a.waitUntil("the reason says "+c.reason, func() bool { return regexp.MustCompile(c.reason).MatchString(a.get(first).StatusReason.Message) })
		listed := regexp.MustCompile(`Paused because the provider ` + c.status + `.*\n.*NEXT TRY\n(.+\n)*` + a.name + ` `)
		a.waitUntil("starter status lists it", func() bool { return listed.MatchString(a.cliExits(0, "status").stdout) })
		for _, address := range []string{"", "batches/" + batchID, "refunds/" + first} {
			a.waitUntil("the console shows it at /"+address, func() bool {
				page := v.get(address).text
				return strings.Contains(page, c.page) && strings.Contains(page, "The next try is not before")
			})
		}
		alone := a.withSettings(envfile.Settings{"REFUND_ACCOUNTS": a.name + ":mollie"})
		require.Regexp(a.t, `FAIL +account `+a.name+`: .*\n.*`+c.remedy, alone.cliExits(1, "doctor").stdout)
	}

	require.NoError(a.t, a.sim.SetChaos(core.Chaos{}))
	require.Nil(a.t, a.await(first, refund.Succeeded, "").NextTryAt)
}

// What each preview says shows that it gave up: one that waited would have its figures.
func previewGivesUp(a trialAccount) {
	for _, c := range []struct {
		fault core.FaultKind
		says  string
	}{{core.HangBefore, "did not answer within 4s"}, {core.RateLimited, "HTTP 429"}} {
		file := a.fileOf(1)
		a.inject(core.Fault{Kind: c.fault, Operation: core.OpRead, Delay: 30 * time.Second})
		preview := a.cliExits(0, "batch", file, "--account", a.name, "--dry-run")
		require.Regexp(a.t, "could not be read.*"+c.says, preview.stdout+preview.stderr)
	}
}

func readHonoursRetryAfter(a trialAccount) {
	p := a.fifty(core.Payment{Fate: core.FatePending})
	a.refundLeftPending(p, "10.00")
	reads := make(chan time.Time, 2)
	note := func() { reads <- time.Now() }

	a.inject(
		core.Fault{Kind: core.RateLimited, Operation: core.OpRead, Delay: 3 * time.Second, Hook: note},
		core.Fault{Operation: core.OpRead, Hook: note},
	)

	a.waitUntil("the payment has been read twice", func() bool { return len(reads) == 2 })
	throttled := <-reads
	require.GreaterOrEqual(a.t, (<-reads).Sub(throttled), 3*time.Second)
}

func slowCallShows(a trialAccount) {
	p, id := a.start(core.Payment{}, core.Fault{Kind: core.HangAfter, Delay: 2600 * time.Millisecond})

	a.succeeds(p, id, "10.00")
	a.awaitWorkflow(id, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)

	shown := false
	for _, event := range a.history(id, "").GetEvents() {
		shown = shown || event.GetActivityTaskScheduledEventAttributes().GetActivityType().GetName() == "AwaitProvider"
	}
	require.True(a.t, shown)
}
