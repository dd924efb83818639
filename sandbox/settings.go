package main

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"refundflow/internal/config"
	"refundflow/internal/envfile"
	"refundflow/internal/local/outside"
)

// defaults cut the waits to seconds. The environment overrides them.
var defaults = envfile.Settings{
	"REFUND_DECLINE_WINDOW": "3s", "REFUND_POLL_INTERVAL": "1s", "REFUND_PROVIDER_TIMEOUT": "5s",
	"REFUND_UNKNOWN_DEADLINE": "1m", "REFUND_QUEUE_DEADLINE": "24h",
	"REFUND_ENCRYPTION_KEY": "c2FuZGJveC1vbmx5LW5vdC1hLXJlYWwtc2VjcmV0ISE=",
}

// The sandbox is for trying things on loopback, so its keys are no secret.
var keys = envfile.Settings{
	"REFUND_API_KEY":  "sandbox-operator",
	"REFUND_API_KEYS": "you:operator:sandbox-operator,colleague:operator:sandbox-colleague,shop:merchant:sandbox-merchant,support:viewer:sandbox-viewer",
}

// credentials are the settings that make an account someone's own.
var credentials = []string{"API_KEY", "ACCESS_TOKEN", "CLIENT_SECRET"}

// settle works out the settings from the sandbox's own, the simulators' and the
// environment's, and points the simulators at the API.
func settle(world *outside.World, own envfile.Settings) (envfile.Settings, error) {
	if err := config.ReadSecretFiles(); err != nil {
		return nil, err
	}
	given := takeEnvironment()
	s := world.Settings()
	accounts := strings.Split(s["REFUND_ACCOUNTS"], ",")
	for item := range strings.SplitSeq(given["REFUND_ACCOUNTS"], ",") {
		name, _, _ := strings.Cut(item, ":")
		if !slices.Contains(accounts, name) && name != "" {
			accounts = append(accounts, item)
		}
	}
	for name := range world.Sims {
		prefix := "REFUND_" + strings.ToUpper(name) + "_"
		simulated := world.Sims[name].Settings("")
		if !slices.ContainsFunc(credentials, func(c string) bool { return given[prefix+c] != "" && given[prefix+c] != simulated[c] }) {
			for setting := range simulated { // left over from an earlier sandbox, perhaps with other ports
				delete(given, prefix+setting)
			}
			continue
		}
		if strings.HasPrefix(given[prefix+"API_KEY"], "live_") {
			return nil, errors.New(prefix + "API_KEY is a live key; the sandbox cuts the waits that protect real money, so give it a test key")
		}
		for setting := range simulated {
			delete(s, prefix+setting)
		}
		maps.Copy(s, testEnvironments[name])
		_ = world.Sims[name].Close()
		delete(world.Sims, name)
	}
	for _, name := range []string{"REFUND_CALLBACK_URL", "REFUND_PUBLIC_URL"} {
		if strings.HasPrefix(given[name], "http://127.0.0.1:") && given["REFUND_API_KEYS"] == keys["REFUND_API_KEYS"] {
			delete(given, name) // an earlier sandbox's
		}
	}
	for _, layer := range []envfile.Settings{defaults, given, keys, own} {
		maps.Copy(s, layer)
	}
	s["REFUND_ACCOUNTS"] = strings.Join(accounts, ",")
	s["REFUND_PUBLIC_URL"] = cmp.Or(s["REFUND_PUBLIC_URL"], s["REFUND_URL"])
	world.SendWebhooksTo(s["REFUND_URL"])
	return s, nil
}

// testEnvironments completes an account of which only the credentials are given.
// Until its webhook secrets are given too, no webhook is taken for authentic.
var testEnvironments = map[string]envfile.Settings{
	"adyen": {
		"REFUND_ADYEN_BASE_URL": "https://checkout-test.adyen.com/v72", "REFUND_ADYEN_HMAC_KEY": hex.EncodeToString([]byte(rand.Text() + "------")),
		"REFUND_ADYEN_WEBHOOK_USER": "refundflow", "REFUND_ADYEN_WEBHOOK_PASSWORD": rand.Text(),
	},
}

// takeEnvironment returns the REFUND_ variables, and clears those and Temporal's,
// so that the programs see exactly what the sandbox settles on.
func takeEnvironment() envfile.Settings {
	given := envfile.Settings{}
	for _, pair := range os.Environ() {
		name, value, _ := strings.Cut(pair, "=")
		if strings.HasPrefix(name, "REFUND_") {
			given[name] = value
		}
		if strings.HasPrefix(name, "REFUND_") || strings.HasPrefix(name, "TEMPORAL_") {
			_ = os.Unsetenv(name)
		}
	}
	_ = os.Setenv("TEMPORAL_CONFIG_FILE", os.DevNull) // nor a profile for some other cluster
	return given
}
