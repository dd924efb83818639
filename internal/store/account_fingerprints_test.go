package store

import (
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAnAccountWithRefundsIsKnownByWhatItHasRefundedUnder(t *testing.T) {
	s := withOpenRefunds(t, 1) // of shop, from before any fingerprint
	start := func(account, provider, fingerprint string) {
		require.NoError(t, s.SaveFingerprints(t.Context(), AccountFingerprints{account, provider, []string{fingerprint}}))
	}
	formerName := func(fingerprint string) string {
		name, err := s.FormerName(t.Context(), AccountFingerprints{"new", "mollie", []string{fingerprint}})
		require.NoError(t, err)
		return name
	}
	require.Empty(t, formerName("first"))

	start("shop", "mollie", "first")
	start("shop", "mollie", "mistaken")
	start("shop", "mollie", "rotated")
	start("shop", "mollie", "rotated")
	start("unused", "mollie", "idle")
	require.Equal(t, []string{"shop", "", "shop", ""}, []string{formerName("first"), formerName("mistaken"), formerName("rotated"), formerName("idle")})

	start("shop", "adyen", "elsewhere")
	require.Empty(t, formerName("elsewhere"), "its refunds are another provider's")
}
