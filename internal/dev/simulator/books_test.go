package simulator_test

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/dev/simulator/simtest"
)

func keyless(kind core.Kind) bool {
	return kind == core.MollieV1 || kind == core.MobilePaySubscriptions
}

func TestRepeatIsPaidAgainUnlessItsKeyIsAlive(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind core.Kind) {
		m := simtest.Start(t, kind, core.Options{})
		p, key := m.Pay(core.Payment{}), core.NewUUID()
		first, second := m.Refund(p, 10, key), m.Refund(p, 10, key)
		if keyless(kind) {
			assert.Equal(t, 20, m.PaidOut(p))
			return
		}
		assert.Equal(t, first.Body, second.Body)
		assert.Equal(t, 10, m.PaidOut(p))
		assert.True(t, m.Ledger(p.ID).Posts[1].Replayed)

		m.Skip(8 * core.Day)
		m.Login()
		m.Refund(p, 10, key)
		assert.Equal(t, 20, m.PaidOut(p))
		assert.True(t, m.Last(p).Mentions(key))
	})
}

func TestProviderChecks(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind core.Kind) {
		m := simtest.Start(t, kind, core.Options{RefundWindow: 90 * core.Day})
		spent := m.Pay(core.Payment{})
		_, err := m.OutsideRefund(spent.ID, simtest.Units(0))
		require.NoError(t, err)
		for cause, p := range map[core.Cause]core.Payment{
			core.CauseTooMuch: m.AddPayment(core.Payment{Amount: simtest.Units(59)}), core.CauseNothingLeft: spent,
			core.CauseUnknownPayment: m.Complete(core.Payment{}), core.CauseNotCaptured: m.Pay(core.Payment{Uncaptured: true}),
			core.CauseExpired: m.Pay(core.Payment{Age: 91 * core.Day}), core.CauseFate: m.Pay(core.Payment{Fate: core.FateDeclined}),
		} {
			got := m.Refund(p, 60, core.NewUUID())
			assert.Equal(t, cause, m.Last(p).Cause)
			assert.False(t, m.Last(p).MoneyOut, cause)
			assert.Equal(t, kind == core.Adyen || kind == core.MobilePaySubscriptions, got.Status < 300, cause)
		}
	})
}

func TestNoCapPaysMoreThanWasCaptured(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind core.Kind) {
		m := simtest.Start(t, kind, core.Options{NoCap: true})
		p := m.Pay(core.Payment{})
		m.Refund(p, 60, core.NewUUID())
		m.Refund(p, 70, core.NewUUID())
		assert.Equal(t, 130, m.PaidOut(p))
	})
}

func TestListsLagAndThenShowOurMark(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind core.Kind) {
		m := simtest.Start(t, kind, core.Options{ListLag: time.Minute})
		p, key := m.Pay(core.Payment{}), core.NewUUID()
		m.Refund(p, 10, key)
		assert.NotContains(t, m.List(p).Body, key)
		m.Skip(time.Minute)
		if kind == core.Adyen {
			assert.Equal(t, http.StatusMethodNotAllowed, m.List(p).Status)
		} else {
			assert.Contains(t, m.List(p).Body, key)
		}
	})
}

func TestRevokedCredentialsBookNothing(t *testing.T) {
	simtest.EachKind(t, func(t *testing.T, kind core.Kind) {
		m := simtest.Start(t, kind, core.Options{})
		p, key := m.Pay(core.Payment{}), core.NewUUID()
		m.RevokeCredentials()
		assert.Equal(t, http.StatusUnauthorized, m.Refund(p, 10, key).Status)
		assert.Empty(t, m.Ledger(p.ID).Refunds)
		m.RestoreCredentials()
		m.Refund(p, 10, key)
		assert.Equal(t, 10, m.PaidOut(p))
	})
}

