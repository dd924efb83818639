package console

import (
	"net/http"

	"refundflow/internal/app"
)

func (s *server) refundRoutes() {
	const get, post = http.MethodGet, http.MethodPost
	providerTime := 2 * s.app.Settings.ProviderTimeout
	s.handle(route{method: get, path: "{$}", action: app.View}, showHome)
	s.handle(route{method: get, path: "refunds", action: app.View}, listRefunds)
	s.handle(route{method: get, path: "refunds/export", action: app.View, timeout: exportTimeout}, exportRefunds())
	s.handle(route{method: get, path: "refunds/new", action: app.RequestRefund, timeout: providerTime}, showNewRefund)
	s.handle(route{method: post, path: "refunds/review", action: app.RequestRefund}, reviewNewRefund)
	s.handle(route{method: get, path: "refunds/confirm", action: app.RequestRefund}, confirmNewRefund)
	s.handle(route{method: post, path: "refunds/confirm", action: app.RequestRefund}, createRefund)
	s.handle(route{method: get, path: "refunds/{id}", action: app.View}, showRefund)
	for _, a := range refundActions {
		s.handle(route{method: get, path: "refunds/{id}/" + a.Name, action: a.needs}, a.confirm)
		s.handle(route{method: post, path: "refunds/{id}/" + a.Name, action: a.needs, timeout: providerTime}, a.take)
	}
	s.handle(route{method: get, path: "approvals", action: app.View}, listApprovals)
	s.handle(route{method: get, path: "approvals/confirm", action: app.ApproveRefund}, confirmApprovals)
	s.handle(route{method: post, path: "approvals/confirm", action: app.ApproveRefund, timeout: requestTimeout}, approveMany)
	s.handle(route{method: get, path: "approvals/result", action: app.ApproveRefund}, showApproved)
}
