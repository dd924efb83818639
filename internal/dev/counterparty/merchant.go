package counterparty

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"

	"refundflow/internal/refund"
)

// CallbackSecret is the secret that the merchant checks signatures with.
const CallbackSecret = "whsec_c2FuZGJveC1vbmx5LW5vdC1hLXJlYWwtc2VjcmV0IQ=="

// Merchant takes callbacks as a merchant should: it refuses a bad signature,
// and drops a webhook-id that it has had.
type Merchant struct {
	// Down makes it answer 503.
	Down atomic.Bool

	verifier *standardwebhooks.Webhook
	mu       sync.Mutex
	byRefund map[string][]Received
	told     map[string]chan struct{}
}

// Received is one callback.
type Received struct {
	refund.Callback
	ID   string
	At   time.Time
	Body []byte
	// Deliveries counts how often it came.
	Deliveries int
}

// newMerchant returns a merchant that has had no callbacks.
func newMerchant() *Merchant {
	verifier, _ := standardwebhooks.NewWebhook(CallbackSecret) // a well-formed constant
	return &Merchant{verifier: verifier, byRefund: map[string][]Received{}, told: map[string]chan struct{}{}}
}

func (m *Merchant) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if m.Down.Load() {
		http.Error(w, "down", http.StatusServiceUnavailable)
		return
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, 1<<20))
	var either struct {
		refund.Callback
		MobilePayID string `json:"refund_id"`
	}
	if err != nil || m.verifier.Verify(body, r.Header) != nil || json.Unmarshal(body, &either) != nil {
		http.Error(w, "not a signed callback", http.StatusBadRequest)
		return
	}
	refundID := either.Data.ID + refund.CanonicalID(either.MobilePayID)
	id := r.Header.Get(standardwebhooks.HeaderWebhookID)

	m.mu.Lock()
	defer m.mu.Unlock()
	had := m.byRefund[refundID]
	if i := slices.IndexFunc(had, func(c Received) bool { return c.ID == id }); i >= 0 {
		had[i].Deliveries++
		return
	}
	m.byRefund[refundID] = append(had, Received{either.Callback, id, time.Now(), body, 1})
	if waiting := m.told[refundID]; waiting != nil {
		close(waiting)
		delete(m.told, refundID)
	}
}

// Told returns a channel that is closed once a refund has had a callback.
func (m *Merchant) Told(refundID string) <-chan struct{} {
	m.mu.Lock()
	defer m.mu.Unlock()
	told := m.told[refundID]
	if told == nil {
		told = make(chan struct{})
	}
	if len(m.byRefund[refundID]) > 0 {
		close(told)
	} else {
		m.told[refundID] = told
	}
	return told
}

// Callbacks returns a refund's callbacks in the order of their arrival.
func (m *Merchant) Callbacks(refundID string) []Received {
	m.mu.Lock()
	defer m.mu.Unlock()
	return slices.Clone(m.byRefund[refundID])
}
