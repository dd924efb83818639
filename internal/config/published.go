package config

import (
	"os"
	"slices"
	"strings"

	"refundflow/internal/refund"
	"refundflow/providers"
)

// PublishedKeys are the secrets of the sandbox's keys, which its docs list.
var PublishedKeys = []string{"sandbox-operator", "sandbox-colleague", "sandbox-merchant", "sandbox-viewer"}

// The sandbox's other secrets are in the repository too.
const (
	publishedCallbackSecret = "c2FuZGJveC1vbmx5LW5vdC1hLXJlYWwtc2VjcmV0IQ"
	publishedEncryptionKey  = "c2FuZGJveC1vbmx5LW5vdC1hLXJlYWwtc2VjcmV0ISE"
)

var publishedWebhookSecrets = []string{
	"simulated-webhook-secret", "simulated-webhook-password", "simulated-callback-key",
	"00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff",
}

// checkPublished keeps the sandbox, and what it publishes, away from a real provider.
func (s *Settings) checkPublished(account *Account, errs *refund.FieldErrors) {
	identity := account.Provider.Identity()
	if s.Sandbox && !identity.Harmless {
		errs.Add("REFUND_SANDBOX", "is true, but account %s is neither simulated nor in its provider's own test environment; unset it", account.Name)
	}
	if !identity.Real {
		return
	}
	const published = "is published with the sandbox, and account %s is at a real provider; %s"
	for _, name := range []string{"HMAC_KEY", "WEBHOOK_PASSWORD", "WEBHOOK_API_KEY"} {
		setting := providers.Setup{Account: account.Name}.Setting(name)
		for _, secret := range providers.ParseKeys(os.Getenv(setting)) {
			if slices.Contains(publishedWebhookSecrets, strings.ToLower(string(secret))) {
				errs.Add(setting, published, account.Name, "use the secret of your own webhook")
			}
		}
	}
	if s.Sandbox {
		return
	}
	if strings.Contains(strings.Join(s.CallbackSecret, ","), publishedCallbackSecret) {
		errs.Add("REFUND_CALLBACK_SECRET", published, account.Name, `make one with: echo "whsec_$(openssl rand -base64 32)"`)
	}
	// Later keys only decrypt, and may be needed for what is stored.
	if len(s.EncryptionKey) > 0 && strings.Contains(s.EncryptionKey[0], publishedEncryptionKey) {
		errs.Add("REFUND_ENCRYPTION_KEY", published, account.Name, "put a new one before it, made with: openssl rand -base64 32")
	}
}
