package e2e

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func (p payment) as(id string) payment {
	p.ID = id
	return p
}

func TestAPaymentHasOneLedgerUnderAnyOfItsIDs(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: []counterparty.Account{
		adyenAccount("adyen", core.Options{Adyen: core.AdyenOptions{ManualCapture: true}}), {Name: "app", Kind: core.MobilePayApp},
		mollieAccount("mollie", core.MollieOptions{}),
	}})
	isDeclinedAs := func(s *system, p payment, id string) {
		request := p.as(id).request("100")
		request.Currency = p.Currency
		r := s.await(s.create(request), refund.Declined, refund.PaymentNotFound)
		require.Contains(s.t, r.StatusReason.Message, "Use "+p.ID)
	}

	t.Run("in lower case", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("adyen", "100", core.Payment{ID: "ABCD000000000001"})
		lower := p.as(strings.ToLower(p.ID))
		first := s.refundPaid(lower, "100")
		require.Equal(t, p.ID, *first.PaymentID)
		require.Equal(t, []string{first.ID}, s.listIDs(url.Values{"payment_id": {lower.ID}}))
		s.refundEndingIn(p, "100", refund.Declined, refund.AlreadyRefunded)
		require.Equal(t, http.StatusConflict, client.StatusOf(s.declarePayment(lower, "400", time.Time{})))
		s.leftToRefund(lower, "0.00")
		s.paidOut(p, "100")
	})

	t.Run("by the id of its capture or its refund", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("adyen", "100", core.Payment{})
		capture := *s.shown(p).Captures[0].ID
		first := s.refundPaid(p, "100")
		for _, id := range []string{capture, strings.ToLower(capture), *first.ProviderRefundID} {
			isDeclinedAs(s, p, id)
			require.ErrorContains(t, s.declarePayment(p.as(id), "100", time.Time{}), "Use "+p.ID)
			_, err := s.payment(p.as(id))
			require.ErrorContains(t, err, "Use "+p.ID)
		}
		require.Len(t, p.sim.Books().Posts, 2, "one for each of the two payments")
	})

	t.Run("as a UUID without its hyphens", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("app", "100", core.Payment{})
		isDeclinedAs(s, p, strings.ReplaceAll(p.ID, "-", ""))
	})

	t.Run("by another id that its provider answers to", func(t *testing.T) {
		s := s.in(t)
		p := s.pay("mollie", "100", core.Payment{})
		lenient := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			r.URL.Path = strings.Replace(r.URL.Path, "tr_alias", p.ID, 1)
			p.sim.ServeHTTP(w, r)
		}))
		t.Cleanup(lenient.Close)
		s.restartWith(map[string]string{"REFUND_MOLLIE_BASE_URL": lenient.URL + "/v2"}, s.Workers[0])
		isDeclinedAs(s, p, "tr_alias")
	})
}

func TestAChargebackAtLiveAdyenBehindAProxyIsBooked(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{}), Settings: map[string]string{"REFUND_ADYEN_ENVIRONMENT": "live"}})
	// The simulator says that it is Adyen's test environment, outside of what it signs.
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		live := strings.Replace(string(body), `"live":"false"`, `"live":"true"`, 1)
		reply := s.sendRaw("", "POST /webhooks/adyen", live, "Authorization", r.Header.Get("Authorization"))
		w.WriteHeader(reply.status)
		_, _ = io.WriteString(w, reply.body)
	}))
	t.Cleanup(proxy.Close)
	s.SendWebhooksTo(proxy.URL)
	p := s.pay("adyen", "100", core.Payment{})
	require.NoError(t, p.sim.Chargeback(p.ID, dec("100")))
	s.leftToRefund(p, "0.00")

	s.refundEndingIn(p, "100", refund.Declined, refund.Disputed)
}

func TestRefundsStoredUnderALowerCaseIDJoinTheirPayment(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{})})
	p := s.pay("adyen", "100", core.Payment{ID: "ABCD000000000001", Fate: core.FatePending})
	lower := p.as(strings.ToLower(p.ID))
	request := lower.request("60")
	id := s.create(request)
	s.awaitAccepted(id)
	declared := s.unannounced("adyen", "30", core.Payment{ID: "ABCD000000000002"})
	row := declared.as(strings.ToLower(declared.ID)).request("10")
	row.ExternalID, row.Currency = "", declared.Currency
	batch := s.submitsBatch(row)
	s.awaitBatch(batch, refund.Succeeded, 1)
	s.Workers[0].Kill()

	t.Log("the database is put back as a release would have left it")
	db := s.database(s.Name)
	run := func(statement string, args ...any) {
		_, err := db.Exec(t.Context(), statement, args...)
		require.NoError(t, err)
	}
	for _, refundID := range s.listIDs(nil) {
		var q refund.Request
		require.NoError(t, db.QueryRow(t.Context(), `SELECT request FROM refunds WHERE id = $1`, refundID).Scan(&q))
		q.PaymentID = strings.ToLower(q.PaymentID)
		key, _ := refund.RowKeys{}.Next(q)
		run(`UPDATE refunds SET payment_id = $2, request = $3, idempotency_key = $4,
			origin = jsonb_set(origin::jsonb, '{fingerprint}', to_jsonb($5::text))::json WHERE id = $1`, refundID, q.PaymentID, q, key, q.Fingerprint(nil))
	}
	run(`UPDATE payments SET payment_id = lower(payment_id), facts = '{"currency":"EUR","declared":"30"}' WHERE payment_id = $1`, declared.ID)
	require.NoError(t, p.sim.Settle(s.awaitFirstBooking(p).ID)) // which the payment's own ledger takes for a refund made elsewhere
	s.leftToRefund(p, "40.00")
	run(`UPDATE payments SET facts = (facts::jsonb - 'observations')::json`)
	run(`DROP TABLE account_fingerprints, payment_parts; DROP FUNCTION index_parts, parts_of CASCADE`)
	run(`DROP TABLE continuity, rewinds; DROP FUNCTION this_database, this_timeline; ALTER TABLE refunds DROP COLUMN lost`)
	run(`DROP TABLE outside_refunds, outside_events, dispute_feeds; ALTER TABLE feed DROP COLUMN outside; ALTER TABLE feed_arrivals DROP COLUMN outside`)
	run(`DELETE FROM goose_db_version WHERE version_id >= 22`)
	s.restartWith(nil, s.APIs[0], s.Workers[0])

	require.Equal(t, p.ID, *s.await(id, refund.Succeeded, "").PaymentID)
	require.Equal(t, id, s.create(request), "a repeat of the request")
	request.Amount = api.Amount{Text: "61", Given: true}
	_, err := s.Client(rig.Merchant).Create(t.Context(), "", request)
	require.Error(t, err, "another request under its key")
	s.leftToRefund(p, "40.00")
	s.leftToRefund(declared, "20.00")
	require.Equal(t, s.listIDs(url.Values{"batch_id": {batch}}), s.listIDs(url.Values{"batch_id": {s.submitsBatch(row)}}), "a repeat of the batch")
	require.Len(t, p.sim.Books().Posts, 2)
}
