package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"refundflow/internal/config"
	"refundflow/providers"
)

// checkProvider is check for a call to an account's provider. fix is for a refusal.
// A provider that is down or throttling has refused nothing, and needs another remedy.
func (e *examination) checkProvider(ctx context.Context, account *config.Account, name, fix string, check func(context.Context) error) bool {
	var last lastReply
	ok := e.check(providers.WithGate(ctx, &last), name, fix, check)
	if !ok {
		e.findings[len(e.findings)-1].Fix = cmp.Or(last.remedy(providers.Setup{Account: account.Name}), fix)
	}
	return ok
}

// examineWebhook finds fault only with a webhook that it can see. One is optional
// at most providers, and the credentials need not be allowed to list it.
func (e *examination) examineWebhook(ctx context.Context, account *config.Account) {
	subscriber, ok := account.Provider.(providers.Subscriber)
	if !ok {
		return
	}
	listing, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	found, missing, err := providers.WebhooksAt(listing, subscriber, account.WebhookURL)
	if err != nil || account.WebhookURL == "" {
		return
	}
	if len(found) == 0 {
		e.findings = append(e.findings, finding{Check: "account " + account.Name + ": its provider lists no webhook for " + account.WebhookURL + ", so none was checked", OK: true})
		return
	}
	e.check(ctx, "account "+account.Name+" has a complete webhook", "Run starter webhooks register "+account.Name+".", func(context.Context) error {
		if len(missing) > 0 {
			return errors.New("it lacks " + strings.Join(missing, ", "))
		}
		return nil
	})
}

// lastReply is a providers.Gate that holds nothing up, and keeps how the latest
// request ended. The errors of adapters do not all show that.
type lastReply struct {
	status int
	err    error
}

func (*lastReply) Enter(context.Context) error { return nil }

func (l *lastReply) Leave(reply providers.Reply, err error) { l.status, l.err = reply.Status, err }

// remedy is empty if the provider gave an answer of its own.
func (l *lastReply) remedy(setup providers.Setup) string {
	switch {
	case l.err != nil:
		return "The provider did not answer. Check the URLs in " + setup.Setting("*") + " and the network. If they are right, wait: refunds go on by themselves when it is back."
	case l.status == http.StatusTooManyRequests:
		return "The provider gets too many requests. Set " + setup.Setting("RATE_LIMIT") + " below its limit, and restart the workers and the API. Refunds wait safely meanwhile."
	case l.status >= http.StatusInternalServerError:
		return "The provider is failing. Wait, and see its status page: refunds go on by themselves when it is back."
	}
	return ""
}