func TestFates(t *testing.T) {
	t.Parallel()
	for fate, want := range map[core.Fate]struct {
		state  core.State
		events []string
	}{
		core.FateNormal:           {core.Paid, []string{"REFUND true"}},
		core.FateDeclined:         {core.Declined, []string{"REFUND false"}},
		core.FateDeclinedLate:     {core.Declined, []string{"REFUND false"}},
		core.FateDeclinedAfterYes: {core.Declined, []string{"REFUND true", "REFUND false"}},
		core.FateFailsAfterYes:    {core.Failed, []string{"REFUND true", "REFUND_FAILED true"}},
		core.FateReversed:         {core.Reversed, []string{"REFUND true", "REFUNDED_REVERSED true"}},
		core.FateNoVerdict:        {core.Paid, nil},
		core.FatePending:          {core.Pending, nil},
	} {
		m := simtest.Start(t, core.Adyen, core.Options{})
		p := m.Pay(core.Payment{Fate: fate, FateCount: 1})
		m.Refund(p, 10, "first")
		assert.Equal(t, want.events, simtest.AdyenEvents(m.Webhooks()), fate)
		r := m.Last(p)
		assert.Equal(t, want.state, r.State, fate)
		assert.Equal(t, want.state == core.Paid, r.MoneyOut, fate)
		assert.Equal(t, want.events != nil, r.Told, fate)

		m.Refund(p, 10, "second")
		assert.Equal(t, []string{"REFUND true"}, simtest.AdyenEvents(m.Webhooks()), "%s holds for one refund", fate)
	}
}

func TestStateSurvivesRestart(t *testing.T) {
	t.Parallel()
	opts := core.Options{StateFile: filepath.Join(t.TempDir(), "adyen.json"), SettleDelay: time.Hour}
	before := simtest.Start(t, core.Adyen, opts)
	before.SetWebhookURL("")
	p := before.Pay(core.Payment{Announce: true})
	first := before.Refund(p, 10, "key")
	require.NoError(t, before.Close())

	m := simtest.Start(t, core.Adyen, opts)
	assert.Equal(t, first.Body, m.Refund(p, 10, "key").Body)
	assert.Equal(t, 1, m.Books().Scheduled)
	m.Skip(time.Hour)
	assert.Equal(t, []string{"AUTHORISATION true", "REFUND true"}, simtest.AdyenEvents(m.Webhooks()))
	assert.Equal(t, 10, m.PaidOut(p))

	late := m.Pay(core.Payment{})
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		saved, _ := os.ReadFile(opts.StateFile)
		assert.Contains(t, string(saved), late.ID)
	}, 10*time.Second, 10*time.Millisecond, "saved without Close")
	_, err := simulator.New(core.Mollie, opts)
	assert.ErrorContains(t, err, "books of adyen")
}

func TestBooksSavedWithTotalsAloneGetAHistory(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "mollie.json")
	saved := `{"Provider":"mollie","Payments":{"tr_old":{"id":"tr_old","amount":"100","currency":"EUR","method":"ideal",` +
		`"captured":"100","charged_back":"20","dispute_id":"re_old"}}}`
	require.NoError(t, os.WriteFile(file, []byte(saved), 0o600))
	m := simtest.Start(t, core.Mollie, core.Options{StateFile: file})
	assert.Equal(t, "paid", m.Get("/v2/payments/tr_old").Field("status"))
	assert.Equal(t, "20.00", m.Get("/v2/chargebacks").Field("_embedded.chargebacks.amount.value"))
	require.NoError(t, m.ReverseChargeback("tr_old", simtest.Units(0)))
}

func TestDeniedPermissionBooksNothing(t *testing.T) {
	t.Parallel()
	for _, kind := range []core.Kind{core.Adyen, core.MobilePaySubscriptions, core.MobilePayApp, core.VippsEPayment, core.VippsRecurring} {
		m := simtest.Start(t, kind, core.Options{})
		p := m.Pay(core.Payment{})
		m.Do("DELETE", "/control/permissions/refund", "", "")
		assert.Equal(t, http.StatusForbidden, m.Refund(p, 10, core.NewUUID()).Status, kind)
		m.Do("PUT", "/control/permissions/refund", "", "")
		m.Refund(p, 10, core.NewUUID())
		assert.Equal(t, 10, m.PaidOut(p), kind)
	}
}

func TestPaymentControlsOverHTTP(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	payment := "/control/payments/" + m.Do("POST", "/control/payments", "", `{"amount":"50","unpaid":"open"}`).Field("id")
	for _, step := range [][2]string{
		{"authorize", ""}, {"adjust", `{"amount":"80"}`}, {"refuse-capture", ""}, {"capture", `{"amount":"70"}`},
		{"fail-capture", ""}, {"recapture", ""}, {"cancel", ""}, {"dispute", `{"stage":"notified"}`},
		{"chargeback", ""}, {"advance-dispute", `{"stage":"undefended"}`}, {"replay", `{"kind":"captured"}`},
	} {
		got := m.Do("POST", payment+"/"+step[0], "", step[1])
		require.Equal(t, 2, got.Status/100, "%s: %s", step[0], got.Body)
	}
	got := m.Get(payment)
	assert.Equal(t, "70 canceled undefended", got.Field("charged_back")+" "+got.Field("ended")+" "+got.Field("disputes.stage"))
	assert.Equal(t, http.StatusConflict, m.Do("POST", payment+"/expire", "", "").Status)
	assert.Len(t, m.Webhooks(), 11)
}

