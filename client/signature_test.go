package client_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"refundflow/client"
)

func secretOf(key string) string { return "whsec_" + base64.StdEncoding.EncodeToString([]byte(key)) }

func signed(key string, age time.Duration, body []byte) http.Header {
	at := fmt.Sprint(time.Now().Add(-age).Unix())
	mac := hmac.New(sha256.New, []byte(key))
	fmt.Fprintf(mac, "msg_1.%s.%s", at, body)
	return http.Header{"Webhook-Id": {"msg_1"}, "Webhook-Timestamp": {at}, "Webhook-Signature": {"v1,AAAA v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))}}
}

func TestOnlyAFreshCallbackUnderOurSecretIsRead(t *testing.T) {
	const key = "the shop's own key"
	body := []byte(`{"type":"refund.succeeded","data":{"id":"rf_1","amount":"10.99"}}`)

	event, err := client.ParseCallback(signed(key, 0, body), body, secretOf("the key before")+", "+secretOf(key))
	require.NoError(t, err)
	assert.Equal(t, "msg_1 refund.succeeded 10.99", fmt.Sprint(event.ID, " ", event.Type, " ", event.Refund.Amount))

	for name, header := range map[string]http.Header{
		"another key": signed("another key", 0, body), "another body": signed(key, 0, []byte("{}")), "unsigned": {},
		"old": signed(key, time.Hour, body), "early": signed(key, -time.Hour, body),
	} {
		assert.ErrorIs(t, second(client.ParseCallback(header, body, secretOf(key))), client.ErrBadSignature, name)
	}
	for _, unset := range []string{"", "whsec_", "whsec_whsec_", secretOf(key) + ",", "not base64"} {
		assert.ErrorContains(t, client.VerifySignature(signed("", 0, body), body, unset), "secret must be", "%q", unset)
	}

	mobilePay := []byte(`{"status":"Issued"}`)
	assert.NoError(t, client.VerifySignature(signed(key, 0, mobilePay), mobilePay, secretOf(key)))
	assert.ErrorContains(t, second(client.ParseCallback(signed(key, 0, mobilePay), mobilePay, secretOf(key))), "no event")
}
