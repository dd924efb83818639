package stub

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// Setup sets an account's variables from space-separated NAME=value pairs, in
// which {url} stands for the server. A later pair overrides an earlier one.
func (s *Server) Setup(t testing.TB, settings ...string) providers.Setup {
	setup := providers.Setup{Account: "shop", WebhookURL: s.URL + "/webhooks/shop", Tokens: &Tokens{}}
	for pair := range strings.FieldsSeq(strings.Join(settings, " ")) {
		name, value, _ := strings.Cut(pair, "=")
		t.Setenv(setup.Setting(name), strings.ReplaceAll(value, "{url}", s.URL))
	}
	return setup
}

// Account starts a server and returns a provider that calls it.
func Account(t testing.TB, construct providers.Constructor, settings ...string) (providers.Provider, *Server) {
	server := New(t)
	return Must(t, construct, server.Setup(t, settings...)), server
}

// Must returns the provider for a setup that is valid.
func Must(t testing.TB, construct providers.Constructor, setup providers.Setup) providers.Provider {
	provider, err := construct(setup)
	require.NoError(t, err)
	return provider
}

// Tokens is a TokenStore in memory.
type Tokens struct {
	mu    sync.Mutex
	Value []byte
	// WriteErr makes every write fail after the update has run.
	WriteErr error
}

// UpdateToken implements providers.TokenStore.
func (s *Tokens) UpdateToken(_ context.Context, _ string, update func([]byte) ([]byte, error)) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	value, err := update(s.Value)
	if err != nil {
		return err
	}
	if s.WriteErr == nil {
		s.Value = value
	}
	return s.WriteErr
}

// Payment is the payment that Call refunds.
var Payment = providers.Payment{ID: "pay1", AgreementID: "agr1"}

// Call asks for EUR 10.50 of Payment, under the key key-1 and the reference ref-1.
func Call() providers.Call {
	return providers.Call{Kind: refund.KindRefund, Payment: Payment, Money: Money("EUR", "10.5"), Key: "key-1", Reference: "ref-1"}
}

// Money returns an amount in major units.
func Money(currency, amount string) refund.Money {
	return refund.Money{Amount: decimal.RequireFromString(amount), Currency: currency}
}

// Read reads Payment.
func Read(t testing.TB, provider providers.Provider, awaited ...string) (refund.Snapshot, error) {
	return provider.(providers.Reader).Read(t.Context(), Payment, awaited)
}
