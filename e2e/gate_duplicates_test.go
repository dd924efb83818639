package e2e

import (
	"fmt"
	"maps"
	"net/http"
	"slices"
	"testing"

	"github.com/google/uuid"
	"github.com/stretchr/testify/require"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

// owed makes payments of 100, with a debt on each.
func (s *system) owed(count int, amount string) (debts []debt) {
	for range count {
		debts = append(debts, debt{uuid.NewString(), s.ticketPayment(), amount})
	}
	return debts
}

func rewritten(debts []debt, change func(*debt)) []debt {
	debts = slices.Clone(debts)
	for i := range debts {
		change(&debts[i])
	}
	return debts
}

func underNewIDs(debts []debt) []debt {
	return rewritten(debts, func(d *debt) { d.id = uuid.NewString() })
}

func everyAskingDoor() map[string]askingDoor {
	all := maps.Clone(singleDoors)
	maps.Copy(all, fileDoors)
	return all
}

func throughEach[Door any](s *system, doors map[string]Door, name string, test func(t *testing.T, s *system, door Door)) {
	for through, door := range doors {
		s.variant(name+"/"+through, func(t *testing.T, s *system) { test(t, s, door) })
	}
}

func TestNoDoorPaysADuplicate(t *testing.T) {
	s := deployCommon(t)

	throughEach(s, everyAskingDoor(), "one external id under fresh keys", func(t *testing.T, s *system, ask askingDoor) {
		d := s.owed(1, "30")[0]
		singleDoors["API"](s, rig.Merchant, d)
		ask(s, rig.Merchant, d)
		ask(s, rig.Merchant, d)

		s.paidAtRest("30", d)
		all := s.atRest(d.on)
		for _, repeat := range all[1:] {
			require.Equal(t, []any{refund.PossibleDuplicate, all[0].ID}, []any{repeat.Holds[0].Code, repeat.Holds[0].Subject})
		}
	})

	throughEach(s, fileDoors, "the same rows under new ids", func(t *testing.T, s *system, ask askingDoor) {
		debts := s.owed(5, "20")
		ask(s, rig.Merchant, debts...)

		require.Regexp(t, "(?i)possible.duplicate", ask(s, rig.Merchant, underNewIDs(debts)...))

		s.paidAtRest("20", debts...)
	})

	throughEach(s, fileDoors, "a row inserted and all renumbered", func(t *testing.T, s *system, ask askingDoor) {
		id, debts := numbering(), s.owed(4, "20")
		numbered := func(debts []debt) []debt {
			n := 0
			return rewritten(debts, func(d *debt) { n++; d.id = id(n) })
		}
		ask(s, rig.Merchant, numbered(debts[1:])...)

		rows := numbered(debts)
		require.Contains(t, ask(s, rig.Merchant, rows...), debts[0].on.ID, "the new row is reported")
		s.paidAtRest("20", debts[1:]...)

		rows[0].id = id(9)
		ask(s, rig.Merchant, rows...)
		s.paidAtRest("20", debts...)
	})

	throughEach(s, everyAskingDoor(), "finance lists the shop's refunds", func(_ *testing.T, s *system, ask askingDoor) {
		debts := s.owed(5, "20")
		singleDoors["API"](s, rig.Merchant, debts...)

		ask(s, rig.Operator, underNewIDs(debts)...)

		s.paidAtRest("20", debts...)
	})

	throughEach(s, fileDoors, "the shop asks for what a file has paid", func(_ *testing.T, s *system, ask askingDoor) {
		debts := s.owed(2, "20")
		ask(s, rig.Merchant, debts...)

		singleDoors["API"](s, rig.Merchant, underNewIDs(debts)...)

		s.paidAtRest("20", debts...)
	})

	throughEach(s, fileDoors, "new ids and corrected amounts", func(t *testing.T, s *system, ask askingDoor) {
		debts := s.owed(3, "20")
		ask(s, rig.Merchant, debts...)

		told := ask(s, rig.Merchant, rewritten(underNewIDs(debts), func(d *debt) { d.amount = "22" })...)

		require.Regexp(t, "edited|may be a correction", told)
		s.paidAtRest("20", debts...)
	})

	throughEach(s, everyAskingDoor(), "a refund made in the dashboard", func(t *testing.T, s *system, ask askingDoor) {
		debts := s.owed(1, "40")
		_, err := debts[0].on.sim.OutsideRefund(debts[0].on.ID, dec("40"))
		require.NoError(t, err)

		ask(s, rig.Merchant, debts...)

		s.paidAtRest("40", debts...)
	})

	s.variant("a refund made in the dashboard/a sheet too long for the console to read its payments", func(t *testing.T, s *system) {
		debts := s.owed(26, "40")
		manual, err := debts[0].on.sim.OutsideRefund(debts[0].on.ID, dec("40"))
		require.NoError(t, err)

		fileDoors["file in the console"](s, rig.Merchant, debts...)

		s.paidAtRest("40", debts...)
		require.Equal(t, manual.ID, s.atRest(debts[0].on)[0].Holds[0].Subject)
	})

	s.variant("a refund made in the dashboard/while the console's page is open", func(t *testing.T, s *system) {
		d, v := s.owed(1, "40")[0], s.signedIn(rig.Merchant)
		page := v.get(d.confirmation())
		_, err := d.on.sim.OutsideRefund(d.on.ID, dec("40"))
		require.NoError(t, err)

		v.post("refunds/confirm", page.form())

		s.paidAtRest("40", d)
		require.Contains(t, v.get("refunds/"+s.atRest(d.on)[0].ID).text, "was made outside Refundflow")
	})

	throughEach(s, fileDoors, "another list without ids shares one row", func(t *testing.T, s *system, ask askingDoor) {
		debts := rewritten(s.owed(5, "10"), func(d *debt) { d.id = "" })
		ask(s, rig.Merchant, debts[:3]...)

		require.Regexp(t, "(?i)possible.duplicate", ask(s, rig.Merchant, debts[2:]...))

		s.paidAtRest("10", debts...)
	})

	s.variant("the hold ends when the other refund does", func(t *testing.T, s *system) {
		d := debt{uuid.NewString(), s.pay("adyen", "100", core.Payment{Fate: core.FatePending}), "30"}
		singleDoors["API"](s, rig.Merchant, d)
		repeat := singleDoors["API"](s, rig.Merchant, d)
		s.awaitHolds(repeat, refund.PossibleDuplicate)

		require.NoError(t, d.on.sim.Decline(s.awaitFirstBooking(d.on).ID, ""))

		s.awaitAccepted(repeat)
	})

	s.variant("a batch that turns holding back off meets the gate", func(t *testing.T, s *system) {
		d := s.owed(1, "30")[0]
		singleDoors["API"](s, rig.Merchant, d)

		receipt, err := client.Post[api.Receipt](t.Context(), s.Client(rig.Merchant), "/v1/batches",
			map[string]any{"hold_duplicates": false, "refunds": []api.NewRefund{d.on.request("30")}})

		require.NoError(t, err)
		require.Len(t, receipt.Warnings, 1)
		s.awaitBatch(*receipt.ID, refund.AwaitingApproval, 1)
		s.paidAtRest("30", d)
	})
}

func TestTheMobilePayRoutePaysOneExternalIDOnce(t *testing.T) {
	runTrials(t, rig.Options{}, []trial{mobilePayTrial("without a key", core.SubscriptionsOptions{}, func(a trialAccount) {
		p := a.fifty(core.Payment{})
		for range 3 {
			mobilePayAsk(a, p, "", `"amount":10,"external_id":"RMA-1"`)
		}
		a.paidAtRest("10", debt{on: p})
	})})
}

func TestWhatIsOwedNeedsNobody(t *testing.T) {
	s := deployCommon(t)

	throughEach(s, everyAskingDoor(), "two equal returns", func(_ *testing.T, s *system, ask askingDoor) {
		d := s.owed(1, "30")[0]
		ask(s, rig.Merchant, d, debt{uuid.NewString(), d.on, "30"})
		s.paidAtRest("60", d)
	})

	for _, ids := range []bool{true, false} {
		throughEach(s, fileDoors, fmt.Sprint("a file run again, with ids ", ids), func(t *testing.T, s *system, ask askingDoor) {
			debts := s.owed(3, "30")
			debts = append(debts, debt{uuid.NewString(), debts[0].on, "30"})
			if !ids {
				debts = rewritten(debts, func(d *debt) { d.id = "" })
			}
			ask(s, rig.Merchant, debts...)

			require.NotRegexp(t, "(?i)duplicate|held back:|edited", ask(s, rig.Operator, debts...))

			s.paidAtRest("60", debts[0])
			s.paidAtRest("30", debts[1:3]...)
			require.Len(t, s.atRest(debts[0].on), 2)
		})
	}

	throughEach(s, map[string]func(*system, debt){
		"API": func(s *system, d debt) {
			body := d.request()
			body.AllowDuplicate = true
			_, err := s.Client(rig.Operator).Create(s.t.Context(), "", body)
			require.NoError(s.t, err)
		},
		"CLI": func(s *system, d debt) {
			s.cliExits(0, "refund", "--account", "mollie", "--payment-id", d.on.ID, "--amount", d.amount, "--external-id", d.id, "--allow-duplicate")
		},
		"file": func(s *system, d debt) { runningFile("", "--yes", "--allow-duplicates")(s, rig.Operator, d) },
		"console": func(s *system, d debt) {
			v := s.signedIn(rig.Operator)
			page := v.get(d.confirmation())
			form := page.form()
			form.Set("besides", s.atRest(d.on)[0].ID)
			require.Contains(s.t, page.text, `name="besides" value="`+form.Get("besides"))
			require.Equal(s.t, http.StatusOK, v.post("refunds/confirm", form).status)
		},
	}, "the requester says that both are owed", func(_ *testing.T, s *system, allow func(*system, debt)) {
		d := s.owed(1, "30")[0]
		s.refundPaid(d.on, "30")
		allow(s, d)
		s.paidAtRest("60", d)
	})
}

func TestStoppingABatchLeavesTheShopsOwnRefundAlone(t *testing.T) {
	throughEach(deployCommon(t), batchDoors, "cancel", func(t *testing.T, s *system, decide func(*system, string, string, string) string) {
		shops, row := s.pay("mollie", "100", core.Payment{Fate: core.FatePending}).request("30"), s.pay("mollie", "100", core.Payment{Uncaptured: true})
		id := s.create(shops)
		s.awaitAccepted(id)
		batch := s.submitsBatch(shops, row.request("30"))

		decide(s, rig.Operator, "cancel", batch)

		require.Equal(t, refund.Canceled, s.atRest(row)[0].Status)
		require.Empty(t, s.entriesOfType(id, "cancel_requested"))
	})
}
