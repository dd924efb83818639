package config

import (
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/providers"
)

func page(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile("../../docs/" + name)
	require.NoError(t, err)
	return string(text)
}

// readBy returns the names, without their prefix, that load asks the environment for.
func readBy(load func(providers.Setup)) (names []string) {
	load(providers.Setup{Account: "x", Loaded: func(name string) { names = append(names, strings.TrimPrefix(name, "REFUND_X_")) }})
	return names
}

func TestTheSettingsPageHasARowForEverySettingAndNoOther(t *testing.T) {
	t.Setenv("REFUND_ACCOUNTS", "")
	s, _ := Load() // it knows the names even though their values are missing
	shared := readBy(func(setup providers.Setup) { require.NoError(t, setup.Load(&accountSettings{})) })

	var rows []string
	for _, row := range regexp.MustCompile("(?m)^\\| `([A-Z_]+)` \\|").FindAllStringSubmatch(page(t, "settings.md"), -1) {
		if !strings.HasPrefix(row[1], "TEMPORAL_") {
			rows = append(rows, row[1])
		}
	}
	require.ElementsMatch(t, slices.AppendSeq(shared, maps.Keys(s.known)), rows)
}

func TestTheProvidersPageNamesEachProvidersOwnSettings(t *testing.T) {
	text := page(t, "providers.md")
	for provider, construct := range constructors {
		names := readBy(func(setup providers.Setup) { _, _ = construct(setup) })
		require.NotEmpty(t, names, provider)
		for _, name := range names {
			require.True(t, strings.Contains(text, "`"+name+"`"), "%s of %s", name, provider)
		}
	}
}
