package core

// MollieOptions switch what Mollie leaves open or sets per account.
type MollieOptions struct {
	Webhooks                  MollieWebhooks
	BalanceCall               bool // hand out an access token that can read balances
	OverRefund                bool // allow EUR 25 above the payment, except for cards and PayPal
	CanceledReadsNotFound     bool // reading a canceled refund gives 404
	CanceledUnlisted          bool // lists leave canceled refunds out
	ChargebackLowersRemaining bool
	RequireDescription        bool // as its OpenAPI file says; its guide has it as optional
	QueueLate                 bool // short of funds, answer pending and turn queued at settlement
	GuardIgnoresEnded         bool // canceled and failed refunds do not trip the same-amount guard
	AccessTokenOnly           bool // hand out the access token in place of the API key
	RequireProfile            bool // listing all refunds with the access token takes a profileId
}

// MollieWebhooks picks the style of webhook. Version 1 has only classic or none.
type MollieWebhooks string

// The choices for MollieOptions.Webhooks.
const (
	ClassicWebhooks MollieWebhooks = ""
	BothWebhooks    MollieWebhooks = "both"   // classic and full
	FullWebhooks    MollieWebhooks = "full"   // next-gen, with the refund embedded
	SimpleWebhooks  MollieWebhooks = "simple" // next-gen, ids only
	NoWebhooks      MollieWebhooks = "none"
)
