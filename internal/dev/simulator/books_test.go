package simulator

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func keyless(kind Kind) bool { return kind == MollieV1 || kind == MobilePaySubscriptions }

func TestRepeatIsPaidAgainUnlessItsKeyIsAlive(t *testing.T) {
	eachKind(t, func(t *testing.T, kind Kind) {
		m := setup(t, kind, Options{})
		p, key := m.pay(Payment{}), newUUID()
		first, second := m.refund(p, 10, key), m.refund(p, 10, key)
		if keyless(kind) {
			assert.Equal(t, 20, m.paidOut(p))
			return
		}
		assert.Equal(t, first.body, second.body)
		assert.Equal(t, 10, m.paidOut(p))
		assert.True(t, m.Ledger(p.ID).Posts[1].Replayed)

		m.skip(8 * day)
		m.login()
		m.refund(p, 10, key)
		assert.Equal(t, 20, m.paidOut(p))
		assert.True(t, m.last(p).Mentions(key))
	})
}

func TestProviderChecks(t *testing.T) {
	eachKind(t, func(t *testing.T, kind Kind) {
		m := setup(t, kind, Options{RefundWindow: 90 * day})
		spent := m.pay(Payment{})
		_, err := m.OutsideRefund(spent.ID, whole(0))
		require.NoError(t, err)
		for cause, p := range map[Cause]Payment{
			CauseTooMuch: m.AddPayment(Payment{Amount: whole(59)}), CauseNothingLeft: spent,
			CauseUnknownPayment: m.Complete(Payment{}), CauseNotCaptured: m.pay(Payment{Uncaptured: true}),
			CauseExpired: m.pay(Payment{Age: 91 * day}), CauseFate: m.pay(Payment{Fate: FateDeclined}),
		} {
			got := m.refund(p, 60, newUUID())
			assert.Equal(t, cause, m.last(p).Cause)
			assert.False(t, m.last(p).MoneyOut, cause)
			assert.Equal(t, kind == Adyen || kind == MobilePaySubscriptions, got.status < 300, cause)
		}
	})
}

func TestNoCapPaysMoreThanWasCaptured(t *testing.T) {
	eachKind(t, func(t *testing.T, kind Kind) {
		m := setup(t, kind, Options{NoCap: true})
		p := m.pay(Payment{})
		m.refund(p, 60, newUUID())
		m.refund(p, 70, newUUID())
		assert.Equal(t, 130, m.paidOut(p))
	})
}

func TestListsLagAndThenShowOurMark(t *testing.T) {
	eachKind(t, func(t *testing.T, kind Kind) {
		m := setup(t, kind, Options{ListLag: time.Minute})
		p, key := m.pay(Payment{}), newUUID()
		m.refund(p, 10, key)
		assert.NotContains(t, m.list(p).body, key)
		m.skip(time.Minute)
		if kind == Adyen {
			assert.Equal(t, http.StatusMethodNotAllowed, m.list(p).status)
		} else {
			assert.Contains(t, m.list(p).body, key)
		}
	})
}

func TestRevokedCredentialsBookNothing(t *testing.T) {
	eachKind(t, func(t *testing.T, kind Kind) {
		m := setup(t, kind, Options{})
		p, key := m.pay(Payment{}), newUUID()
		m.RevokeCredentials()
		assert.Equal(t, http.StatusUnauthorized, m.refund(p, 10, key).status)
		assert.Empty(t, m.Ledger(p.ID).Refunds)
		m.RestoreCredentials()
		m.refund(p, 10, key)
		assert.Equal(t, 10, m.paidOut(p))
	})
}

func TestFates(t *testing.T) {
	t.Parallel()
	for fate, want := range map[Fate]struct {
		state  State
		events []string
	}{
		FateNormal:           {Paid, []string{"REFUND true"}},
		FateDeclined:         {Declined, []string{"REFUND false"}},
		FateDeclinedLate:     {Declined, []string{"REFUND false"}},
		FateDeclinedAfterYes: {Declined, []string{"REFUND true", "REFUND false"}},
		FateFailsAfterYes:    {Failed, []string{"REFUND true", "REFUND_FAILED true"}},
		FateReversed:         {Reversed, []string{"REFUND true", "REFUNDED_REVERSED true"}},
		FateNoVerdict:        {Paid, nil},
		FatePending:          {Pending, nil},
	} {
		m := setup(t, Adyen, Options{})
		p := m.pay(Payment{Fate: fate, FateCount: 1})
		m.refund(p, 10, "first")
		assert.Equal(t, want.events, adyenEvents(m.webhooks()), fate)
		r := m.last(p)
		assert.Equal(t, want.state, r.State, fate)
		assert.Equal(t, want.state == Paid, r.MoneyOut, fate)
		assert.Equal(t, want.events != nil, r.Told, fate)

		m.refund(p, 10, "second")
		assert.Equal(t, []string{"REFUND true"}, adyenEvents(m.webhooks()), "%s holds for one refund", fate)
	}
}

