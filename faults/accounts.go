package main

import (
	"fmt"
	"hash/crc32"
	"slices"
	"strings"
	"time"

	"github.com/shopspring/decimal"

	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/release"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
)

const (
	providerTimeout = 3 * time.Second
	activityTimeout = 2*providerTimeout + 2*time.Second
	// Short enough for a pause or an outage to outlast it. Adyen's keys last the whole
	// run, as its seven days outlast every deadline and a restore.
	keyLifetime     = 16 * time.Second
	unknownDeadline = 25 * time.Second
	queueDeadline   = 150 * time.Second
	longestLag      = 2 * providerTimeout
)

// approvalLimit holds on every other account.
var approvalLimit = decimal.NewFromInt(80)

// weakness is how a provider makes a request in doubt hard to settle.
type weakness int

const (
	booksLate   weakness = iota // after its caller has given up
	listsLate                   // and books late too, so only the key keeps a resend from paying
	forgetsKeys                 // so only the list does
	careless                    // forgets keys and shows a refund late: nothing keeps a resend from paying
)

type account struct {
	counterparty.Account
	weakness  weakness
	approvals bool
}

// accounts gives every provider an account, and each that has keys a careless one too.
// Between them, an odd and an even seed take both sides of each open question.
func accounts(seed uint64) (all []*account) {
	add := func(suffix string, kind core.Kind, w weakness) *account {
		a := &account{
			Account:  counterparty.Account{Name: string(kind) + suffix, Kind: kind, Options: options(kind, w, seed%2 == 1)},
			weakness: w, approvals: (len(all)+int(seed%2))%2 == 0,
		}
		a.Options.ProviderID = fmt.Sprintf("%032x", len(all)+1)
		all = append(all, a)
		return a
	}
	for _, kind := range simulator.Kinds() {
		switch kind {
		case core.Mollie, core.VippsEPayment:
			add("", kind, []weakness{forgetsKeys, listsLate}[seed%2])
			add("_careless", kind, careless)
		case core.MobilePayApp, core.VippsRecurring:
			add("", kind, []weakness{listsLate, forgetsKeys}[seed%2])
			add("_careless", kind, careless)
		case core.Adyen:
			add("", kind, booksLate)
			add("_careless", kind, careless)
			add("_manual", kind, booksLate).Options.Adyen.ManualCapture = true
		default:
			add("", kind, booksLate)
		}
	}
	return all
}

func options(kind core.Kind, w weakness, odd bool) core.Options {
	o := core.Options{
		NoCap: true, KeyLifetime: keyLifetime, TokenLifetime: 20 * time.Second, RateWindow: time.Second, PageSize: 2,
		SettleDelay: 200 * time.Millisecond, LateDelay: time.Second, ListLag: time.Second,
		KeyErrors:     map[bool]core.KeyErrors{true: core.AllErrorsStick, false: core.ErrorsForgotten}[odd],
		Mollie:        core.MollieOptions{BalanceCall: !odd, CanceledReadsNotFound: odd, CanceledUnlisted: odd, QueueLate: odd},
		Adyen:         core.AdyenOptions{BalanceCall: odd, OmitReference: odd, InProgress422: odd},
		Subscriptions: core.SubscriptionsOptions{SnakeCaseList: odd, ListHidesRequested: odd, APIKeyCallbacks: odd},
		Reports:       core.ReportOptions{Download: true, OutOfOrder: odd, OmitModificationReference: odd, UnsignedAmounts: odd, FailureAsCapture: odd},
		Vipps:         core.VippsOptions{Recurring202: odd},
	}
	if w == listsLate || w == careless {
		o.ListLag = longestLag
	}
	if w == careless {
		// Mollie's guard would stop a second refund, and Adyen's report must tell the two apart.
		o.GuardWindow, o.Reports.OmitModificationReference = core.Off, false
	}
	switch kind {
	case core.Adyen:
		o.KeyLifetime = 0
	case core.Mollie:
		o.PageSize = 25 // of the account's list, which would take minutes to read in twos
	}
	return o
}

// deployment starts on the programs of format version 1.
func deployment(accounts []*account) rig.Options {
	o := rig.Options{Workers: 2, APIs: 2, Release: release.Format1, Settings: envfile.Settings{
		"REFUND_DECLINE_WINDOW": "3s", "REFUND_PROVIDER_TIMEOUT": providerTimeout.String(), "REFUND_RECONCILE_INTERVAL": "0s",
		"REFUND_CONCURRENCY":      "6", // for each of many accounts, and one small Temporal
		"REFUND_UNKNOWN_DEADLINE": unknownDeadline.String(), "REFUND_QUEUE_DEADLINE": queueDeadline.String(),
	}}
	for i, a := range accounts {
		o.Accounts = append(o.Accounts, a.Account)
		prefix := "REFUND_" + strings.ToUpper(a.Name)
		if a.approvals {
			o.Settings[prefix+"_APPROVAL_ABOVE"] = approvalLimit.String()
		}
		if i%3 == 0 {
			o.Settings[prefix+"_RATE_LIMIT"] = "20/s"
		}
	}
	return o
}

var calm core.Chaos

// chaos is the account's everyday misbehaviour.
func (a *account) chaos(seed uint64) core.Chaos {
	c := core.Chaos{
		Seed: seed<<32 + uint64(crc32.ChecksumIEEE([]byte(a.Name))), Delay: providerTimeout + time.Second,
		Faults: map[core.FaultKind]float64{
			core.DropReply: .04, core.HangBefore: .01, core.HangAfter: .01, core.RateLimited: .03,
			core.ErrorBefore: .02, core.ErrorAfter: .02, core.HTMLBefore: .01, core.HTMLAfter: .01,
			core.MissingFields: .01, core.WebhookFirst: .03, core.WrongAmount: .02,
		},
		WebhookLate: .1, WebhookTwice: .1, WebhookOutOfOrder: .05, WebhookNever: .03,
	}
	switch a.weakness {
	case forgetsKeys:
		c.ForgetKeys = .3
	case careless:
		c.ForgetKeys, c.WebhookNever, c.Faults[core.BookLate] = .7, .3, .01
	default:
		c.Faults[core.BookLate] = .01
	}
	return c
}

func (a *account) is(kinds ...core.Kind) bool { return slices.Contains(kinds, a.Kind) }
