// Package simtest is the client with which the simulators themselves are tested.
package simtest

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

	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
)

// What the providers hand a merchant.
const (
	gatewayClientID         = "simulated-gateway-id"
	gatewayClientSecret     = "simulated-gateway-secret"
	subscriptionsProviderID = "11111111-1111-4111-8111-111111111111"
	subscriptionsTokenPath  = "/merchant-authentication-openidconnect/connect/token"
	vippsSerialNumber       = "123456"
	vippsSubscriptionKey    = "simulated-subscription-key"
)

// Merchant is a naive client of one simulator, which it reaches below a path prefix.
type Merchant struct {
	*simulator.Simulator
	t           testing.TB
	URL         string
	InboxURL    string
	Client      *http.Client
	skipped     atomic.Int64      // how far the simulator's clock is ahead
	Refusals    atomic.Int64      // webhooks still to be answered 500
	RefusedText atomic.Value      // webhooks with this number in them are answered 500
	Headers     map[string]string // sent with every request

	mu    sync.Mutex
	Token string
	inbox []Response
}

// Response is a reply or a webhook as it arrived.
type Response struct {
	Status int // 0 if there was no reply
	Header http.Header
	Body   string
}

// Start serves a simulator and a webhook inbox until the test ends.
func Start(t testing.TB, kind core.Kind, opts core.Options) *Merchant {
	t.Helper()
	m := &Merchant{t: t, Client: &http.Client{Transport: &http.Transport{DisableKeepAlives: true}}}
	opts.Now = func() time.Time { return time.Now().Add(time.Duration(m.skipped.Load())) }
	opts.WebhookRetryGap, opts.LateDelay = 5*time.Millisecond, cmp.Or(opts.LateDelay, 5*time.Millisecond)
	var err error
	m.Simulator, err = simulator.New(kind, opts)
	require.NoError(t, err)
	server := httptest.NewServer(http.StripPrefix("/sim", m.Simulator))
	inbox := httptest.NewServer(http.HandlerFunc(m.receive))
	t.Cleanup(func() {
		require.NoError(t, m.Close())
		server.Close()
		inbox.Close()
	})
	m.URL, m.InboxURL = server.URL+"/sim", inbox.URL
	m.SetWebhookURL(inbox.URL)
	m.Login()
	return m
}

// EachKind runs a test for every provider API.
func EachKind(t *testing.T, test func(t *testing.T, kind core.Kind)) {
	t.Parallel()
	for _, kind := range simulator.Kinds() {
		t.Run(string(kind), func(t *testing.T) { t.Parallel(); test(t, kind) })
	}
}

