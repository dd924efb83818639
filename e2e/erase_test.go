package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

func TestOldRefundsAreErased(t *testing.T) {
	s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{}), Settings: envfile.Settings{"REFUND_ERASE_AFTER": "1s"}})
	ctx, sim := t.Context(), s.Sims["adyen"]
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	require.NoError(t, err)
	defer db.Close(ctx)
	// tablesWith searches every table, so that a copy in a new one shows too.
	tablesWith := func(text string) (found []string) {
		rows, _ := db.Query(ctx, `SELECT tablename::text FROM pg_tables WHERE schemaname = 'public' ORDER BY 1`)
		tables, err := pgx.CollectRows(rows, pgx.RowTo[string])
		require.NoError(t, err)
		for _, table := range tables {
			var has bool
			require.NoError(t, db.QueryRow(ctx, `SELECT EXISTS (SELECT FROM `+pgx.Identifier{table}.Sanitize()+` t WHERE strpos(t::text, $1) > 0)`, text).Scan(&has))
			if has {
				found = append(found, table)
			}
		}
		return found
	}
	awaitErased := func(text string) {
		s.eventually(func() error {
			if found := tablesWith(text); found != nil {
				return fmt.Errorf("%s is still in %v", text, found)
			}
			return nil
		})
	}
	naming := func(name string, p payment) api.NewRefund {
		q := p.request("10.00")
		q.Description, q.Metadata = "For "+name, map[string]string{name: name}
		return q
	}

	open := s.create(naming("Olga", s.pay("adyen", "50.00", core.Payment{Fate: core.FatePending})))
	s.await(open, refund.Pending, "")
	s.Merchant.Down.Store(true)
	paid := s.pay("adyen", "50.00", core.Payment{Method: "klarna"}) // which is sent a line item with the description
	request := naming("Paula", paid)
	id := s.create(request)
	s.await(id, refund.Succeeded, "")
	var fingerprint string
	require.NoError(t, db.QueryRow(ctx, `SELECT origin->>'fingerprint' FROM refunds WHERE id = $1`, id).Scan(&fingerprint))
	declined := s.create(naming("Dora", s.pay("adyen", "50.00", core.Payment{Fate: core.FateDeclined, Reason: "Dora has left the bank"})))
	s.await(declined, refund.Declined, refund.DeclinedByProvider)

	// The batch is younger than those refunds, so their turn has come by its own.
	_, err = client.Post[struct{}](ctx, s.Client(rig.Operator), "/v1/batches", api.NewBatch{
		Refunds: []api.NewRefund{s.pay("adyen", "50.00", core.Payment{}).request("1.00")},
		LeftOut: []api.LeftOut{{Cause: "not_paid", Note: "Ask Berta first"}},
	})
	require.NoError(t, err)
	awaitErased("Berta")
	require.Subset(t, tablesWith("Paula"), []string{"refunds", "callbacks"}, "a callback is due")
	require.Subset(t, tablesWith("Dora"), []string{"refunds", "callbacks", "timeline", "webhooks"}, "a callback is due")

	s.Merchant.Down.Store(false)
	awaitErased("Paula")
	awaitErased("Dora")
	require.Equal(t, "For Paula", refund.Text(s.awaitCallbacks(id, "refund.succeeded")[0].Data.Description))
	s.waitUntil("the log tells of it", func() bool { return strings.Contains(s.Workers[0].Log(), "erased old refunds") })
	require.Equal(t, "For Olga", refund.Text(s.get(open).Description))
	require.Empty(t, tablesWith(fingerprint), "a guess at the text could be checked against it")
	erased := s.get(id)
	require.True(t, erased.Erased)
	require.False(t, s.get(open).Erased)
	require.Contains(t, s.cliExits(0, "get", id).stdout, "Erased")
	require.Equal(t, []any{refund.Succeeded, "10.00", request.ExternalID}, []any{erased.Status, refund.Text(erased.Amount), refund.Text(erased.ExternalID)})

	t.Log("the feed still has its event")
	feed, err := client.Get[api.EventPage](ctx, s.Client(rig.Viewer), "/v1/events")
	require.NoError(t, err)
	i := slices.IndexFunc(feed.Data, func(e api.Event) bool { return e.Data.ID == id })
	require.GreaterOrEqual(t, i, 0)
	told := s.Merchant.Callbacks(id)[0]
	told.Data.Description, told.Data.Metadata, told.Data.Erased = nil, map[string]string{}, true
	require.Equal(t, api.Event{ID: told.ID, Type: told.Type, Timestamp: told.Timestamp, Data: told.Data}, feed.Data[i])

	t.Log("a repeated request finds its refund, and another under its key is refused")
	require.Equal(t, id, s.create(request))
	bare := api.NewRefund{Account: "adyen", PaymentID: paid.ID, ExternalID: request.ExternalID, Amount: request.Amount}
	require.Equal(t, id, s.create(bare), "the shop has erased its own copy")
	bare.Amount = paid.request("11.00").Amount
	_, err = s.Client(rig.Merchant).Create(ctx, "", bare)
	require.ErrorContains(t, err, "different request")
	require.ErrorContains(t, err, "would pay the customer twice")
	require.Len(t, paid.books().Posts, 1)

	t.Log("a file with no ids is recognised when it is run again")
	other, file := s.pay("adyen", "50.00", core.Payment{}), filepath.Join(t.TempDir(), "refunds.csv")
	require.NoError(t, os.WriteFile(file, []byte("payment_id,amount,currency,description\n"+other.ID+",5.00,EUR,For Frida\n"), 0o600))
	for range 2 {
		run := s.cli("", "batch", file, "--account", "adyen", "--yes")
		require.Zero(t, run.code, run)
		awaitErased("Frida")
	}
	require.Len(t, other.books().Posts, 1)

	t.Log("a late failure is applied and erased in its turn, and an old webhook does not undo it")
	booked := paid.books().Refunds[0].ID
	require.NoError(t, sim.Reverse(booked))
	version := s.await(id, refund.Failed, refund.Reversed).Version
	s.waitUntil("its webhooks are erased", func() (done bool) {
		require.NoError(t, db.QueryRow(ctx, `SELECT bool_and(erased) FROM webhooks WHERE event->>'payment_id' = $1`, paid.ID).Scan(&done))
		return done
	})
	require.NoError(t, sim.ReplayWebhook(booked, core.Paid, 0))
	s.settle(sim)
	require.Equal(t, version, s.get(id).Version)

	t.Log("a failure that holds its amount is kept")
	bounced := s.pay("adyen", "50.00", core.Payment{Fate: core.FatePending})
	held := s.create(naming("Hanna", bounced))
	s.waitUntil("it is sent", func() bool { return len(bounced.books().Refunds) == 1 })
	require.NoError(t, sim.Fail(bounced.books().Refunds[0].ID, ""))
	require.False(t, s.await(held, refund.Failed, refund.FailedAtProvider).SafeToRetry)
	s.awaitCallbacks(held, "refund.failed")
	s.await(s.create(naming("Lena", other)), refund.Succeeded, "")
	awaitErased("Lena")
	require.Equal(t, "For Hanna", refund.Text(s.get(held).Description))
}
