package simulator

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"
)

// merchant is a naive client of one simulator, which it reaches below a path prefix.
type merchant struct {
	*Simulator
	t           testing.TB
	url         string
	inboxURL    string
	client      *http.Client
	skipped     atomic.Int64      // how far the simulator's clock is ahead
	refusals    atomic.Int64      // webhooks still to be answered 500
	refusedText atomic.Value      // webhooks with this number in them are answered 500
	headers     map[string]string // sent with every request

	mu    sync.Mutex
	token string
	inbox []response
}

type response struct {
	status int // 0 if there was no reply
	header http.Header
	body   string
}

func setup(t testing.TB, kind Kind, opts Options) *merchant {
	t.Helper()
	m := &merchant{t: t, client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	opts.Now = func() time.Time { return time.Now().Add(time.Duration(m.skipped.Load())) }
	opts.WebhookRetryGap, opts.LateDelay = 5*time.Millisecond, cmp.Or(opts.LateDelay, 5*time.Millisecond)
	var err error
	m.Simulator, err = New(kind, opts)
	require.NoError(t, err)
	server := httptest.NewServer(http.StripPrefix("/sim", m.Simulator))
	inbox := httptest.NewServer(http.HandlerFunc(m.receive))
	t.Cleanup(func() {
		require.NoError(t, m.Close())
		server.Close()
		inbox.Close()
	})
	m.url, m.inboxURL = server.URL+"/sim", inbox.URL
	m.SetWebhookURL(inbox.URL)
	m.login()
	return m
}

func eachKind(t *testing.T, test func(t *testing.T, kind Kind)) {
	t.Parallel()
	for _, kind := range Kinds() {
		t.Run(string(kind), func(t *testing.T) { t.Parallel(); test(t, kind) })
	}
}

func (m *merchant) receive(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	text, _ := m.refusedText.Load().(string)
	if m.refusals.Add(-1) >= 0 || text != "" && strings.Contains(string(body), ":"+text) {
		w.WriteHeader(http.StatusInternalServerError)
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.inbox = append(m.inbox, response{header: r.Header, body: string(body)})
}

// webhooks waits until nothing more is coming and empties the inbox.
func (m *merchant) webhooks() []response {
	require.Eventually(m.t, m.Idle, 10*time.Second, time.Millisecond)
	m.mu.Lock()
	defer m.mu.Unlock()
	inbox := m.inbox
	m.inbox = nil
	return inbox
}

func (m *merchant) skip(d time.Duration) { m.skipped.Add(int64(d)) }

func (m *merchant) login() {
	switch m.kind {
	case Mollie, MollieV1:
		m.token = m.Settings(m.url)["API_KEY"]
	case MobilePaySubscriptions:
		m.token = m.refresh(firstRefreshToken).field("access_token")
	case VippsEPayment, VippsRecurring:
		m.token = m.do("POST", "/accesstoken/get", "", "").field("access_token")
	default:
		m.token = apiKey
	}
}

func (m *merchant) refresh(token string) response {
	form := "grant_type=refresh_token&client_id=" + clientID + "&client_secret=" + clientSecret + "&refresh_token=" + token
	return m.do("POST", subscriptionsTokenPath, "", form)
}

// do sends every provider's credentials at once.
func (m *merchant) do(method, path, key, body string) response {
	req, err := http.NewRequestWithContext(m.t.Context(), method, m.url+path, strings.NewReader(body))
	require.NoError(m.t, err)
	for name, value := range map[string]string{
		"Authorization": "Bearer " + m.token, "X-API-Key": apiKey, "Idempotency-Key": key, "Content-Type": "application/json",
		"client_id": clientID, "client_secret": clientSecret, "x-ibm-client-id": gatewayClientID, "x-ibm-client-secret": gatewayClientSecret,
		"Ocp-Apim-Subscription-Key": vippsSubscriptionKey, "Merchant-Serial-Number": vippsSerialNumber,
	} {
		req.Header.Set(name, value)
	}
	for name, value := range m.headers {
		req.Header.Set(name, value)
	}
	if !strings.HasPrefix(body, "{") {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := m.client.Do(req)
	if err != nil {
		return response{}
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	return response{resp.StatusCode, resp.Header, string(text)}
}

func (m *merchant) pay(p Payment) Payment {
	p.Amount = whole(100)
	return m.AddPayment(p)
}

// refund asks for whole units, with the key as its reference too.
func (m *merchant) refund(p Payment, units int, key string) response {
	body := fmt.Sprintf(map[Kind]string{
		Mollie:                 `{"amount":{"currency":"EUR","value":"%[1]d.00"},"description":"Returned","metadata":{"id":%[2]q}}`,
		MollieV1:               `amount=%[1]d.00&description=%[2]s`,
		Adyen:                  `{"merchantAccount":"SimulatedMerchant","amount":{"currency":"EUR","value":%[1]d00},"reference":%[2]q}`,
		MobilePaySubscriptions: `{"amount":%[1]d,"external_id":%[2]q,"status_callback_url":%[4]q}`,
		MobilePayApp:           `{"amount":%[1]d00,"idempotencyKey":%[2]q,"reference":%[2]q,"paymentId":%[3]q}`,
		VippsEPayment:          `{"modificationAmount":{"currency":"DKK","value":%[1]d00}}`,
		VippsRecurring:         `{"amount":%[1]d00,"description":"Returned"}`,
	}[m.kind], units, key, p.ID, m.inboxURL)
	post, _ := m.paths(p)
	return m.do("POST", post, key, body)
}

func (m *merchant) list(p Payment) response {
	_, list := m.paths(p)
	return m.do("GET", list, "", "")
}

func (m *merchant) paths(p Payment) (post, list string) {
	agreement := "/agreements/" + p.AgreementID
	switch m.kind {
	case MobilePayApp:
		return "/v1/refunds", "/v1/refunds?paymentId=" + p.ID
	case VippsEPayment:
		return "/epayment/v1/payments/" + p.ID + "/refund", "/epayment/v1/payments/" + p.ID + "/events"
	case VippsRecurring:
		charge := "/recurring/v3" + agreement + "/charges/" + p.ID
		return charge + "/refund", charge
	}
	root := map[Kind]string{
		Mollie: "/v2", MollieV1: "/v1", Adyen: "/v72",
		MobilePaySubscriptions: "/subscriptions/api/providers/" + subscriptionsProviderID + agreement,
	}[m.kind]
	return root + "/payments/" + p.ID + "/refunds", root + "/payments/" + p.ID + "/refunds"
}

func (m *merchant) paidOut(p Payment) int { return int(m.Ledger(p.ID).PaidOut().IntPart()) }

func (m *merchant) last(p Payment) Refund {
	refunds := m.Ledger(p.ID).Refunds
	require.NotEmpty(m.t, refunds)
	return refunds[len(refunds)-1]
}

// field follows a dotted path through the body, and gives "<nil>" where it ends early.
func (r response) field(path string) string {
	var value any
	_ = json.Unmarshal([]byte(r.body), &value)
	for name := range strings.SplitSeq(path, ".") {
		if items, ok := value.([]any); ok && len(items) > 0 {
			value = items[0]
		}
		fields, _ := value.(map[string]any)
		value = fields[name]
	}
	return fmt.Sprint(value)
}

func whole(units int64) decimal.Decimal { return decimal.NewFromInt(units) }
