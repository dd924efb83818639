package e2e

import (
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestBehindPgBouncer(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"session", "transaction"} {
		t.Run(mode, func(t *testing.T) {
			t.Parallel()
			database := "behind_" + mode
			require.NoError(t, shared.Postgres.CreateDatabase(t.Context(), database))
			bouncer, err := shared.Postgres.StartPgBouncer(t.Context(), mode)
			require.NoError(t, err)
			t.Cleanup(bouncer.Stop)
			s := deployOn(t, shared, rig.Options{
				Settings: envfile.Settings{"REFUND_DATABASE_URL": bouncer.URL(database), "REFUND_MOLLIE_RATE_LIMIT": "100/s"},
				Accounts: []counterparty.Account{
					{Name: "adyen", Kind: core.Adyen, Options: core.Options{NoCap: true}},
					{Name: "mollie", Kind: core.Mollie},
					{Name: "subscriptions", Kind: core.MobilePaySubscriptions}, // whose token is renewed under a lock
				},
			})

			// Only the payment's lock keeps these from paying more than it has.
			contested := s.pay("adyen", "50.00", core.Payment{})
			var batch api.NewBatch
			for range 8 {
				batch.Refunds = append(batch.Refunds, contested.request("10.00"))
			}
			batch.Refunds = append(batch.Refunds,
				s.pay("mollie", "50.00", core.Payment{}).request("10.00"), s.pay("subscriptions", "50.00", core.Payment{}).request("10.00"))
			_, err = client.Post[struct{}](t.Context(), s.Client(rig.Operator), "/v1/batches", batch)
			require.NoError(t, err)

			count := func(status refund.Status) (n int) {
				require.NoError(t, s.Client(rig.Viewer).Each(t.Context(), url.Values{"status": {string(status)}}, func(r refund.View) error {
					n += min(len(s.Merchant.Callbacks(r.ID)), 1)
					return nil
				}))
				return n
			}
			s.waitUntil("the merchant is told of all", func() bool { return count(refund.Succeeded) == 7 && count(refund.Declined) == 3 })
			s.paidOut(contested, "50.00")
			require.GreaterOrEqual(t, len(viewAs[api.EventPage](s, "/v1/events").Data), len(batch.Refunds))
			status := s.cli("", "status")
			require.Zero(t, status.code, status)
			require.NotContains(t, s.Workers[0].Log()+s.APIs[0].Log(), "SQLSTATE")
		})
	}
}
