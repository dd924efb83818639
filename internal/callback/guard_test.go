package callback

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
)

// These addresses are only classified. Nothing connects to them.
func TestOnlyPublicAddressesArePublic(t *testing.T) {
	for addresses, want := range map[string]bool{
		"1.2.3.4 172.32.0.1 100.128.0.1 198.20.0.1 2a00::1 ::ffff:1.2.3.4":                 true,
		"127.0.0.1 127.9.9.9 ::1 0.0.0.0 0.1.2.3 ::":                                       false,
		"10.0.0.1 172.16.0.1 192.168.1.1 100.64.0.1 fd00::1 fec0::1":                       false,
		"169.254.1.1 fe80::1 fe80::1%eth0 fec0::1%eth0":                                    false,
		"192.0.0.1 198.18.0.1 224.0.0.1 240.0.0.1 255.255.255.255 ff02::1":                 false,
		"::ffff:127.0.0.1 ::ffff:10.0.0.1 ::10.0.0.1 64:ff9b::a00:1 2002:a00:1:: 2001::10": false,
	} {
		for address := range strings.FieldsSeq(addresses) {
			assert.Equal(t, want, public(netip.MustParseAddr(address)), address)
		}
	}
}

func TestAnAddressThatCannotBeReadIsRefused(t *testing.T) {
	assert.ErrorIs(t, refusePrivate("tcp", "shop.example:443", nil), errPrivate)
	assert.NoError(t, refusePrivate("tcp", "1.2.3.4:443", nil))
}
