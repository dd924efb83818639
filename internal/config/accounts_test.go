package config

import (
	"maps"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/refund"
)

var twoAccounts = variables{"REFUND_ACCOUNTS": "mollie, shop:mollie", "REFUND_SHOP_API_KEY": "test_other"}

func with(base variables, pairs ...string) variables {
	all := maps.Clone(base)
	for i := 0; i < len(pairs); i += 2 {
		all[pairs[i]] = pairs[i+1]
	}
	return all
}

func TestAnAccountsSettingsApplyToItAlone(t *testing.T) {
	_, accounts := mustOpen(t, with(twoAccounts,
		"REFUND_SHOP_DECLINE_WINDOW", "0s", "REFUND_SHOP_MAX_AGE", "48h", "REFUND_SHOP_MIN_AMOUNT", "2.50",
		"REFUND_SHOP_RATE_LIMIT", "300/m", "REFUND_SHOP_APPROVAL_ABOVE", "EUR:500, 100"))

	shop, other := accounts["shop"], accounts["mollie"]
	require.Equal(t, []any{time.Duration(0), 48 * time.Hour, "2.5", 200 * time.Millisecond},
		[]any{shop.Policy.DeclineWindow, shop.Policy.MaxAge, shop.Policy.Minimum.String(), shop.CallGap})
	for money, allowed := range map[string]bool{"500 EUR": true, "500.01 EUR": false, "100 DKK": true, "100.01 DKK": false} {
		amount, currency, _ := strings.Cut(money, " ")
		require.Equal(t, allowed, shop.Policy.ApprovalAbove.Allows(refund.Money{Amount: decimal.RequireFromString(amount), Currency: currency}), money)
	}
	require.Equal(t, 3*time.Hour, other.Policy.DeclineWindow)
	require.Zero(t, other.CallGap)
	require.Nil(t, other.Policy.ApprovalAbove)
}

func TestAKeysLifetimeCanBeShortenedButNotLengthened(t *testing.T) {
	_, usual := mustOpen(t, nil)
	_, accounts := mustOpen(t, with(twoAccounts, "REFUND_SHOP_KEY_LIFETIME", "1m", "REFUND_MOLLIE_KEY_LIFETIME", "1000h"))

	require.Equal(t, time.Minute, accounts["shop"].Policy.KeyLifetime)
	require.Equal(t, usual["mollie"].Policy.KeyLifetime, accounts["mollie"].Policy.KeyLifetime)
}

func TestSettingsThatDependOnEachOther(t *testing.T) {
	_, _, err := open(t, with(twoAccounts, "REFUND_SHOP_PROVIDER_ID", "AB", "REFUND_MOLLIE_PROVIDER_ID", "ab"))
	require.EqualError(t, err, "REFUND_SHOP_PROVIDER_ID is also that of account mollie")

	_, _, err = open(t, variables{"REFUND_MOLLIE_UNREFERENCED_MAX": "EUR:5"})
	require.ErrorContains(t, err, "REFUND_ENCRYPTION_KEY")
}

func TestARequestChoosesOneAccountOrIsToldWhyNot(t *testing.T) {
	all := Accounts{"a": {Name: "a", ProviderName: "adyen"}, "m1": {Name: "m1", ProviderName: "mollie"}, "m2": {Name: "m2", ProviderName: "mollie"}}
	for _, c := range []struct{ provider, account, want string }{
		{"adyen", "", "a"},
		{"", "m2", "m2"},
		{"mollie", "", "account is required, since mollie has several: m1, m2"},
		{"stripe", "", "provider must be one of adyen, mollie"},
		{"", "m3", "account must be one of a, m1, m2"},
		{"adyen", "m1", "provider must be mollie for this account, or left out"},
	} {
		var errs refund.FieldErrors
		if chosen := all.Choose(c.provider, c.account, &errs); len(errs) == 0 {
			require.Equal(t, c.want, chosen.Name)
		} else {
			require.EqualError(t, joined(errs), c.want)
		}
	}
}

func TestRatesBecomeGapsBetweenCalls(t *testing.T) {
	for text, gap := range map[string]time.Duration{"10": 100 * time.Millisecond, "4/s": 250 * time.Millisecond, "5/m": 12 * time.Second, "1/h": time.Hour} {
		var r rate
		require.NoError(t, r.Decode(text))
		require.Equal(t, gap, time.Duration(r), text)
	}
}

// A gap of zero would turn a limit into none.
func FuzzRate(f *testing.F) {
	for _, seed := range []string{"10/s", "300/m", "7", "0/h", "1000000001/s", "1/s/s", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var r rate
		err := r.Decode(text)
		require.Equal(t, err == nil, r > 0)
		require.LessOrEqual(t, time.Duration(r), time.Hour)
	})
}

// FuzzAccountSettings feeds one text to each parser: it is taken, or refused by name.
func FuzzAccountSettings(f *testing.F) {
	for _, seed := range []string{"mollie", "mollie,shop:mollie", ":", "a:b:c", "EUR:500,DKK:4000", "1e999999999", "0.01", "-0", "90m", " "} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		text = strings.ReplaceAll(text, "\x00", "") // no environment holds one
		for _, name := range []string{"REFUND_MOLLIE_APPROVAL_ABOVE", "REFUND_MOLLIE_MIN_AMOUNT", "REFUND_MOLLIE_MAX_AGE", "REFUND_ACCOUNTS"} {
			_, accounts, err := open(t, variables{name: text})
			if err != nil {
				require.Regexp(t, `REFUND_(ACCOUNTS|\w+_(API_KEY|BASE_URL|ACCESS_TOKEN))|`+name, err.Error())
			}
			for _, account := range accounts {
				require.Regexp(t, accountName, account.Name)
				require.False(t, account.Policy.Minimum.IsNegative() || account.Policy.MaxAge < 0)
			}
		}
	})
}