func TestBooksAreACopy(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Adyen, core.Options{})
	p := m.Pay(core.Payment{})
	m.Refund(p, 10, "key")
	books := m.Books()
	books.Refunds[0].History[0].State, books.Requests[core.OpRefund] = core.Failed, 9
	assert.Equal(t, core.Pending, m.Last(p).History[0].State)
	assert.Equal(t, 1, m.Books().Requests[core.OpRefund])
}

func TestControlAPI(t *testing.T) {
	t.Parallel()
	m := simtest.Start(t, core.Mollie, core.Options{})
	p := core.Payment{ID: m.Do("POST", "/control/payments", "", `{"amount":"50.00","age":"48h","fate":"pending"}`).Field("id")}
	assert.Equal(t, http.StatusNoContent, m.Do("POST", "/control/faults", "", `{"kind":"drop_reply"}`).Status)
	assert.Zero(t, m.Refund(p, 10, "key").Status)
	refund := "/control/refunds/" + m.Do("GET", "/control/books", "", "").Field("refunds.id")
	assert.Equal(t, http.StatusNoContent, m.Do("POST", refund+"/settle", "", "").Status)
	assert.Equal(t, "true", m.Do("GET", "/control/payments/"+p.ID, "", "").Field("refunds.money_out"))
	assert.WithinDuration(t, time.Now().Add(-48*time.Hour), m.Ledger(p.ID).CreatedAt, time.Minute)

	for _, bad := range []struct {
		method, path, body string
		status             int
		names              string
	}{
		{"POST", "/control/payments", `{"amont":"5"}`, 400, "amont"},
		{"POST", "/control/payments", `{"amount":1e9999}`, 400, "amount"},
		{"POST", "/control/payments", `{"amount":"5","fate":"doom"}`, 400, "fate"},
		{"POST", "/control/payments", `{"amount":"5","id":"` + p.ID + `"}`, 409, "exists"},
		{"POST", "/control/payments/" + p.ID + "/refund", `{"amount":"41"}`, 409, "40"},
		{"PUT", "/control/balances/EUR", `{}`, 400, "amount"},
		{"PUT", "/control/chaos", `{"webhook_never":2}`, 400, "rate"},
		{"POST", "/control/faults", `{"kind":"error_after","status":503}`, 400, "status"},
		{"POST", refund + "/cancel", "", 409, "paid"},
		{"POST", "/control/refunds/re_x/fail", "", 404, "re_x"},
		{"GET", "/control/nothing", "", 404, "no such control"},
	} {
		got := m.Do(bad.method, bad.path, "", bad.body)
		assert.Equal(t, bad.status, got.Status, bad)
		assert.Contains(t, got.Field("error"), bad.names)
	}
}

// BenchmarkRefund takes a payment from creation to its delivered webhook.
func BenchmarkRefund(b *testing.B) {
	m := simtest.Start(b, core.Adyen, core.Options{})
	m.Client = &http.Client{}
	for b.Loop() {
		m.Refund(m.Pay(core.Payment{}), 10, core.NewUUID())
	}
	require.Len(b, m.Webhooks(), b.N)
}

func TestPagesEndWithEveryRefundSeen(t *testing.T) {
	t.Parallel()
	for kind, next := range map[core.Kind]string{core.Mollie: "_links.next.href", core.MollieV1: "links.next", core.MobilePayApp: "nextPageNumber"} {
		m := simtest.Start(t, kind, core.Options{PageSize: 2})
		p, keys := m.Pay(core.Payment{}), []string{core.NewUUID(), core.NewUUID(), core.NewUUID()}
		for i, key := range keys {
			m.Refund(p, i+1, key)
		}
		first := m.List(p)
		path := strings.TrimPrefix(first.Field(next), m.URL)
		if kind == core.MobilePayApp {
			path = "/v1/refunds?pageNumber=" + path
		}
		second := m.Do("GET", path, "", "")
		assert.Equal(t, "<nil>", second.Field(next), kind)
		for _, key := range keys {
			assert.Equal(t, 1, strings.Count(first.Body+second.Body, key), kind)
		}
	}
}
