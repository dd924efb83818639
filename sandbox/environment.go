package main

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"

	"refundflow/internal/config"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/envfile"
)

// environment is the settings that the user started the sandbox with.
type environment map[string]string

// testEnvironments completes an account of which only the credentials are given.
// Until its webhook secrets are given too, no webhook is taken for authentic.
var testEnvironments = map[string]envfile.Settings{
	"adyen": {
		"REFUND_ADYEN_BASE_URL": "https://checkout-test.adyen.com/v72", "REFUND_ADYEN_HMAC_KEY": unguessableHex(),
		"REFUND_ADYEN_ENVIRONMENT": "test", "REFUND_ADYEN_WEBHOOK_USER": "refundflow", "REFUND_ADYEN_WEBHOOK_PASSWORD": unguessableHex(),
	},
}

func unguessableHex() string {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // it never fails
	return hex.EncodeToString(key)
}

// takeEnvironment returns the REFUND_ variables, and clears those and Temporal's,
// so that the programs see exactly what the sandbox settles on.
func takeEnvironment() (environment, error) {
	if err := config.ReadSecretFiles(); err != nil {
		return nil, err
	}
	given := environment{}
	for _, pair := range os.Environ() {
		name, value, _ := strings.Cut(pair, "=")
		if strings.HasPrefix(name, "REFUND_") || name == simulatorsURL {
			given[name] = value
		}
		if strings.HasPrefix(name, "REFUND_") || strings.HasPrefix(name, "TEMPORAL_") {
			_ = os.Unsetenv(name)
		}
	}
	_ = os.Setenv("TEMPORAL_CONFIG_FILE", os.DevNull) // nor a profile for some other cluster
	return given, nil
}

// refuseLiveAccounts catches the live accounts that can be told by their settings.
func (e environment) refuseLiveAccounts() error {
	for _, name := range slices.Sorted(maps.Keys(e)) {
		value := e[name]
		account, isToken := strings.CutSuffix(name, "ACCESS_TOKEN")
		testMode, _ := strconv.ParseBool(e[account+"TEST_MODE"])
		liveKey := strings.HasSuffix(name, "_API_KEY") && strings.HasPrefix(value, "live_")
		liveToken := isToken && !testMode && e[account+"API_KEY"] == ""
		liveURL := strings.HasSuffix(name, "_BASE_URL") && (strings.Contains(value, "-checkout-live.") || strings.Contains(value, "//api.vipps.no"))
		if liveKey || liveToken || liveURL {
			return fmt.Errorf("%s is for a live account; the sandbox cuts the waits that protect real money, so give it a test account", name)
		}
	}
	return nil
}

// forgetEarlierSandbox drops what a shell has loaded from an earlier sandbox's
// file and left unchanged, since that sandbox may have had other ports.
func (e environment) forgetEarlierSandbox(world *counterparty.World) {
	earlier := e[simulatorsURL]
	if earlier == "" {
		return
	}
	stale := envfile.Settings{"REFUND_CALLBACK_URL": earlier + "/merchant", "REFUND_PUBLIC_URL": e["REFUND_URL"]}
	for name, sim := range world.Sims {
		if !strings.HasPrefix(e[variable(name, "BASE_URL")], earlier+"/") {
			continue
		}
		for setting, value := range sim.Settings(earlier + "/" + name) {
			stale[variable(name, setting)] = value
		}
	}
	maps.DeleteFunc(e, func(name, value string) bool { return stale[name] == value })
}

// hasAccount reports whether the user has put an account in a simulator's place.
func (e environment) hasAccount(name string, simulated map[string]string) bool {
	return slices.ContainsFunc([]string{"BASE_URL", "API_KEY", "ACCESS_TOKEN", "CLIENT_SECRET"}, func(setting string) bool {
		value := e[variable(name, setting)]
		return value != "" && value != simulated[setting]
	})
}

// addAccountsTo extends a REFUND_ACCOUNTS list by the user's further accounts.
func (e environment) addAccountsTo(list string) string {
	accounts := strings.Split(list, ",")
	for item := range strings.SplitSeq(e["REFUND_ACCOUNTS"], ",") {
		item = strings.TrimSpace(item)
		if name, _, _ := strings.Cut(item, ":"); name != "" && !slices.Contains(accounts, name) {
			accounts = append(accounts, item)
		}
	}
	return strings.Join(accounts, ",")
}
