package console

import (
	"net/http"

	"refundflow/internal/app"
	"refundflow/internal/console/gate"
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
	s.handle(route{method: get, path: "refunds/elsewhere", action: app.View}, listElsewhere)
	s.handle(route{method: get, path: "refunds/elsewhere/failed", action: app.View}, func(c *request) error { return listFailedElsewhere(c, "") })
	s.handle(route{method: post, path: "refunds/elsewhere/failed", action: app.ClearConcern}, dismissElsewhere)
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

func (s *server) batchRoutes() {
	get := func(path string, action app.Action, h handler) {
		s.handle(route{method: http.MethodGet, path: "batches" + path, action: action, timeout: fileTimeout}, h)
	}
	post := func(path string, action app.Action, h handler) {
		s.handle(route{method: http.MethodPost, path: "batches" + path, action: action, timeout: app.BatchTimeout}, h)
	}
	get("", app.View, func(c *request) error { return listBatches(c, "") })
	// The margin is for the form's other fields.
	s.handle(route{method: http.MethodPost, path: "batches", action: app.RequestRefund, timeout: fileTimeout, upload: app.LargestUpload + largestForm}, uploadBatch)
	get("/{id}/preview", app.RequestRefund, withUpload(showPreview))
	get("/{id}/preview/results", app.RequestRefund, withUpload(downloadPreview))
	post("/{id}/send", app.RequestRefund, withUpload(sendUpload))
	post("/{id}/discard", app.RequestRefund, discardUpload)

	get("/{id}", app.View, withBatch(showBatch))
	get("/{id}/results", app.View, withBatch(downloadResults))
	get("/{id}/retry", app.RequestRefund, withBatch(func(c *request, b batchView) error { return showRetry(c, b, "") }))
	post("/{id}/retry", app.RequestRefund, withBatch(retryBatch))
	for verb, action := range map[app.BatchVerb]app.Action{app.ApproveAll: app.ApproveRefund, app.RejectAll: app.ApproveRefund, app.CancelAll: app.CancelRefund} {
		get("/{id}/"+string(verb), action, withBatch(func(c *request, b batchView) error { return showBatchPlan(c, b, verb, "") }))
		post("/{id}/"+string(verb), action, withBatch(func(c *request, b batchView) error { return decideBatch(c, b, verb) }))
	}
}

func (s *server) reconciliationRoutes() {
	const section = "reconciliation"
	get := func(path string, h handler) {
		s.handle(route{method: http.MethodGet, path: section + path, action: app.View, timeout: fileTimeout}, h)
	}
	post := func(path string, action app.Action, h handler) {
		s.handle(route{method: http.MethodPost, path: section + path, action: action}, h)
	}
	get("", func(c *request) error { return showReconciliation(c, "") })
	s.handle(route{method: http.MethodPost, path: section, action: app.Reconcile, timeout: app.UploadTime, upload: largestReports}, uploadReports)
	post("/runs", app.Reconcile, startRun)
	get("/runs/{id}", showRun)
	post("/runs/{id}/confirm", app.Reconcile, decideRun((*app.Session).ConfirmReconciliation))
	post("/runs/{id}/discard", app.Reconcile, decideRun((*app.Session).DiscardReconciliation))
	get("/discrepancies/{id}", func(c *request) error { return showDiscrepancy(c, "") })
	post("/discrepancies/{id}/dismiss", app.ClearConcern, dismissDiscrepancy)
	get("/statement", showStatement)
	get("/statement/export", downloadStatement)
}

func (s *server) signInRoutes() {
	s.handle(route{method: http.MethodGet, path: "sign-in", public: true}, s.showSignIn)
	s.handle(route{method: http.MethodPost, path: "sign-in", public: true}, s.signIn)
	s.handle(route{method: http.MethodPost, path: "sign-out", public: true}, s.signOut)
	if s.auth.HasProvider() {
		// It is a link, since the content policy lets no form lead to another host.
		s.handle(route{method: http.MethodGet, path: "sign-in-with-provider", public: true}, s.beginAtProvider)
		s.handle(route{method: http.MethodGet, path: gate.ReturnPage, public: true, timeout: 2 * requestTimeout}, s.finishFromProvider)
	}
}