func TestStateSurvivesRestart(t *testing.T) {
	t.Parallel()
	opts := Options{StateFile: filepath.Join(t.TempDir(), "adyen.json"), SettleDelay: time.Hour}
	before := setup(t, Adyen, opts)
	before.SetWebhookURL("")
	p := before.pay(Payment{Announce: true})
	first := before.refund(p, 10, "key")
	require.NoError(t, before.Close())

	m := setup(t, Adyen, opts)
	assert.Equal(t, first.body, m.refund(p, 10, "key").body)
	assert.Equal(t, 1, m.Books().Scheduled)
	m.skip(time.Hour)
	assert.Equal(t, []string{"AUTHORISATION true", "REFUND true"}, adyenEvents(m.webhooks()))
	assert.Equal(t, 10, m.paidOut(p))

	late := m.pay(Payment{})
	require.EventuallyWithT(t, func(t *assert.CollectT) {
		saved, _ := os.ReadFile(opts.StateFile)
		assert.Contains(t, string(saved), late.ID)
	}, 10*time.Second, 10*time.Millisecond, "saved without Close")
	_, err := New(Mollie, opts)
	assert.ErrorContains(t, err, "books of adyen")
}

func TestBooksSavedWithTotalsAloneGetAHistory(t *testing.T) {
	t.Parallel()
	file := filepath.Join(t.TempDir(), "mollie.json")
	saved := `{"Provider":"mollie","Payments":{"tr_old":{"id":"tr_old","amount":"100","currency":"EUR","method":"ideal",` +
		`"captured":"100","charged_back":"20","dispute_id":"re_old"}}}`
	require.NoError(t, os.WriteFile(file, []byte(saved), 0o600))
	m := setup(t, Mollie, Options{StateFile: file})
	assert.Equal(t, "paid", m.get("/v2/payments/tr_old").field("status"))
	assert.Equal(t, "20.00", m.get("/v2/chargebacks").field("_embedded.chargebacks.amount.value"))
	require.NoError(t, m.ReverseChargeback("tr_old", whole(0)))
}

func TestDeniedPermissionBooksNothing(t *testing.T) {
	t.Parallel()
	for _, kind := range []Kind{Adyen, MobilePaySubscriptions, MobilePayApp, VippsEPayment, VippsRecurring} {
		m := setup(t, kind, Options{})
		p := m.pay(Payment{})
		m.do("DELETE", "/control/permissions/refund", "", "")
		assert.Equal(t, http.StatusForbidden, m.refund(p, 10, newUUID()).status, kind)
		m.do("PUT", "/control/permissions/refund", "", "")
		m.refund(p, 10, newUUID())
		assert.Equal(t, 10, m.paidOut(p), kind)
	}
}

func TestPaymentControlsOverHTTP(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	payment := "/control/payments/" + m.do("POST", "/control/payments", "", `{"amount":"50","unpaid":"open"}`).field("id")
	for _, step := range [][2]string{
		{"authorize", ""}, {"adjust", `{"amount":"80"}`}, {"refuse-capture", ""}, {"capture", `{"amount":"70"}`},
		{"fail-capture", ""}, {"recapture", ""}, {"cancel", ""}, {"dispute", `{"stage":"notified"}`},
		{"chargeback", ""}, {"advance-dispute", `{"stage":"undefended"}`}, {"replay", `{"kind":"captured"}`},
	} {
		got := m.do("POST", payment+"/"+step[0], "", step[1])
		require.Equal(t, 2, got.status/100, "%s: %s", step[0], got.body)
	}
	got := m.get(payment)
	assert.Equal(t, "70 canceled undefended", got.field("charged_back")+" "+got.field("ended")+" "+got.field("disputes.stage"))
	assert.Equal(t, http.StatusConflict, m.do("POST", payment+"/expire", "", "").status)
	assert.Len(t, m.webhooks(), 11)
}

func TestBooksAreACopy(t *testing.T) {
	t.Parallel()
	m := setup(t, Adyen, Options{})
	p := m.pay(Payment{})
	m.refund(p, 10, "key")
	books := m.Books()
	books.Refunds[0].History[0].State, books.Requests[OpRefund] = Failed, 9
	assert.Equal(t, Pending, m.last(p).History[0].State)
	assert.Equal(t, 1, m.Books().Requests[OpRefund])
}

func TestControlAPI(t *testing.T) {
	t.Parallel()
	m := setup(t, Mollie, Options{})
	p := Payment{ID: m.do("POST", "/control/payments", "", `{"amount":"50.00","age":"48h","fate":"pending"}`).field("id")}
	assert.Equal(t, http.StatusNoContent, m.do("POST", "/control/faults", "", `{"kind":"drop_reply"}`).status)
	assert.Zero(t, m.refund(p, 10, "key").status)
	refund := "/control/refunds/" + m.do("GET", "/control/books", "", "").field("refunds.id")
	assert.Equal(t, http.StatusNoContent, m.do("POST", refund+"/settle", "", "").status)
	assert.Equal(t, "true", m.do("GET", "/control/payments/"+p.ID, "", "").field("refunds.money_out"))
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
		got := m.do(bad.method, bad.path, "", bad.body)
		assert.Equal(t, bad.status, got.status, bad)
		assert.Contains(t, got.field("error"), bad.names)
	}
}

// BenchmarkRefund takes a payment from creation to its delivered webhook.
func BenchmarkRefund(b *testing.B) {
	m := setup(b, Adyen, Options{})
	m.client = &http.Client{}
	for b.Loop() {
		m.refund(m.pay(Payment{}), 10, newUUID())
	}
	require.Len(b, m.webhooks(), b.N)
}
