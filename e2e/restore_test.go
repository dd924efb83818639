package e2e

import (
	"errors"
	"slices"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"refundflow/internal/local/rig"
	"refundflow/internal/refund"
	"refundflow/internal/simulator"
)

func TestARefundPaidAfterTheBackupIsNotPaidAgainAfterARestore(t *testing.T) {
	var usual simulator.Options
	s := deploy(t, rig.Options{Accounts: slices.Concat(
		account(simulator.Adyen, usual), account(simulator.Mollie, usual), account(simulator.VippsEPayment, usual),
	)})
	s.Workers[0].Kill()
	payments := map[string]payment{}
	for name := range s.Sims {
		p := s.pay(name, "50", simulator.Payment{})
		payments[s.refund(p, "10")] = p
	}
	backup := s.Name + "_backup"
	s.restartAfter("CREATE DATABASE " + backup + " TEMPLATE " + s.Name)
	for id, p := range payments {
		s.await(id, refund.Succeeded, "")
		s.paidOut(p, "10")
	}

	s.restartAfter("DROP DATABASE "+s.Name+" WITH (FORCE)", "ALTER DATABASE "+backup+" RENAME TO "+s.Name)

	for id, p := range payments {
		if p.sim.Kind() == simulator.Adyen { // whose webhook was acknowledged, and will not come again
			s.awaitAccepted(id)
			require.True(t, p.books().Posts[1].Replayed)
		} else {
			s.await(id, refund.Succeeded, "")
			require.Len(t, p.books().Posts, 1)
		}
		s.paidOut(p, "10")
	}
}

// restartAfter runs statements on the Postgres server while the programs are down.
func (s *system) restartAfter(statements ...string) {
	s.t.Helper()
	ctx := s.t.Context()
	s.APIs[0].Kill()
	s.Workers[0].Kill()
	server, err := pgx.Connect(ctx, shared.Postgres.URL("postgres"))
	require.NoError(s.t, err)
	defer server.Close(ctx)
	for _, statement := range statements {
		_, err := server.Exec(ctx, statement)
		require.NoError(s.t, err)
	}
	require.NoError(s.t, errors.Join(s.APIs[0].Start(ctx), s.Workers[0].Start(ctx)))
}
