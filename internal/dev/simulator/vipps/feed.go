package vipps

import (
	"net/http"
	"strconv"
	"time"

	"refundflow/internal/dev/simulator/core"
)

const (
	ledgerID     = "302321"
	feedPageSize = 1000
)

// feedZone gives times an offset with no colon, as some of Vipps' samples have.
var feedZone = time.FixedZone("", 2*3600)

// reportRoutes are the Report API, which both payment APIs share.
func (v gateway) reportRoutes() []core.Endpoint {
	return []core.Endpoint{
		{Pattern: "GET /settlement/v1/ledgers", Op: core.OpReport, Handle: v.listLedgers},
		{Pattern: "GET /report/v2/ledgers/{ledger}/funds/feed", Op: core.OpReport, Handle: v.feed},
	}
}

func (v gateway) listLedgers(c *core.Call) *core.Reply {
	if v.Options.Reports.NoFeed {
		return &core.Reply{Status: http.StatusNotFound}
	}
	items, handle := []core.Object{}, "api:"+serialNumber
	if asked := c.URL.Query().Get("settlesForRecipientHandles"); asked == "" || asked == handle {
		items = append(items, core.Object{"ledgerId": ledgerID, "currency": v.Traits().Currency, "settlesForRecipientHandles": []string{handle}})
	}
	return core.JSONReply(http.StatusOK, core.Object{"items": items})
}

// feed says tryLater on the page that catches up, which can hold entries too.
func (v gateway) feed(c *core.Call) *core.Reply {
	if v.Options.Reports.NoFeed || c.PathValue("ledger") != ledgerID {
		return &core.Reply{Status: http.StatusNotFound}
	}
	entries := v.Journal().Entries
	next, ok := core.QueryInt(c, "cursor", 0)
	if !ok || next < 0 || next > len(entries) {
		return core.JSONReply(http.StatusBadRequest, core.Object{"title": "Bad Request", "detail": "The cursor is not valid."})
	}
	items := []core.Object{}
	for ; next < len(entries) && len(items) < v.PageSize(feedPageSize); next++ {
		if item := v.fundsEntry(v.Movement(entries[next])); item != nil {
			items = append(items, item)
		}
	}
	return core.JSONReply(http.StatusOK, core.Object{"cursor": strconv.Itoa(next), "tryLater": next == len(entries), "items": items})
}

// fundsEntry is nil for a step that the feed does not show, such as a refund that failed.
func (v gateway) fundsEntry(m core.Movement) core.Object {
	options, id, amount := v.Options.Reports, m.Event.ID, m.Event.Amount
	var kind string
	switch {
	case m.Payment == nil:
		return nil
	case m.State == core.Paid:
		if kind, id, amount = "refund", m.Refund.ID, m.Refund.Amount; !options.UnsignedAmounts {
			amount = amount.Neg()
		}
	case m.Event.Kind == core.PaymentCaptured:
		kind = "capture"
	case m.Event.Stage == core.DisputeChargedBack:
		kind, amount = "retained-disputed-capture", amount.Neg()
	case m.Event.Stage == core.DisputeReversed:
		kind = "returned-disputed-capture"
	default:
		return nil
	}
	if m.Event.Kind == core.PaymentDisputed && len(m.Payment.Captures) > 0 {
		id = m.Payment.Captures[0].ID
	}
	reference := m.Payment.ID
	if options.OwnReferences {
		if id = "funds-" + id; m.Payment.AgreementID != "" {
			reference = "external-" + reference
		}
	}
	at := m.At.In(feedZone)
	return core.Object{
		"pspReference": id, "time": at.Format("2006-01-02T15:04:05.000000-0700"), "ledgerDate": at.Format(time.DateOnly),
		"entryType": kind, "reference": reference, "currency": m.Payment.Currency, "amount": core.Cents(amount),
		"recipientHandle": "api:" + serialNumber,
	}
}
