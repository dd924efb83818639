package e2e

import (
	"context"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/config"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/providers"
)

// conformanceTokens is a token store for one account in one goroutine.
type conformanceTokens struct{ stored []byte }

func (c *conformanceTokens) UpdateToken(_ context.Context, _ string, update func([]byte) ([]byte, error)) error {
	next, err := update(c.stored)
	if err == nil {
		c.stored = next
	}
	return err
}

// This test is not parallel: adapters take their settings from the environment.
func TestConformanceOfCheck(t *testing.T) {
	for _, kind := range simulator.Kinds() {
		t.Run(string(kind), func(t *testing.T) {
			sim, err := simulator.New(kind, core.Options{Mollie: core.MollieOptions{BalanceCall: true}})
			require.NoError(t, err)
			server := httptest.NewServer(sim)
			defer server.Close()
			defer sim.Close()
			for name, value := range sim.Settings(server.URL) {
				t.Setenv("REFUND_SHOP_"+name, value)
			}
			t.Setenv("REFUND_ACCOUNTS", "shop:"+string(kind))
			t.Setenv("REFUND_PUBLIC_URL", server.URL)
			t.Setenv("REFUND_DATABASE_URL", shared.Postgres.URL("postgres"))
			settings, err := config.Load()
			require.NoError(t, err)
			accounts, err := settings.OpenAccounts(&conformanceTokens{})
			require.NoError(t, err)
			check := func() error { return accounts["shop"].Provider.Check(t.Context()) }

			require.NoError(t, check())

			sim.RevokeCredentials()
			require.ErrorIs(t, check(), providers.ErrMisconfigured)

			sim.RestoreCredentials()
			require.NoError(t, sim.Inject(core.Fault{Kind: core.HTMLBefore, Operation: core.OpRead}))
			outage := check()
			require.Error(t, outage)
			require.NotErrorIs(t, outage, providers.ErrMisconfigured)

			require.NoError(t, check())
			require.Empty(t, sim.Books().Posts)
		})
	}
}
