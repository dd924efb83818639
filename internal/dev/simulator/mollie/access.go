package mollie

import (
	"net/http"
	"slices"

	"refundflow/internal/dev/simulator/core"
)

// The scopes of an access token.
const (
	paymentsRead  = "payments.read"
	refundsRead   = "refunds.read"
	refundsWrite  = "refunds.write"
	balancesRead  = "balances.read"
	disputesRead  = "disputes.read"
	webhooksRead  = "webhooks.read"
	webhooksWrite = "webhooks.write"
)

var tokenOnly = []core.Operation{core.OpBalance, core.OpReport, core.OpWebhooks, core.OpToken}

func (m apiV2) Authenticate(c *core.Call) *core.Reply {
	if problem, refused := m.checkCredential(c); refused {
		return problem.v2()
	}
	return nil
}

func (m apiV2) checkCredential(c *core.Call) (problem apiProblem, refused bool) {
	query := c.URL.Query()
	c.Unscoped = c.Bearer() == apiKey
	switch {
	case m.Accepts(c.Bearer(), accessToken):
		if c.Order.PaymentID != "" && seesLiveSide(c) {
			problem = refusal(core.CauseUnknownPayment, "", c.Order.PaymentID)
		}
	case !m.Accepts(c.Bearer(), apiKey):
		problem = apiProblem{http.StatusUnauthorized, "Missing authentication, or failed to authenticate", ""}
	case slices.Contains(tokenOnly, c.Op):
		problem = apiProblem{http.StatusForbidden, "This endpoint cannot be used with an API key", ""}
	case c.TestMode != nil, query.Has("testmode"), query.Has("profileId"):
		problem = apiProblem{http.StatusUnprocessableEntity, "testmode and profileId cannot be used with an API key", "testmode"}
	}
	return problem, problem.status != 0
}

// seesLiveSide reports a token that has not asked for test mode, and so finds
// nothing. A POST asks in its body, and any other call in its query.
func seesLiveSide(c *core.Call) bool {
	switch {
	case c.Unscoped:
		return false
	case c.Method == http.MethodPost:
		return c.TestMode == nil || !*c.TestMode
	}
	return c.URL.Query().Get("testmode") != "true"
}

func (m apiV2) listPermissions(*core.Call) *core.Reply {
	var items []core.Object
	for _, scope := range []string{paymentsRead, refundsRead, refundsWrite, balancesRead, disputesRead, webhooksRead, webhooksWrite} {
		items = append(items, core.Object{"resource": "permission", "id": scope, "description": scope, "granted": !m.Records().Denied[scope]})
	}
	return core.JSONReply(http.StatusOK, core.Object{
		"count": len(items), "_embedded": core.Object{"permissions": items}, "_links": core.Object{"self": m.link("/permissions")},
	})
}