func (m *Merchant) receive(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	text, _ := m.RefusedText.Load().(string)
	if m.Refusals.Add(-1) >= 0 || text != "" && strings.Contains(string(body), ":"+text) {
		w.WriteHeader(http.StatusInternalServerError)
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.inbox = append(m.inbox, Response{Header: r.Header, Body: string(body)})
}

// Webhooks waits until nothing more is coming and empties the inbox.
func (m *Merchant) Webhooks() []Response {
	require.Eventually(m.t, m.Idle, 10*time.Second, time.Millisecond)
	m.mu.Lock()
	defer m.mu.Unlock()
	inbox := m.inbox
	m.inbox = nil
	return inbox
}

// Skip moves the simulator's clock ahead.
func (m *Merchant) Skip(d time.Duration) { m.skipped.Add(int64(d)) }

// Login fetches the credential that requests carry.
func (m *Merchant) Login() {
	switch m.Kind() {
	case core.Mollie, core.MollieV1:
		m.Token = m.Settings(m.URL)["API_KEY"]
	case core.MobilePaySubscriptions:
		m.Token = m.Refresh(core.FirstRefreshToken).Field("access_token")
	case core.VippsEPayment, core.VippsRecurring:
		m.Token = m.Do("POST", "/accesstoken/get", "", "").Field("access_token")
	default:
		m.Token = core.APIKey
	}
}

// Refresh trades a Subscriptions refresh token for an access token.
func (m *Merchant) Refresh(token string) Response {
	form := "grant_type=refresh_token&client_id=" + core.ClientID + "&client_secret=" + core.ClientSecret + "&refresh_token=" + token
	return m.Do("POST", subscriptionsTokenPath, "", form)
}

// Do sends every provider's credentials at once.
func (m *Merchant) Do(method, path, key, body string) Response {
	req, err := http.NewRequestWithContext(m.t.Context(), method, m.URL+path, strings.NewReader(body))
	require.NoError(m.t, err)
	for name, value := range map[string]string{
		"Authorization": "Bearer " + m.Token, "X-API-Key": core.APIKey, "Idempotency-Key": key, "Content-Type": "application/json",
		"client_id": core.ClientID, "client_secret": core.ClientSecret, "x-ibm-client-id": gatewayClientID, "x-ibm-client-secret": gatewayClientSecret,
		"Ocp-Apim-Subscription-Key": vippsSubscriptionKey, "Merchant-Serial-Number": vippsSerialNumber,
	} {
		req.Header.Set(name, value)
	}
	for name, value := range m.Headers {
		req.Header.Set(name, value)
	}
	if !strings.HasPrefix(body, "{") {
		req.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	resp, err := m.Client.Do(req)
	if err != nil {
		return Response{}
	}
	defer resp.Body.Close()
	text, _ := io.ReadAll(resp.Body)
	return Response{resp.StatusCode, resp.Header, string(text)}
}

// Pay books a payment of 100.
func (m *Merchant) Pay(p core.Payment) core.Payment {
	p.Amount = Units(100)
	return m.AddPayment(p)
}

// Refund asks for whole units, with the key as its reference too.
func (m *Merchant) Refund(p core.Payment, units int, key string) Response {
	body := fmt.Sprintf(map[core.Kind]string{
		core.Mollie:                 `{"amount":{"currency":"EUR","value":"%[1]d.00"},"description":"Returned","metadata":{"id":%[2]q}}`,
		core.MollieV1:               `amount=%[1]d.00&description=%[2]s`,
		core.Adyen:                  `{"merchantAccount":"SimulatedMerchant","amount":{"currency":"EUR","value":%[1]d00},"reference":%[2]q}`,
		core.MobilePaySubscriptions: `{"amount":%[1]d,"external_id":%[2]q,"status_callback_url":%[4]q}`,
		core.MobilePayApp:           `{"amount":%[1]d00,"idempotencyKey":%[2]q,"reference":%[2]q,"paymentId":%[3]q}`,
		core.VippsEPayment:          `{"modificationAmount":{"currency":"DKK","value":%[1]d00}}`,
		core.VippsRecurring:         `{"amount":%[1]d00,"description":"Returned"}`,
	}[m.Kind()], units, key, p.ID, m.InboxURL)
	post, _ := m.Paths(p)
	return m.Do("POST", post, key, body)
}

// List reads a payment's refunds.
func (m *Merchant) List(p core.Payment) Response {
	_, list := m.Paths(p)
	return m.Do("GET", list, "", "")
}

// Paths returns where a payment's refunds are made and listed.
func (m *Merchant) Paths(p core.Payment) (post, list string) {
	agreement := "/agreements/" + p.AgreementID
	switch m.Kind() {
	case core.MobilePayApp:
		return "/v1/refunds", "/v1/refunds?paymentId=" + p.ID
	case core.VippsEPayment:
		return "/epayment/v1/payments/" + p.ID + "/refund", "/epayment/v1/payments/" + p.ID + "/events"
	case core.VippsRecurring:
		charge := "/recurring/v3" + agreement + "/charges/" + p.ID
		return charge + "/refund", charge
	}
	root := map[core.Kind]string{
		core.Mollie: "/v2", core.MollieV1: "/v1", core.Adyen: "/v72",
		core.MobilePaySubscriptions: "/subscriptions/api/providers/" + subscriptionsProviderID + agreement,
	}[m.Kind()]
	return root + "/payments/" + p.ID + "/refunds", root + "/payments/" + p.ID + "/refunds"
}

// PaidOut is what the books say was refunded, in whole units.
func (m *Merchant) PaidOut(p core.Payment) int { return int(m.Ledger(p.ID).PaidOut().IntPart()) }

// Last is a payment's latest refund in the books.
func (m *Merchant) Last(p core.Payment) core.Refund {
	refunds := m.Ledger(p.ID).Refunds
	require.NotEmpty(m.t, refunds)
	return refunds[len(refunds)-1]
}

// Field follows a dotted path through the body, and gives "<nil>" where it ends early.
func (r Response) Field(path string) string {
	var value any
	_ = json.Unmarshal([]byte(r.Body), &value)
	for name := range strings.SplitSeq(path, ".") {
		if items, ok := value.([]any); ok && len(items) > 0 {
			value = items[0]
		}
		fields, _ := value.(map[string]any)
		value = fields[name]
	}
	return fmt.Sprint(value)
}

// Units makes an amount of whole units.
func Units(units int64) decimal.Decimal { return decimal.NewFromInt(units) }

// Get reads a path.
func (m *Merchant) Get(path string) Response { return m.Do("GET", path, "", "") }

// AdyenItem is the path to the fields of an Adyen webhook, for Response.Field.
const AdyenItem = "notificationItems.NotificationRequestItem."

// AdyenEvents gives the code and the success of each of Adyen's webhooks.
func AdyenEvents(webhooks []Response) (events []string) {
	for _, w := range webhooks {
		events = append(events, w.Field(AdyenItem+"eventCode")+" "+w.Field(AdyenItem+"success"))
	}
	return events
}
