package vault

import (
	"bytes"
	"encoding/base64"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

var (
	oldKey, newKey = key(1, 32), key(2, 32)
	destination    = &refund.Destination{Type: refund.ToIBAN, IBAN: "NL91ABNA0417164300", BillingAddress: &refund.Address{City: "Århus"}}
)

func key(fill byte, size int) string {
	return base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{fill}, size))
}

func with(t *testing.T, keys ...string) *Vault {
	v, err := New(keys)
	require.NoError(t, err)
	return v
}

func seal(t *testing.T, v *Vault) []byte {
	sealed, err := v.Seal("rf_1", destination)
	require.NoError(t, err)
	return sealed
}

func TestASealedDestinationShowsNothing(t *testing.T) {
	v := with(t, oldKey)
	assert.NotContains(t, string(seal(t, v)), destination.IBAN)
	assert.NotEqual(t, seal(t, v), seal(t, v), "equal destinations must not be recognisable")
}

func TestItOpensOnlyUnchangedAndForItsOwnRefund(t *testing.T) {
	v := with(t, oldKey)
	sealed := seal(t, v)
	_, err := Open[refund.Destination](v, "rf_2", sealed)
	assert.ErrorIs(t, err, errNoKey)
	for i := range sealed {
		changed := bytes.Clone(sealed)
		changed[i] ^= 1
		for _, bad := range [][]byte{changed, sealed[:i]} {
			_, err := Open[refund.Destination](v, "rf_1", bad)
			assert.ErrorIs(t, err, errNoKey)
		}
	}
}

func TestKeysRotate(t *testing.T) {
	before, during, after := with(t, oldKey), with(t, newKey, " "+oldKey), with(t, newKey)
	for opener, sealed := range map[*Vault][]byte{before: seal(t, before), during: seal(t, before), after: seal(t, during)} {
		opened, err := Open[refund.Destination](opener, "rf_1", sealed)
		require.NoError(t, err)
		assert.Equal(t, destination, opened)
	}
	_, err := Open[refund.Destination](after, "rf_1", seal(t, before))
	assert.ErrorIs(t, err, errNoKey)
}

func TestDigestsDependOnTheKeyAndTheDestination(t *testing.T) {
	old := with(t, oldKey)
	digests := with(t, newKey, oldKey).Digests(destination)
	require.Len(t, digests, 2)
	assert.NotEqual(t, digests[0], digests[1])
	assert.Equal(t, digests[1:], old.Digests(destination))
	assert.NotEqual(t, digests[1:], old.Digests(&refund.Destination{Type: refund.ToIBAN, IBAN: "DE89370400440532013000"}))
}

func TestWithoutAGoodKeyNothingIsSealed(t *testing.T) {
	for _, bad := range []string{"", "not base64", key(1, 16), key(1, 33)} {
		_, err := New([]string{oldKey, bad})
		assert.ErrorContains(t, err, "REFUND_ENCRYPTION_KEY")
	}
	_, err := with(t).Seal("rf_1", destination)
	assert.ErrorIs(t, err, errNoKey)
}
