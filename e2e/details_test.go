package e2e

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// lastBooked is the newest refund in the provider's books.
func (p payment) lastBooked() core.Refund {
	all := p.books().Refunds
	return all[len(all)-1]
}

// payPalInTwoCaptures makes a payment of 50.00 that is captured as 30.00 and 20.00.
func (a trialAccount) payPalInTwoCaptures() (p payment, thirty, twenty string) {
	a.t.Helper()
	p = a.fifty(core.Payment{Method: "paypal", Uncaptured: true})
	require.NoError(a.t, a.sim.Capture(p.ID, dec("30")))
	require.NoError(a.t, a.sim.Capture(p.ID, dec("20")))
	a.settle(a.sim)
	captures := p.books().Captures
	return p, captures[0].ID, captures[1].ID
}

func TestRequestsCarryWhatAdyensMethodsNeed(t *testing.T) {
	atAdyen := func(name string, run func(trialAccount)) trial {
		return trial{name: name, kind: core.Adyen, run: run}
	}
	runTrials(t, rig.Options{}, []trial{
		atAdyen("a partial Klarna refund gets one line for its amount", func(a trialAccount) {
			p, id := a.start(core.Payment{Method: "klarna_account"})
			require.Empty(a.t, a.succeeds(p, id, "10.00").LineItems, "the refund shows what the merchant gave")
			lines := p.lastBooked().LineItems
			require.Len(a.t, lines, 1)
			require.Equal(a.t, "1 10", fmt.Sprint(lines[0].Quantity, lines[0].AmountIncludingTax))
		}),
		atAdyen("a refund that needs no details gets none", func(a trialAccount) {
			for method, amount := range map[string]string{"klarna": "50.00", "visa": "10.00", "paypal": "10.00"} {
				p := a.fifty(core.Payment{Method: method})
				a.succeeds(p, a.refund(p, amount), amount)
				require.Zero(a.t, p.lastBooked().Details, method)
			}
		}),
		atAdyen("lines, splits and the store come from the command line", func(a trialAccount) {
			p := a.fifty(core.Payment{Method: "klarna"})
			lines := a.fileHolding("lines.json", "\ufeff"+`[{"id":"sock","description":"Sokker","quantity":2,"amount_including_tax":6.05,"tax_percentage":21}]`)
			splits := `[{"type":"BalanceAccount","account":"BA1","reference":"r","amount":"11.10"},{"type":"Commission","amount":1}]`
			args := []string{
				"refund", "--account", a.name, "--payment-id", p.ID, "--amount", "12.10", "--external-id", "with-lines", "--wait",
				"--line-items-file", lines, "--splits-file", "-", "--store", "Oslo",
			}
			refused := a.cli(`[{"type":"Commission","amount":1}]`, args...)
			require.Equal(a.t, 2, refused.code)
			require.Contains(a.t, refused.stderr, "less than the refund's amount")

			shown := a.cli(splits, args...)
			require.Zero(a.t, shown.code, shown.stderr)
			require.Contains(a.t, shown.stdout, "2 x 6.05, Sokker")
			require.Contains(a.t, shown.stdout, "BalanceAccount BA1 11.10")
			booked := p.lastBooked()
			require.Len(a.t, booked.LineItems, 1)
			require.Equal(a.t, "Oslo 6.05 2100 11.1 1", fmt.Sprintf("%s %s %d %s %s",
				booked.Store, booked.LineItems[0].AmountIncludingTax, booked.LineItems[0].TaxBasisPoints, booked.Splits[0].Amount, booked.Splits[1].Amount))
			a.paidOut(p, "12.10")
		}),
		atAdyen("PayPal refunds name the capture that fits", func(a trialAccount) {
			p, thirty, twenty := a.payPalInTwoCaptures()
			a.succeeds(p, a.refund(p, "15.00"), "15.00")
			require.Equal(a.t, twenty, p.lastBooked().CaptureID)
			a.succeeds(p, a.refund(p, "15.00"), "30.00")
			require.Equal(a.t, thirty, p.lastBooked().CaptureID)
		}),
		atAdyen("the merchant's capture is used, and counts against it", func(a trialAccount) {
			p, thirty, twenty := a.payPalInTwoCaptures()
			body := p.request("18.00")
			body.CaptureID = thirty
			require.Equal(a.t, thirty, *a.succeeds(p, a.create(body), "18.00").CaptureID)
			require.Equal(a.t, thirty, p.lastBooked().CaptureID)
			a.succeeds(p, a.refund(p, "19.00"), "37.00")
			require.Equal(a.t, twenty, p.lastBooked().CaptureID)
		}),
		atAdyen("a payment in offshore yuan", func(a trialAccount) {
			p := a.fifty(core.Payment{Currency: "CNH"})
			body := p.request("10.5")
			body.Currency = "CNH"
			require.Equal(a.t, "10.50", *a.succeeds(p, a.create(body), "10.50").Amount)
		}),
	})
}

