package simulator

import (
	"net/http"
	"slices"
)

// The scopes of an access token.
const (
	paymentsRead  = "payments.read"
	refundsRead   = "refunds.read"
	refundsWrite  = "refunds.write"
	balancesRead  = "balances.read"
	webhooksRead  = "webhooks.read"
	webhooksWrite = "webhooks.write"
)

var mollieTokenOnly = []Operation{OpBalance, OpWebhooks, OpToken}

func (m mollie) authenticate(c *call) *reply {
	if problem, refused := m.checkCredential(c); refused {
		return problem.v2()
	}
	return nil
}

func (m mollie) checkCredential(c *call) (problem mollieProblem, refused bool) {
	query := c.URL.Query()
	c.unscoped = c.bearer() == mollieAPIKey
	switch {
	case m.accepts(c.bearer(), mollieAccessToken):
		if c.order.PaymentID != "" && seesLiveSide(c) {
			problem = mollieRefusal(CauseUnknownPayment, "", c.order.PaymentID)
		}
	case !m.accepts(c.bearer(), mollieAPIKey):
		problem = mollieProblem{http.StatusUnauthorized, "Missing authentication, or failed to authenticate", ""}
	case slices.Contains(mollieTokenOnly, c.op):
		problem = mollieProblem{http.StatusForbidden, "This endpoint cannot be used with an API key", ""}
	case c.testMode != nil, query.Has("testmode"), query.Has("profileId"):
		problem = mollieProblem{http.StatusUnprocessableEntity, "testmode and profileId cannot be used with an API key", "testmode"}
	}
	return problem, problem.status != 0
}

// seesLiveSide reports a token that has not asked for test mode, and so finds
// nothing. A POST asks in its body, and any other call in its query.
func seesLiveSide(c *call) bool {
	switch {
	case c.unscoped:
		return false
	case c.Method == http.MethodPost:
		return c.testMode == nil || !*c.testMode
	}
	return c.URL.Query().Get("testmode") != "true"
}

func (m mollie) listPermissions(*call) *reply {
	var items []object
	for _, scope := range []string{paymentsRead, refundsRead, refundsWrite, balancesRead, webhooksRead, webhooksWrite} {
		items = append(items, object{"resource": "permission", "id": scope, "description": scope, "granted": !m.state.Denied[scope]})
	}
	return jsonReply(http.StatusOK, object{
		"count": len(items), "_embedded": object{"permissions": items}, "_links": object{"self": m.link("/permissions")},
	})
}
