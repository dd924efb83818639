package app

import (
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func FuzzAPIKeysHaveARoleAndNoneIsOpenedByAnEmptySecret(f *testing.F) {
	for _, seed := range []string{
		"shop:merchant:s3cret", "a:viewer:x:y,\r\n b:operator:z\r\n", "a:viewer:x\r\n\r\nb:viewer:y", "a:viewer:x,b:operator:x", "a:viewer: x",
		"a:viewer: ", "a:none:x", "a::x", "provider:operator:x", "s3cret", "", ",,",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		keys, err := ParseKeys(text, 1)
		if err != nil {
			require.ErrorContains(t, err, "REFUND_API_KEYS")
			return
		}
		require.Nil(t, keys.Find(""))
		for i, entry := range keyEntries(text) {
			require.Contains(t, []Role{Viewer, Merchant, Operator}, keys[i].Role)
			require.Same(t, keys[i], keys.Find(strings.SplitN(entry, ":", 3)[2]))
		}
	})
}
