package adyen

import (
	"testing"

	"github.com/stretchr/testify/assert"

	"refundflow/internal/dev/simulator/core"
)

func TestPublishedSignature(t *testing.T) {
	t.Parallel()
	signed := notificationItem{
		PSPReference: "ZVWN7D3WSMK2WN82", MerchantAccountCode: "AntoniStroinski", MerchantReference: `\:/\/slashes are fun`,
		Amount: core.MinorMoney{Currency: "EUR", Value: 1000}, EventCode: "AUTHORISATION", Success: true,
	}
	assert.Equal(t, "CZErGCNQaSsxbaQfZaJlakqo7KPP+mIa8a+wx3yNs9A=",
		signed.signature("74F490DD33F7327BAECC88B2947C011FC02D014A473AAA33A8EC93E4DC069174"))
}
