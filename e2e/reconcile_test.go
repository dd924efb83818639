package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/api/enums/v1"
	temporalclient "go.temporal.io/sdk/client"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/adyen"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// reconcile runs the command, and checks its exit code.
func (s *system) reconcile(code int, account string, args ...string) (run api.Reconciliation) {
	s.t.Helper()
	result := s.cli("", append([]string{"reconcile", "--json", "--account", account}, args...)...)
	require.Equal(s.t, code, result.code, result.stdout+result.stderr)
	require.NoError(s.t, json.Unmarshal([]byte(result.stdout), &run))
	return run
}

// reconciled has Adyen publish a report first, and gives that as a file.
func (s *system) reconciled(code int, account string) api.Reconciliation {
	s.t.Helper()
	if s.Sims[account].Kind() != core.Adyen {
		return s.reconcile(code, account)
	}
	return s.reconcile(code, account, "--yes", s.reportFile(account, adyen.PaymentAccounting))
}

func (s *system) reportFile(account string, kind adyen.ReportKind) string {
	s.t.Helper()
	report, err := s.Sims[account].PublishReport(adyen.Publication{Kind: kind, Unannounced: true})
	require.NoError(s.t, err)
	return s.fileHolding("report.csv", report.CSV)
}

// paidRefund is a refund of 10 that has succeeded, on a payment of 50.
type paidRefund struct {
	payment
	id string
}

func (s *system) paidRefunds(account string, count int) (all []paidRefund) {
	s.t.Helper()
	for range count {
		p := s.pay(account, "50", core.Payment{})
		all = append(all, paidRefund{p, s.refund(p, "10")})
	}
	for _, r := range all {
		s.await(r.id, refund.Succeeded, "")
	}
	s.settle(s.Sims[account])
	return all
}

func (s *system) plant(r paidRefund, kind core.DiscrepancyKind) core.Refund {
	s.t.Helper()
	lost := refund.New("", refund.Request{}, refund.Origin{})
	planted, err := r.sim.Plant(core.Discrepancy{Kind: kind, RefundID: r.books().Refunds[0].ID, PaymentID: r.ID, Amount: dec("7"), Reference: lost.ID + "-1"})
	require.NoError(s.t, err)
	return planted
}

func foundOn(run api.Reconciliation) map[string]string {
	found := map[string]string{}
	for _, d := range run.Discrepancies {
		found[refund.Text(d.PaymentID)] += string(d.Kind)
	}
	return found
}

func TestReconciliationFindsWhatWasPlantedAndNothingElse(t *testing.T) {
	everyKind := []core.DiscrepancyKind{core.MissingAtProvider, core.PaidTwice, core.AmountDiffers, core.UnknownToUs}
	plants := map[core.Kind][]core.DiscrepancyKind{
		core.Adyen: everyKind, core.Mollie: everyKind, core.MollieV1: everyKind, core.MobilePayApp: everyKind,
		core.MobilePaySubscriptions: everyKind, core.VippsEPayment: everyKind[:3], core.VippsRecurring: everyKind[:3],
	}
	var accounts []counterparty.Account
	for kind := range plants {
		// Four runs in a row, beside quick polls, can pass the ten reads a minute that Vipps allows a charge.
		accounts = append(accounts, account(kind, core.Options{RateWindow: core.Off, Reports: core.ReportOptions{Repeat: true, OutOfOrder: true}})...)
	}
	whole := deploy(t, rig.Options{Accounts: accounts})
	for kind, kinds := range plants {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			s, name := whole.in(t), string(kind)
			clean := s.paidRefunds(name, 1)[0]
			run := s.reconciled(0, name)
			require.Equal(t, []any{true, 1, 0, 0}, []any{run.Agreed, run.Checked, run.Corrected, run.MadeElsewhere})

			refunds, want := s.paidRefunds(name, len(kinds)), map[string]string{}
			time.Sleep(1100 * time.Millisecond) // so that a report has a later row than the missing one, in whole seconds
			for i, kind := range kinds {
				s.plant(refunds[i], kind)
				want[refunds[i].ID] = string(kind)
			}
			run = s.reconciled(4, name)
			require.Equal(t, want, foundOn(run))
			require.Equal(t, refund.Succeeded, s.get(refunds[0].id).Status, "absence frees nothing")

			again := s.reconciled(4, name)
			require.Equal(t, run.Discrepancies[0].ID, again.Discrepancies[0].ID)
			require.Contains(t, s.cli("", "get", refunds[0].id).stdout, "missing_at_provider")
			for _, d := range run.Discrepancies {
				require.Zero(t, s.cli("", "reconcile", "dismiss", d.ID, "--note", "asked the provider").code)
			}
			require.True(t, s.reconciled(0, name).Agreed)
			require.Len(t, clean.books().Posts, 1)
		})
	}
}

