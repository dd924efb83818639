package refund

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestASucceededRefundIsReadFourTimesMoreAndAFailingReadIsGivenUp(t *testing.T) {
	const day = 24 * time.Hour
	p := Policy{PollInterval: time.Minute}
	readsAt := func(worked bool) (ages []time.Duration) {
		for age, gap := time.Duration(0), p.RecheckGap(0, true); gap > 0; gap = p.RecheckGap(age, worked) {
			age += gap
			ages = append(ages, age)
		}
		return ages
	}

	require.Equal(t, []time.Duration{10 * time.Minute, 2 * time.Hour, day, 12 * day}, readsAt(true))
	failing := readsAt(false)
	require.InDelta(t, 14, failing[len(failing)-1].Hours()/24, 0.2)
}
