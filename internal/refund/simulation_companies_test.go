package refund_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/shopspring/decimal"
	"github.com/stretchr/testify/require"

	"refundflow/internal/config"
	"refundflow/internal/refund"
)

// company is how a provider behaves, by its own documents. What our adapter
// believes of it is in the policy, which the model provider never looks at.
type company struct {
	name    string
	decides decides
	// keyKept is zero where requests have no key.
	keyKept time.Duration
	// keepsRefusals: a key that was refused is refused again.
	keepsRefusals bool
	// What its list shows of our request. With neither, it has no list, but reports.
	showsKey, showsReference bool
	webhooks                 webhooks
	// listsAccount: it lists the refunds and chargebacks of the whole account.
	listsAccount bool

	hasDisputes, capturesInParts, needsFunds, showsBalance, guardsDuplicates bool
	// mayDefer: it sometimes answers 202, and pays later or not at all.
	mayDefer bool
}

type decides int

const (
	inTheReply decides = iota
	afterTheReply
	afterAHold // of two hours, during which the refund can be canceled
)

type webhooks int

const (
	noWebhooks webhooks = iota
	cues
	verdicts
)

var companies = []*company{
	{
		name: "adyen", decides: afterTheReply, keyKept: 7 * day, webhooks: verdicts,
		hasDisputes: true, capturesInParts: true, needsFunds: true, showsBalance: true,
	},
	{
		name: "mollie", decides: afterAHold, keyKept: time.Hour, showsKey: true, showsReference: true, webhooks: cues, listsAccount: true,
		hasDisputes: true, capturesInParts: true, needsFunds: true, showsBalance: true, guardsDuplicates: true,
	},
	{name: "mollie_v1", decides: afterAHold, showsReference: true, webhooks: cues, hasDisputes: true, needsFunds: true},
	{name: "mobilepay_subscriptions", decides: afterTheReply, showsReference: true, webhooks: verdicts, needsFunds: true},
	{name: "mobilepay_app", keyKept: day, showsReference: true, needsFunds: true},
	{name: "vipps_epayment", keyKept: day, keepsRefusals: true, showsKey: true, webhooks: cues, capturesInParts: true},
	{name: "vipps_recurring", keyKept: day, keepsRefusals: true, showsKey: true, webhooks: cues, capturesInParts: true, mayDefer: true},
}

func (c *company) hasList() bool { return c.showsKey || c.showsReference }

// hasLog: its list is a log, which has an entry once a refund is paid or has failed.
func (c *company) hasLog() bool { return c.showsKey && !c.showsReference }

// realPolicies opens an account at each provider as the programs do, with every
// setting at its default. No call is made to any of them.
func realPolicies(t *testing.T) map[string]refund.Policy {
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "REFUND_") {
			t.Setenv(name, "")
		}
	}
	const nowhere = "http://127.0.0.1:1"
	var names []string
	for _, c := range companies {
		names = append(names, c.name)
		prefix := "REFUND_" + strings.ToUpper(c.name) + "_"
		t.Setenv(prefix+"BASE_URL", nowhere)
		const vipps = "CLIENT_ID CLIENT_SECRET SUBSCRIPTION_KEY MERCHANT_SERIAL_NUMBER"
		required := map[string]string{
			"adyen": "API_KEY HMAC_KEY MERCHANT_ACCOUNT WEBHOOK_USER WEBHOOK_PASSWORD", "vipps_epayment": vipps, "vipps_recurring": vipps,
			"mobilepay_subscriptions": "CLIENT_ID CLIENT_SECRET REFRESH_TOKEN WEBHOOK_API_KEY",
			"mollie":                  "API_KEY", "mollie_v1": "API_KEY", "mobilepay_app": "API_KEY",
		}
		for name := range strings.FieldsSeq(required[c.name]) {
			t.Setenv(prefix+name, strings.Repeat("00", len(names)))
		}
	}
	t.Setenv("REFUND_ADYEN_ENVIRONMENT", "test")
	t.Setenv("REFUND_MOBILEPAY_SUBSCRIPTIONS_TOKEN_URL", nowhere)
	t.Setenv("REFUND_MOBILEPAY_SUBSCRIPTIONS_PROVIDER_ID", "00000000-0000-4000-8000-000000000001")
	t.Setenv("REFUND_ACCOUNTS", strings.Join(names, ","))
	t.Setenv("REFUND_DATABASE_URL", "postgres://127.0.0.1:1/none")
	t.Setenv("REFUND_PUBLIC_URL", nowhere)
	settings, err := config.Load()
	require.NoError(t, err)
	accounts, err := settings.OpenAccounts(nil)
	require.NoError(t, err)

	policies := map[string]refund.Policy{}
	for name, account := range accounts {
		policies[name] = account.Policy
	}
	return policies
}

const approvalLimit = 50_00

func (w *world) accountPolicy() refund.Policy {
	policy := w.policies[w.company.name]
	policy.BalanceCall = w.balanceCall && w.company.showsBalance
	if w.approvals {
		policy.ApprovalAbove = refund.Limits{"": decimal.New(approvalLimit, -2)}
	}
	if w.noDeclineWindow {
		policy.DeclineWindow = 0
	}
	return policy
}