func TestReconcilingAdyensReports(t *testing.T) {
	variants := map[string]core.ReportOptions{
		"fetched": {Download: true}, "files": {}, "no_ids": {OmitModificationReference: true, UnsignedAmounts: true, FailureAsCapture: true},
		"bare": {BareFailures: true}, "settled": {CreationDateOfPayment: true}, "hand": {}, "edited": {},
	}
	var accounts []counterparty.Account
	for name, o := range variants {
		accounts = append(accounts, counterparty.Account{Name: name, Kind: core.Adyen, Options: core.Options{Reports: o}})
	}
	whole := deploy(t, rig.Options{Accounts: accounts})
	run := func(name string, test func(s *system, t *testing.T)) {
		t.Run(name, func(t *testing.T) { t.Parallel(); test(whole.in(t), t) })
	}

	run("an announced report shows a lost failure", func(s *system, t *testing.T) {
		r := s.paidRefunds("fetched", 1)[0]
		s.plant(r, core.LostFailure)
		_, err := r.sim.PublishReport(adyen.Publication{})
		require.NoError(t, err)
		require.False(t, s.await(r.id, refund.Failed, refund.FailedAtProvider).SafeToRetry)
		s.awaitCallbacks(r.id, "refund.succeeded", "refund.failed")
		s.awaitWorkflow(s.reconcile(0, "fetched").ID, enums.WORKFLOW_EXECUTION_STATUS_COMPLETED)
	})
	for _, name := range []string{"files", "no_ids"} {
		run("a file is previewed and applied once: "+name, func(s *system, t *testing.T) {
			refunds := s.paidRefunds(name, 2)
			old := s.reportFile(name, adyen.PaymentAccounting)
			s.plant(refunds[0], core.LostFailure)
			file := s.reportFile(name, adyen.PaymentAccounting)

			broken := s.cli("", "reconcile", "--account", name, "--yes", file, s.fileHolding("report.csv", "payment_id,amount\n1,2\n"))
			require.Equal(t, 2, broken.code)
			require.Contains(t, broken.stderr, "columns are not those of Adyen's")
			require.Equal(t, 1, s.reconcile(0, name, "--dry-run", file).Corrected)
			require.Equal(t, 2, s.cli("", "reconcile", "--account", name, file).code, "nobody is there to confirm")
			require.Equal(t, refund.Succeeded, s.get(refunds[0].id).Status)

			operator := s.Client(rig.Operator)
			text, _ := os.ReadFile(file)
			var preview api.Reconciliation
			require.NoError(t, operator.Do(t.Context(), client.Request{
				Method: "POST", Path: "/v1/reconciliations?dry_run=true&account=" + name, Header: map[string][]string{"Content-Type": {"text/csv"}}, Body: text,
			}, &preview))
			_, err := operator.AwaitReconciliation(t.Context(), preview)
			require.NoError(t, err)
			applied, err := client.Post[api.Reconciliation](t.Context(), operator, "/v1/reconciliations/"+preview.ID+"/confirm", nil)
			require.NoError(t, err)
			applied, err = operator.AwaitReconciliation(t.Context(), applied)
			require.NoError(t, err)
			require.Equal(t, 1, applied.Corrected)
			failed := s.await(refunds[0].id, refund.Failed, refund.FailedAtProvider)
			timeline, _ := operator.Timeline(t.Context(), failed.ID)
			require.True(t, slices.ContainsFunc(timeline, func(e refund.Entry) bool { return e.Type == "failed" && e.Actor == applied.CreatedBy }))

			require.Zero(t, s.reconcile(0, name, "--yes", old, file).Corrected)
			require.Equal(t, failed.Version, s.get(failed.ID).Version)
		})
	}
	run("a failure that names no refund goes to a person", func(s *system, t *testing.T) {
		r := s.paidRefunds("bare", 1)[0]
		s.plant(r, core.LostFailure)
		require.Equal(t, map[string]string{r.ID: "outcome_differs"}, foundOn(s.reconciled(4, "bare")))
		require.Contains(t, s.cli("", "status").stdout, "outcome_differs")
		require.Zero(t, s.cli("", "resolve", r.id, "--outcome", "failed", "--note", "looked it up").code)
		s.reconcile(0, "bare")
	})
	run("a row with another payment, and one with another amount", func(s *system, t *testing.T) {
		refunds := s.paidRefunds("edited", 2)
		moved, larger := s.get(refunds[0].id), s.get(refunds[1].id)
		row := func(paymentID, amount string, providerID *string, at time.Time) string {
			return s.fileHolding("report.csv", "Merchant Account,Psp Reference,Booking Date,TimeZone,Record Type,Payment Currency,Captured (PC),Modification Merchant Reference,Modification Psp Reference\n"+
				fmt.Sprintf("%s,%s,%s,UTC,Refunded,EUR,%s,,%s\n", s.Settings["REFUND_EDITED_MERCHANT_ACCOUNT"], paymentID, at.UTC().Format(time.DateTime), amount, *providerID))
		}
		refundable := func() string {
			shown, err := s.payment(refunds[1].payment)
			require.NoError(t, err)
			return shown.Refundable
		}
		now := time.Now()

		run := s.reconcile(4, "edited", "--yes", row("OTHER00000000001", "10", moved.ProviderRefundID, now), row(refunds[1].ID, "11", larger.ProviderRefundID, now))

		require.Equal(t, map[string]string{"OTHER00000000001": "unknown_to_us", refunds[1].ID: "amount_differs"}, foundOn(run))
		require.Zero(t, run.MadeElsewhere)
		s.cliExits(0, "resolve", larger.ID, "--outcome", "succeeded", "--note", "The customer got 11.00")
		require.Regexp(t, `Amount +EUR 10.00\nProvider's amount +EUR 11.00`, s.cliExits(0, "get", larger.ID).stdout)
		require.Equal(t, "39.00", refundable())

		run = s.reconcile(4, "edited", "--yes", row(refunds[1].ID, "10", larger.ProviderRefundID, now))
		require.Equal(t, map[string]string{"OTHER00000000001": "unknown_to_us"}, foundOn(run))
		require.Equal(t, "40.00", refundable())
	})
	run("settlement details agree", func(s *system, t *testing.T) {
		s.paidRefunds("settled", 1)
		run := s.reconcile(0, "settled", "--yes", s.reportFile("settled", adyen.SettlementDetails), s.reportFile("settled", adyen.PaymentAccounting))
		require.Equal(t, []int{1, 0}, []int{run.Checked, run.MadeElsewhere})
	})
	run("payments that no webhook told of, and the export", func(s *system, t *testing.T) {
		merchant, day := s.Settings["REFUND_HAND_MERCHANT_ACCOUNT"], time.Now().UTC().AddDate(0, 0, -10).Format(time.DateOnly)
		text := "Merchant Account,Psp Reference,Booking Date,TimeZone,Record Type,Payment Currency,Authorised (PC),Captured (PC),Modification Merchant Reference\n"
		for i, row := range []string{
			"WHOLE00000000001,Authorised,100,", "WHOLE00000000001,SentForSettle,,100", "WHOLE00000000001,Settled,,-100",
			"WHOLE00000000001,SentForRefund,,-30", "WHOLE00000000001,Refunded,,30", "WHOLE00000000001,Chargeback,,20", "PART000000000001,Settled,,-40",
		} {
			cells := strings.Split(row, ",")
			text += fmt.Sprintf("%s,%s,%s 10:0%d:00,UTC,%s,EUR,%s,%s,\n", merchant, cells[0], day, i, cells[1], cells[2], cells[3])
		}
		export := filepath.Join(t.TempDir(), "books.csv")
		for _, elsewhere := range []int{1, 0} {
			run := s.reconcile(0, "hand", "--yes", "-o", export, s.fileHolding("report.csv", text))
			require.Equal(t, []int{7, elsewhere}, []int{run.Rows, run.MadeElsewhere})
		}
		shown, err := s.payment(payment{Payment: core.Payment{ID: "WHOLE00000000001"}, account: "hand"})
		require.NoError(t, err)
		require.Equal(t, []string{"100.00", "30.00", "20.00", "50.00"}, []string{shown.Amount, shown.RefundedElsewhere, shown.ChargedBack, shown.Refundable})
		s.await(s.refund(payment{Payment: core.Payment{ID: "PART000000000001"}, account: "hand"}, ""), refund.Declined, refund.AmountRequired)
		written, _ := os.ReadFile(export)
		require.Contains(t, string(written), "total,hand,"+day[:7]+",EUR,0.00,30.00,30.00,30.00,0,1")
		require.Contains(t, string(written), day+",,WHOLE00000000001")

		s.paidRefunds("hand", 1)
		require.Equal(t, map[string]string{"": "source_stale"}, foundOn(s.reconcile(4, "hand")))
		require.True(t, s.reconciled(0, "hand").Agreed)
	})
}

