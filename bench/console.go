package main

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/api"
	"refundflow/internal/dev/client"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
	"refundflow/internal/store"
)

const (
	drawsOfEach      = 200
	awaitingApproval = 100
)

// console times the console's pages over many stored refunds, a batch of which
// awaits approval.
func console(ctx context.Context, r *rig.Rig, refunds int) (results, error) {
	s, err := openShop(ctx, r, envfile.Settings{"REFUND_ADYEN_APPROVAL_ABOVE": "10"})
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	ids, err := s.fillForCharts(ctx, refunds)
	if err != nil {
		return nil, err
	}
	waiting, err := s.leaveToApprove(ctx)
	if err != nil {
		return nil, err
	}
	jar, _ := cookiejar.New(nil) // it has no options to find fault with
	browser, root := &http.Client{Jar: jar}, s.APIs[0].URL()+"/console/"
	if err := visit(ctx, browser, http.MethodPost, root+"sign-in", url.Values{"key": {rig.Operator}}); err != nil {
		return nil, err
	}
	chosen, today := url.Values{}, time.Now().UTC().Format(time.DateOnly)
	for _, r := range waiting {
		chosen.Add("id", r.ID)
	}
	fixed := func(path string) func(int) string { return func(int) string { return path } }
	payment := "?account=adyen&payment_id=" + *waiting[0].PaymentID
	figures, dice := results{}, rand.New(rand.NewPCG(1, 1))
	for name, path := range map[string]func(i int) string{
		"home":              fixed(""),
		"refunds":           func(i int) string { return "refunds?cursor=" + ids[i] },
		"refunds_filtered":  fixed("refunds?status=declined&account=rare&from=" + today),
		"refunds_concern":   fixed("refunds?concern=awaiting_approval"),
		"search":            func(i int) string { return fmt.Sprint("refunds?status=&q=order-", i) },
		"search_beginning":  func(i int) string { return fmt.Sprint("refunds?status=&q=ORDER-", i/100) },
		"search_metadata":   func(i int) string { return fmt.Sprint("refunds?status=&q=", i) },
		"search_in_vain":    func(i int) string { return fmt.Sprint("refunds?q=nothing-", i) },
		"refund":            func(i int) string { return "refunds/" + ids[i] },
		"approve":           fixed("refunds/" + waiting[0].ID + "/approve"),
		"new_refund":        fixed("refunds/new" + payment),
		"confirm_refund":    fixed("refunds/confirm" + payment + "&amount=1.00&currency=EUR&token=bench"),
		"approvals":         fixed("approvals"),
		"confirm_approvals": fixed("approvals/confirm?" + chosen.Encode()),
		"batches":           fixed("batches"),
		"batch":             fixed("batches/" + *waiting[0].BatchID),
		"reconciliation":    fixed("reconciliation"),
	} {
		var waits []time.Duration
		for range drawsOfEach {
			began := time.Now()
			if err := visit(ctx, browser, http.MethodGet, root+path(dice.IntN(refunds)), nil); err != nil {
				return nil, err
			}
			waits = append(waits, time.Since(began))
		}
		figures[name+"_p99_ms"] = millis(waits, .99)
		figures["slowest_p99_ms"] = max(figures["slowest_p99_ms"], millis(waits, .99))
	}
	return figures, nil
}

// visit reads a whole page, which must be one for a person who is signed in.
func visit(ctx context.Context, browser *http.Client, method, address string, form url.Values) error {
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	reply, err := browser.Do(request)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err == nil && (reply.StatusCode != http.StatusOK || !strings.Contains(string(body), "Sign out")) {
		err = fmt.Errorf("%s led to %s: %s", address, reply.Request.URL, reply.Status)
	}
	return err
}

// fillForCharts spreads the stored refunds over all the days of the charts and four
// currencies, and adds their totals up as a worker does every few seconds.
func (s *shop) fillForCharts(ctx context.Context, count int) ([]string, error) {
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		return nil, err
	}
	defer db.Close(ctx)
	ids, _, err := s.fill(ctx, db, count)
	if err != nil {
		return nil, err
	}
	_, err = db.Exec(ctx, `
		UPDATE refunds SET created_at = created_at - abs(hashtext(id) % 30) * interval '1 day',
		                   currency = ('{EUR,DKK,NOK,GBP}'::text[])[1 + abs(hashtext(idempotency_key) % 4)]
		WHERE id = ANY ($1)`, ids[:min(count, 20_000)])
	if err != nil {
		return nil, err
	}
	totals, err := store.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		return nil, err
	}
	defer totals.Close()
	if err = totals.FoldTotals(ctx); err == nil {
		_, err = db.Exec(ctx, "VACUUM ANALYZE outcome_changes, outcome_totals")
	}
	return ids, err
}

func (s *shop) leaveToApprove(ctx context.Context) (waiting []refund.View, err error) {
	payments, err := s.sell(ctx, awaitingApproval, core.FateNormal)
	if err != nil {
		return nil, err
	}
	var batch api.NewBatch
	for _, id := range payments {
		batch.Refunds = append(batch.Refunds, api.NewRefund{
			Provider: "adyen", PaymentID: id, ExternalID: "large-" + id, Amount: api.Amount{Text: "20.00", Given: true}, Currency: "EUR",
		})
	}
	shop := s.Client(rig.Merchant)
	if _, err := client.Post[struct{}](ctx, shop, "/v1/batches", batch); err != nil {
		return nil, err
	}
	err = rig.Until(ctx, func() error {
		waiting = nil
		err := shop.Each(ctx, url.Values{"status": {string(refund.AwaitingApproval)}}, func(r refund.View) error {
			waiting = append(waiting, r)
			return nil
		})
		if err == nil && len(waiting) < awaitingApproval {
			err = fmt.Errorf("only %d refunds await approval", len(waiting))
		}
		return err
	})
	return waiting, err
}
