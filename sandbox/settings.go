package main

import (
	"maps"
	"strings"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/envfile"
)

// simulatorsURL tells scripts where the control API is. It also tells a later
// sandbox that its environment was loaded from this one's file.
const simulatorsURL = "SANDBOX_SIMULATORS_URL"

// defaults cut the waits to seconds. The environment overrides them.
var defaults = envfile.Settings{
	"REFUND_DECLINE_WINDOW": "3s", "REFUND_POLL_INTERVAL": "1s", "REFUND_PROVIDER_TIMEOUT": "5s",
	"REFUND_UNKNOWN_DEADLINE": "1m", "REFUND_QUEUE_DEADLINE": "24h",
	// No demo payment is larger, so only the refunds that are meant to need approval do.
	"REFUND_MOLLIE_APPROVAL_ABOVE": "1250",
	"REFUND_ENCRYPTION_KEY":        "c2FuZGJveC1vbmx5LW5vdC1hLXJlYWwtc2VjcmV0ISE=",
}

// The sandbox is for trying things on loopback, so its keys are no secret.
var keys = envfile.Settings{
	"REFUND_API_KEY":  "sandbox-operator",
	"REFUND_API_KEYS": "you:operator:sandbox-operator,colleague:operator:sandbox-colleague,shop:merchant:sandbox-merchant,support:viewer:sandbox-viewer",

	"REFUND_SANDBOX": "true", "REFUND_DEMO_SIGN_IN": "true",
}

// settle works out the settings, and stops the simulator of each account that
// the user has brought. Each layer overrides those before it.
func settle(world *counterparty.World, given environment, addresses envfile.Settings) (envfile.Settings, error) {
	given.forgetEarlierSandbox(world)
	if err := given.refuseLiveAccounts(); err != nil {
		return nil, err
	}
	s := world.Settings()
	accounts := given.addAccountsTo(s["REFUND_ACCOUNTS"])
	s["REFUND_PUBLIC_URL"] = addresses["REFUND_URL"]

	simulated := envfile.Settings{}
	for name, sim := range world.Sims {
		settings := sim.Settings(world.URL + "/" + name)
		own := given.hasAccount(name, settings)
		for setting, value := range settings {
			if delete(s, variable(name, setting)); !own {
				simulated[variable(name, setting)] = value
			}
		}
		if own {
			maps.Copy(s, testEnvironments[name])
			_ = sim.Close()
			delete(world.Sims, name)
		}
	}
	for _, layer := range []map[string]string{defaults, given, simulated, keys, addresses} {
		maps.Copy(s, layer)
	}
	s["REFUND_ACCOUNTS"], s[simulatorsURL] = accounts, world.URL
	return s, nil
}

func variable(account, setting string) string {
	return "REFUND_" + strings.ToUpper(account) + "_" + setting
}