func TestReconciliationIsScheduledAndOutlivesItsWorker(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.MollieV1, core.Options{})})
	schedule := s.Temporal.ScheduleClient().GetHandle(t.Context(), "refundflow-reconcile-mollie_v1")
	awaitInterval := func(every time.Duration) (described *temporalclient.ScheduleDescription) {
		s.eventually(func() (err error) {
			if described, err = schedule.Describe(t.Context()); err == nil && described.Schedule.Spec.Intervals[0].Every != every {
				err = fmt.Errorf("the schedule runs every %s", described.Schedule.Spec.Intervals[0].Every)
			}
			return err
		})
		return described
	}
	require.Zero(t, awaitInterval(24*time.Hour).Info.NumActions)

	r := s.paidRefunds("mollie_v1", 1)[0]
	s.Workers[0].Kill()
	s.plant(r, core.PaidTwice)
	asked, err := client.Post[api.Reconciliation](t.Context(), s.Client(rig.Operator), "/v1/reconciliations", api.NewReconciliation{Account: "mollie_v1"})
	require.NoError(t, err)
	s.Workers[0].Settings["REFUND_RECONCILE_INTERVAL"] = "2s"
	require.NoError(t, s.Workers[0].Start(t.Context()))

	asked, err = s.Client(rig.Viewer).AwaitReconciliation(t.Context(), asked)
	require.NoError(t, err)
	require.Equal(t, map[string]string{r.ID: "paid_twice"}, foundOn(asked))
	awaitInterval(2 * time.Second)
	s.eventually(func() error {
		runs, err := client.Get[api.ReconciliationPage](t.Context(), s.Client(rig.Viewer), "/v1/reconciliations")
		if err == nil && !slices.ContainsFunc(runs.Data, func(run api.Reconciliation) bool {
			return run.CreatedBy == refund.ByRefundflow && run.DiscrepancyCount == 1
		}) {
			err = fmt.Errorf("no scheduled run has finished: %+v", runs.Data)
		}
		return err
	})
}
