package workflows_test

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.temporal.io/sdk/activity"

	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/refund"
	"refundflow/workflows"
)

const (
	window = 3 * time.Hour
	day    = 24 * time.Hour
)

func adyenStory(t *testing.T) *story {
	return newStory(t, core.Adyen, core.Options{}, core.Payment{})
}

func (s *story) confirmedAt(after time.Duration) {
	s.at(after, func() { s.hear(refund.VerdictConfirmed, "") })
}

func TestADeclineInTheWindowsLastMinuteEndsItAtOnce(t *testing.T) {
	s := adyenStory(t)
	s.confirmedAt(time.Minute)
	s.at(window-time.Minute, func() { s.hear(refund.VerdictDeclined, refund.IssuerDeclined) })

	require.Equal(t, window-time.Minute, s.run())

	s.is(refund.Declined, refund.IssuerDeclined)()
	require.True(t, s.refund().SafeToRetry())
	require.Equal(t, []string{"refund.declined"}, s.callbacks())
}

func TestAYesBecomesSuccessOnlyWhenTheWindowCloses(t *testing.T) {
	s := adyenStory(t)
	s.confirmedAt(time.Minute)
	s.at(window-time.Second, s.is(refund.Pending, ""))

	require.Equal(t, window, s.run())

	s.is(refund.Succeeded, "")()
	require.WithinDuration(t, s.began.Add(time.Minute), s.refund().ConfirmedAt, time.Second)
	require.Equal(t, []string{"refund.succeeded"}, s.callbacks())
	require.Equal(t, 1, s.posts())
}

func TestSilenceIsADelayAndALaterYesSucceedsAtOnce(t *testing.T) {
	s := adyenStory(t)
	s.at(window+time.Minute, s.is(refund.Pending, ""))
	s.confirmedAt(5 * time.Hour)

	require.Equal(t, 5*time.Hour, s.run())

	require.Equal(t, []string{"refund.delayed", "refund.succeeded"}, s.callbacks())
}

func TestSilenceForADayGoesToAPersonWithTheAmountHeld(t *testing.T) {
	s := adyenStory(t)
	s.at(day-time.Minute, s.is(refund.Pending, ""))
	s.at(day+time.Minute, s.is(refund.NeedsReview, refund.OutcomeUnknown))
	s.at(3*day, func() {
		require.True(t, s.refund().Held)
		_, err := s.app.Decide(t.Context(), s.id, "ops", func(l *refund.Ledger, r *refund.Refund) error {
			return l.Resolve(r, refund.Ruling{Outcome: refund.Failed})
		})
		require.NoError(t, err)
		s.signal()
	})

	require.Equal(t, 3*day, s.run())

	require.Equal(t, []string{"refund.delayed", "refund.needs_review", "refund.failed"}, s.callbacks())
	require.Equal(t, 1, s.posts())
}

func TestAFailureThatRacesTheTimerIsNeverLost(t *testing.T) {
	for name, race := range map[string]func(*story){
		"signaled in the same instant": func(s *story) {
			s.at(window, func() { s.hear(refund.VerdictFailed, refund.Reversed) })
		},
		"stored in time, but its signal comes too late": func(s *story) {
			s.at(window-time.Millisecond, func() { s.store(refund.VerdictFailed, refund.Reversed) })
		},
		"while the success is being called back": func(s *story) {
			raced := false
			s.env.SetOnLocalActivityStartedListener(func(info *activity.Info, _ context.Context, _ []any) {
				if info.ActivityType.Name == "CallBack" && !raced {
					raced = true
					s.hear(refund.VerdictFailed, refund.Reversed)
				}
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := adyenStory(t)
			s.confirmedAt(time.Minute)
			race(s)

			require.Equal(t, window, s.run())

			s.is(refund.Failed, refund.Reversed)()
			callbacks := s.callbacks()
			require.Equal(t, "refund.failed", callbacks[len(callbacks)-1])
		})
	}
}

func TestAForgedOrMalformedSignalChangesNothing(t *testing.T) {
	s := adyenStory(t)
	s.confirmedAt(time.Minute)
	s.at(time.Hour, func() {
		s.env.SignalWorkflow(workflows.SignalChanged, workflows.Change{Status: refund.Declined, Version: 1000})
		s.env.SignalWorkflow(workflows.SignalChanged, "declined")
		s.env.SignalWorkflow("no-such-signal", nil)
	})

	require.Equal(t, window, s.run())

	s.is(refund.Succeeded, "")()
}

func TestALateDeclineWhoseCallbackIsLostIsFoundBeforeTheWindowCloses(t *testing.T) {
	s := newStory(t, core.MobilePaySubscriptions, core.Options{}, core.Payment{})
	s.at(window-time.Second, func() {
		s.is(refund.Pending, "")()
		require.False(t, s.refund().ConfirmedAt.IsZero())
		require.NoError(t, s.sim.Decline(s.booked().ID, "60005"))
	})

	require.Equal(t, window, s.run())

	require.Equal(t, []string{"refund.declined"}, s.callbacks())
}
