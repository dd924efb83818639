package e2e

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// Adyen has no list, and sends no webhook for a refund that it leaves pending. So
// the next worker has only the attempt that was written ahead to go by.
func TestAWorkerThatDiesAsItsRequestLeavesPaysOnceThoughNothingCanBeRead(t *testing.T) {
	refundThroughDeath := func(s *system, p payment) string {
		arrived, dead := make(chan struct{}), make(chan struct{})
		s.spoilNextCall(p, core.Fault{Kind: core.BookLate, Delay: time.Millisecond, Hook: func() {
			close(arrived)
			<-dead
		}})
		id := s.refund(p, "25")
		select {
		case <-arrived:
		case <-time.After(patience):
			require.FailNow(s.t, "the request never left")
		}
		s.Workers[0].Kill()
		close(dead)
		require.Nil(s.t, s.get(id).ProviderRefundID)
		require.NoError(s.t, s.Workers[0].Start(s.t.Context()))
		return id
	}

	t.Run("with no key to protect it, nothing is sent again", func(t *testing.T) {
		s := deploy(t, rig.Options{
			Accounts: account(core.Adyen, core.Options{KeyLifetime: time.Second}),
			Settings: envfile.Settings{"REFUND_ADYEN_KEY_LIFETIME": "0s", "REFUND_UNKNOWN_DEADLINE": "20s"},
		})
		p := s.pay("adyen", "100", core.Payment{Fate: core.FatePending})

		s.await(refundThroughDeath(s, p), refund.NeedsReview, refund.OutcomeUnknown)

		require.Len(t, p.books().Posts, 1)
		s.leftToRefund(p, "75.00")
	})

	t.Run("during a resend, the next has the same key", func(t *testing.T) {
		s := deploy(t, rig.Options{Accounts: account(core.Adyen, core.Options{})})
		p := s.pay("adyen", "100", core.Payment{Fate: core.FatePending})
		s.spoilNextCall(p, core.Fault{Kind: core.DropReply})

		s.awaitAccepted(refundThroughDeath(s, p))

		books := p.books()
		require.Len(t, books.Refunds, 1)
		require.GreaterOrEqual(t, len(books.Posts), 3)
		for _, post := range books.Posts {
			require.Equal(t, books.Posts[0].Key, post.Key)
		}
	})
}