func TestMolliesPaymentsAreRefundedAsTheyStand(t *testing.T) {
	atMollie := func(name string, run func(trialAccount)) trial {
		return trial{name: name, kind: core.Mollie, run: run}
	}
	routed := core.Payment{Routes: []core.Route{{Seller: "org_1", Amount: dec("45")}}}
	debit := core.Payment{Method: "directdebit", Unpaid: core.UnpaidProcessing}
	runTrials(t, rig.Options{}, []trial{
		atMollie("a partial capture is refunded at once", func(a trialAccount) {
			p := a.pay(a.name, "250.00", core.Payment{Method: "klarna", Uncaptured: true})
			require.NoError(a.t, a.sim.Capture(p.ID, dec("100")))
			a.succeeds(p, a.refund(p, "40.00"), "40.00")
			require.Equal(a.t, "Refund", p.lastBooked().Description)

			beyond := a.refund(p, "70.00")
			a.await(beyond, refund.Queued, refund.NotCaptured)
			require.NoError(a.t, a.sim.Capture(p.ID, dec("150")))
			a.succeeds(p, beyond, "110.00")
		}),
		atMollie("a direct debit that fails declines the refund", func(a trialAccount) {
			p, id := a.start(debit)
			a.await(id, refund.Queued, refund.NotCaptured)
			require.NoError(a.t, a.sim.FailPayment(p.ID))
			a.endsUnpaid(p, id, refund.Declined, refund.NotCaptured)
			require.Empty(a.t, p.books().Posts)
		}),
		atMollie("a chargeback takes its own amount until it is reversed", func(a trialAccount) {
			p := a.fifty(core.Payment{})
			require.NoError(a.t, a.sim.Chargeback(p.ID, dec("30")))
			a.declinedUnsent(p, "20.01", refund.Disputed)
			a.succeeds(p, a.refund(p, "20.00"), "20.00")
			require.NoError(a.t, a.sim.ReverseChargeback(p.ID, dec("30")))
			a.succeeds(p, a.refund(p, ""), "50.00")
		}),
		atMollie("the timeline says that the platform pays for a routed payment", func(a trialAccount) {
			p, id := a.start(routed)
			a.succeeds(p, id, "10.00")
			notes := a.timelineNotes(id, "routing")
			require.Len(a.t, notes, 1)
			require.Contains(a.t, notes[0], "EUR 45.00 of the payment went to sellers")
			require.Contains(a.t, notes[0], "the platform's own balance pays all EUR 10.00")
		}),
		atMollie("all of the routing is reversed", func(a trialAccount) {
			p := a.fifty(routed)
			body := p.request("")
			body.ReverseRouting = true
			require.True(a.t, a.succeeds(p, a.create(body), "50.00").ReverseRouting)
			require.True(a.t, p.lastBooked().ReverseRouting)
		}),
		atMollie("a part of the routing is reversed, if the seller got that much", func(a trialAccount) {
			p := a.fifty(routed)
			args := []string{"refund", "--account", a.name, "--payment-id", p.ID, "--wait", "--amount", "48"}
			refused := a.cliExits(3, append(args, "--external-id", "too-much", "--routing-reversal", "org_1=46")...)
			require.Contains(a.t, refused.stdout, "declined_by_provider")
			shown := a.cliExits(0, append(args, "--external-id", "a-part", "--routing-reversal", "org_1=43.2")...)
			require.Contains(a.t, shown.stdout, "43.20 from org_1")
			require.Equal(a.t, "[{org_1 43.2}]", fmt.Sprint(p.lastBooked().RoutingReversals))
			a.paidOut(p, "48.00")
		}),
		atMollie("an order's id is named as such", func(a trialAccount) {
			body := a.stranger().request("10.00")
			body.PaymentID = "ord_kEn1PlbGa"
			require.Contains(a.t, a.await(a.create(body), refund.Declined, refund.PaymentNotFound).StatusReason.Message, "Orders API")
		}),
		atMollie("a read that Mollie will never serve ends with its words", func(a trialAccount) {
			for status, code := range map[int]refund.Code{http.StatusBadRequest: refund.DeclinedByProvider, http.StatusGone: refund.PaymentNotFound} {
				p := a.fifty(core.Payment{})
				a.inject(core.Fault{Kind: core.Rejected, Operation: core.OpRead, PaymentID: p.ID, Count: 1000, Status: status, Message: "It is archived"})
				require.Equal(a.t, "It is archived", a.endsUnpaid(p, a.refund(p, "10.00"), refund.Declined, code).ProviderMessage)
			}
		}),
		atMollie("a wrong version of the API is the account's fault", func(a trialAccount) {
			p, id := a.start(core.Payment{}, core.Fault{Kind: core.Rejected, Count: 1000, Status: http.StatusNotFound, Message: "Invalid API version"})
			require.Equal(a.t, "Invalid API version", a.await(id, refund.Requested, refund.ProviderMisconfigured).StatusReason.ProviderMessage)
			a.sim.ClearFaults()
			a.succeeds(p, id, "10.00")
		}),
		{
			name: "a token that has expired is named as such", kind: core.Mollie,
			options: core.Options{Mollie: core.MollieOptions{AccessTokenOnly: true}},
			run: func(a trialAccount) {
				a.sim.RevokeCredentials()
				p, id := a.start(core.Payment{})
				require.Contains(a.t, a.await(id, refund.Requested, refund.ProviderMisconfigured).StatusReason.Message, "does not refresh")
				a.sim.RestoreCredentials()
				a.succeeds(p, id, "10.00")
			},
		},
		{
			name: "v1 takes a token in test mode", kind: core.MollieV1,
			options:  core.Options{Mollie: core.MollieOptions{AccessTokenOnly: true}},
			settings: envfile.Settings{"TEST_MODE": "true"},
			run: func(a trialAccount) {
				p, id := a.start(core.Payment{})
				a.succeeds(p, id, "10.00")
			},
		},
	})
}
