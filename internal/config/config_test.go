package config

import (
	"maps"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

type variables map[string]string

// open reads the least settings that work, changed by those given.
func open(t *testing.T, given variables) (*Settings, Accounts, error) {
	t.Helper()
	all := variables{"REFUND_DATABASE_URL": "postgres://localhost/refundflow", "REFUND_ACCOUNTS": "mollie", "REFUND_MOLLIE_API_KEY": "test_key"}
	maps.Copy(all, given)
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "REFUND_") {
			t.Setenv(name, "") // which counts as unset
		}
	}
	for name, value := range all {
		t.Setenv(name, value)
		if target, isFile := strings.CutSuffix(name, "_FILE"); isFile {
			t.Setenv(target, all[target]) // so that it is restored too
		}
	}
	s, err := Load()
	if err != nil {
		return nil, nil, err
	}
	accounts, err := s.OpenAccounts(nil)
	return s, accounts, err
}

func mustOpen(t *testing.T, given variables) (*Settings, Accounts) {
	t.Helper()
	s, accounts, err := open(t, given)
	require.NoError(t, err)
	return s, accounts
}

func TestDefaultsAreSafeForProduction(t *testing.T) {
	s, accounts := mustOpen(t, variables{"REFUND_POLL_INTERVAL": ""})

	require.Equal(t, "127.0.0.1:8080", s.Listen)
	require.False(t, s.CallbackAllowPrivate)
	p := accounts["mollie"].Policy
	require.Equal(t, []time.Duration{3 * time.Hour, time.Minute, 30 * time.Second, 24 * time.Hour, 720 * time.Hour},
		[]time.Duration{p.DeclineWindow, p.PollInterval, p.ProviderTimeout, p.UnknownDeadline, p.QueueDeadline})
	require.Nil(t, p.UnreferencedMax)
	require.False(t, p.RawCard)
}

func TestEachWrongSettingIsNamed(t *testing.T) {
	for name, values := range map[string][]string{
		"REFUND_DATABASE_URL":            {""},
		"REFUND_ACCOUNTS":                {"", "Mollie", "stripe", "shop:stripe", "mollie,mollie", "mollie,", "a-b:mollie"},
		"REFUND_PUBLIC_URL":              {"refunds.example", "ftp://refunds.example"},
		"REFUND_CALLBACK_URL":            {"/refunds"},
		"REFUND_CALLBACK_ALLOW_PRIVATE":  {"perhaps"},
		"REFUND_LOG_LEVEL":               {"loud"},
		"REFUND_CONCURRENCY":             {"0", "10001", "many"},
		"REFUND_REQUEST_RATE":            {"0", "9223372036854775807"},
		"REFUND_DECLINE_WINDOW":          {"-1s", "3"},
		"REFUND_POLL_INTERVAL":           {"0s"},
		"REFUND_PROVIDER_TIMEOUT":        {"0s"},
		"REFUND_UNKNOWN_DEADLINE":        {"-1h"},
		"REFUND_QUEUE_DEADLINE":          {"0s", "30d"},
		"REFUND_MOLLIE_API_KEY":          {""},
		"REFUND_MOLLIE_DECLINE_WINDOW":   {"-1s"},
		"REFUND_MOLLIE_KEY_LIFETIME":     {"-1s"},
		"REFUND_MOLLIE_MAX_AGE":          {"-1s", "a year"},
		"REFUND_MOLLIE_MIN_AMOUNT":       {"-1", "1,00"},
		"REFUND_MOLLIE_RAW_CARD":         {"yes please"},
		"REFUND_MOLLIE_RATE_LIMIT":       {"0", "-1/s", "10/d", "/s", "2000000000/s"},
		"REFUND_MOLLIE_APPROVAL_ABOVE":   {"EURO:5", "EUR:-5", "EUR:5,EUR:6", "EUR:", "EUR:1e999999999"},
		"REFUND_MOLLIE_UNREFERENCED_MAX": {"EUR:5"},
	} {
		for _, value := range values {
			_, _, err := open(t, variables{name: value})
			require.ErrorContains(t, err, name, "set to %q", value)
		}
	}
}

func TestATimeInDaysIsAnsweredWithHowToWriteIt(t *testing.T) {
	for _, name := range []string{"REFUND_ERASE_AFTER", "REFUND_MOLLIE_MAX_AGE"} {
		_, _, err := open(t, variables{name: "365d"})
		require.ErrorContains(t, err, "720h for 30 days", name)
	}
}

func TestSecretsComeFromFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	require.NoError(t, os.WriteFile(path, []byte("\ufeffshop:merchant:s3cret\r\n"), 0o600))

	s, _ := mustOpen(t, variables{"REFUND_API_KEYS_FILE": path, "TEMPORAL_API_KEY_FILE": path})
	require.Equal(t, "shop:merchant:s3cret", s.APIKeys)
	require.Equal(t, s.APIKeys, os.Getenv("TEMPORAL_API_KEY"))
	require.Empty(t, s.Unknown())

	_, _, err := open(t, variables{"REFUND_API_KEYS_FILE": path, "REFUND_API_KEYS": "other"})
	require.EqualError(t, err, "REFUND_API_KEYS and REFUND_API_KEYS_FILE are both set; keep one")

	_, _, err = open(t, variables{"REFUND_API_KEYS_FILE": path + ".missing"})
	require.ErrorIs(t, err, os.ErrNotExist)
	require.ErrorContains(t, err, "REFUND_API_KEYS_FILE")
}
