package providers

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
)

// Require names each of the settings that is empty. It takes values by name
// because envconfig's own check passes a variable that is set to nothing.
func (s Setup) Require(values map[string]string) error {
	var missing []error
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if strings.TrimSpace(values[name]) == "" {
			missing = append(missing, fmt.Errorf("%s is required", s.Setting(name)))
		}
	}
	return errors.Join(missing...)
}

// RequireWebhookURL fails if the account has no public address. The reason
// completes "is required because".
func (s Setup) RequireWebhookURL(reason string) error {
	if s.WebhookURL == "" {
		return fmt.Errorf("REFUND_PUBLIC_URL is required for account %s because %s", s.Account, reason)
	}
	return nil
}

// Headers returns the headers that have a value, for optional credentials.
func Headers(values map[string]string) http.Header {
	header := http.Header{}
	for name, value := range values {
		if value != "" {
			header.Set(name, value)
		}
	}
	return header
}

// Bearer returns the header that presents a token.
func Bearer(token string) http.Header {
	return http.Header{"Authorization": {"Bearer " + token}}
}

// KeysOverURL parses HMAC_KEY for a provider whose signature covers the
// webhook's URL, which must then be known.
func (s Setup) KeysOverURL(setting string) (Keys, error) {
	keys := ParseKeys(setting)
	if len(keys) == 0 {
		return nil, nil
	}
	return keys, s.RequireWebhookURL(s.Setting("HMAC_KEY") + " is set and the signature covers the webhook's URL")
}
