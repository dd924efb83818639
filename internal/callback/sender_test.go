package callback

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

const (
	oldSecret   = "whsec_b2xkLXNlY3JldC1mb3ItdGVzdHMtb25seQ=="
	newSecret   = "whsec_bmV3LXNlY3JldC1mb3ItdGVzdHMtb25seQ=="
	otherSecret = "whsec_b3RoZXItc2VjcmV0LWZvci10ZXN0cy1vbmx5"
)

type received struct {
	header http.Header
	body   []byte
}

// merchant starts a server that answers with a status and keeps what it gets.
func merchant(t *testing.T, status int) (Message, chan received) {
	got := make(chan received, 16)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		got <- received{r.Header, body}
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
	}))
	t.Cleanup(server.Close)
	return Message{URL: server.URL + "/hook?token=hush", ID: "msg_1", Body: []byte(`{"type":"refund.succeeded"}`)}, got
}

func sender(t *testing.T, o Options) *Sender {
	o.Secrets = []string{newSecret, " " + oldSecret}
	s, err := NewSender(o)
	require.NoError(t, err)
	return s
}

func TestEitherSecretVerifiesACallback(t *testing.T) {
	message, got := merchant(t, http.StatusNoContent)
	require.NoError(t, sender(t, Options{AllowPrivate: true}).Send(t.Context(), message))

	r := <-got
	assert.Equal(t, message.Body, r.body)
	assert.Equal(t, "msg_1", r.header.Get("Webhook-Id"))
	for secret, valid := range map[string]bool{oldSecret: true, newSecret: true, otherSecret: false} {
		verifier, err := standardwebhooks.NewWebhook(secret)
		require.NoError(t, err)
		assert.Equal(t, valid, verifier.Verify(r.body, r.header) == nil, secret)
		assert.Error(t, verifier.Verify([]byte(`{"type":"refund.declined"}`), r.header))
	}
}

func TestOnlyA2xxDeliversAndNoRedirectIsFollowed(t *testing.T) {
	for _, status := range []int{301, 302, 303, 307, 308, 404, 500} {
		message, got := merchant(t, status)
		assert.ErrorContains(t, sender(t, Options{AllowPrivate: true}).Send(t.Context(), message), "answered", status)
		assert.Len(t, got, 1, status)
	}
}

func TestLoopbackIsRefusedWhenConnecting(t *testing.T) {
	byAddress, got := merchant(t, http.StatusOK)
	byName := byAddress
	byName.URL = strings.Replace(byName.URL, "127.0.0.1", "localhost", 1)
	for _, message := range []Message{byAddress, byName} {
		err := sender(t, Options{}).Send(t.Context(), message)
		require.ErrorIs(t, err, errPrivate)
		assert.NotContains(t, err.Error(), "hush", "a URL can hold a secret")
	}
	assert.Empty(t, got)
}

func TestOnlyMobilePayCallbacksCarryTheAuthorization(t *testing.T) {
	message, got := merchant(t, http.StatusOK)
	s := sender(t, Options{AllowPrivate: true, MobilePayAuthorization: "Basic dTpw"})
	for mobilePay, want := range map[bool]string{false: "", true: "Basic dTpw"} {
		message.MobilePay = mobilePay
		require.NoError(t, s.Send(t.Context(), message))
		assert.Equal(t, want, (<-got).header.Get("Authorization"))
	}
}

func TestAWeakSecretStopsTheStart(t *testing.T) {
	for _, secrets := range [][]string{nil, {""}, {"whsec_c2hvcnQ="}, {newSecret, "whsec_this is not base64 at all"}, {"whsec_c2hvcnQ=            "}} {
		_, err := NewSender(Options{Secrets: secrets})
		assert.ErrorContains(t, err, "REFUND_CALLBACK_SECRET", secrets)
	}
}

func TestAnAnswerThatRepeatsTheURLIsNotQuoted(t *testing.T) {
	for _, answer := range []string{"POST %s HTTP/1.1\r\n\r\n", "HTTP/1.1 302 Found\r\nLocation: http://[%s\r\n\r\n", "HTTP/1.1 200 OK\r\n%s\r\n\r\n"} {
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			conn, _, _ := http.NewResponseController(w).Hijack()
			defer conn.Close()
			_, _ = io.WriteString(conn, strings.Replace(answer, "%s", r.RequestURI, 1))
		}))
		t.Cleanup(server.Close)
		err := sender(t, Options{AllowPrivate: true}).Send(t.Context(), Message{URL: server.URL + "/hush"})
		assert.EqualError(t, err, "the endpoint gave no valid answer", answer)
	}
}
