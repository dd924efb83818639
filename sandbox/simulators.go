package main

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"time"

	"github.com/shopspring/decimal"
	"github.com/spf13/cobra"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
)

// The ids that MobilePay's demo payments have; its APIs want UUIDs.
const (
	demoPaymentUUID   = "00000000-0000-4000-8000-000000000001"
	demoAgreementUUID = "00000000-0000-4000-8000-000000000002"
)

// demoPayments are in the simulators from the start, of 1,000 each.
var demoPayments = map[core.Kind]core.Payment{
	core.Mollie:                 {ID: "tr_demo"},
	core.MollieV1:               {ID: "tr_demo"},
	core.Adyen:                  {ID: "DEMO000000000001", Announce: true},
	core.MobilePaySubscriptions: {ID: demoPaymentUUID, AgreementID: demoAgreementUUID},
	core.MobilePayApp:           {ID: demoPaymentUUID},
	core.VippsEPayment:          {ID: "demo-payment"},
	core.VippsRecurring:         {ID: "chr_demo", AgreementID: "agr_demo"},
}

// simulate serves one account of each provider, with its books kept in dir.
func simulate(listener net.Listener, url, dir string) (*counterparty.World, error) {
	dir = filepath.Join(dir, "simulators")
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	var accounts []counterparty.Account
	for _, kind := range simulator.Kinds() {
		var mollie core.MollieOptions
		if kind == core.Mollie {
			mollie.Webhooks = core.BothWebhooks
		}
		accounts = append(accounts, counterparty.Account{Name: string(kind), Kind: kind, Options: core.Options{
			Mollie:      mollie,
			StateFile:   filepath.Join(dir, string(kind)+".json"),
			SettleDelay: 300 * time.Millisecond, LateDelay: time.Second, GuardWindow: 5 * time.Second, RateWindow: time.Second,
			Adyen: core.AdyenOptions{BalanceCall: true}, Reports: core.ReportOptions{Download: true},
		}})
	}
	world, err := counterparty.Serve(listener, url, accounts)
	if err != nil {
		return nil, err
	}
	stock := func(kind core.Kind, p core.Payment, amount int64) {
		if sim := world.Sims[string(kind)]; sim.Ledger(p.ID).ID == "" {
			p.Amount = decimal.NewFromInt(amount)
			sim.AddPayment(p)
		}
	}
	for kind, p := range demoPayments {
		stock(kind, p, 1000)
	}
	for ticket := 1001; ticket <= 1008; ticket++ { // for examples/concert.csv
		stock(core.Mollie, core.Payment{ID: fmt.Sprint("tr_ticket", ticket)}, 1250)
	}
	return world, nil
}

func simulatorsCommand() *cobra.Command {
	var address, url, api, dir string
	command := &cobra.Command{
		Use: "simulators", Short: "Run only the simulated providers and merchant", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			listener, err := new(net.ListenConfig).Listen(cmd.Context(), "tcp", address)
			if err != nil {
				return err
			}
			world, err := simulate(listener, url, dir)
			if err != nil {
				return err
			}
			world.SendWebhooksTo(api)
			for _, line := range world.Settings().Lines() {
				fmt.Println(line)
			}
			<-cmd.Context().Done()
			return world.Close()
		},
	}
	command.Flags().StringVar(&address, "listen", "127.0.0.1:8090", "the address to serve on")
	command.Flags().StringVar(&url, "url", "http://127.0.0.1:8090", "where Refundflow reaches that address")
	command.Flags().StringVar(&api, "api", "http://127.0.0.1:8080", "where to send webhooks")
	command.Flags().StringVar(&dir, "data", envfile.DefaultDir, "where the books live")
	return command
}
