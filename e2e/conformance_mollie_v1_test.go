package e2e

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
)

func TestMollieV1(t *testing.T) {
	v1 := func(name string, o core.Options, run func(trialAccount)) trial {
		return trial{name: name, kind: core.MollieV1, options: o, run: run}
	}
	runTrials(t, rig.Options{}, []trial{
		v1("the reference survives a long description and a lagging list", core.Options{ListLag: 2 * time.Second}, func(a trialAccount) {
			p := a.fifty(core.Payment{})
			a.inject(trialLostReply)
			body := p.request("10.00")
			body.Description = strings.Repeat("ø&=", 80)
			id := a.create(body)
			a.succeeds(p, id, "10.00")
			require.Regexp(a.t, `^ø&=.* \[`+id+`-1\]$`, p.books().Refunds[0].Description)
			require.Len(a.t, p.books().Posts, 1)
		}),
		v1("only euros", core.Options{}, func(a trialAccount) {
			p := a.fifty(core.Payment{})
			body := p.request("10.00")
			body.Currency = "DKK"
			a.endsUnpaid(p, a.create(body), refund.Declined, refund.CurrencyMismatch)
		}),
		v1("a chargeback takes only its own amount", core.Options{}, func(a trialAccount) {
			p := a.fifty(core.Payment{})
			require.NoError(a.t, a.sim.Chargeback(p.ID, dec("45")))
			a.declinedUnsent(p, "10.00", refund.Disputed)
			a.succeeds(p, a.create(p.request("5.00")), "5.00")
		}),
		v1("a gift card", core.Options{}, func(a trialAccount) {
			a.declinedUnsent(a.fifty(core.Payment{Method: "giftcard"}), "10.00", refund.NotRefundable)
		}),
		v1("withdrawn while pending", core.Options{}, func(a trialAccount) {
			p, id := a.start(core.Payment{Fate: core.FatePending})
			a.awaitAccepted(id)
			_, err := a.Client(rig.Merchant).Act(a.t.Context(), id, "cancel", nil)
			require.NoError(a.t, err)
			a.endsUnpaid(p, id, refund.Canceled, refund.Withdrawn)
			require.Equal(a.t, core.Canceled, p.books().Refunds[0].State)
		}),
		v1("failed after refunded", core.Options{}, unconfirmedBounce),
	})
}
