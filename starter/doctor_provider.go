package main

import (
	"cmp"
	"context"
	"net/http"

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
