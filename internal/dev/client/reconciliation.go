package client

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"refundflow/internal/api"
)

// Stream makes one request whose body or answer is too large to hold, and gives
// read a 2xx answer. It is not repeated.
func (c Client) Stream(ctx context.Context, method, path, contentType string, body io.Reader, read func(io.Reader) error) error {
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimRight(c.URL, "/")+path, body)
	if err != nil {
		return err
	}
	request.Header.Set("Authorization", "Bearer "+c.Key)
	if body != nil {
		request.Header.Set("Content-Type", contentType)
	}
	response, err := web.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode/100 == 2 {
		return read(response.Body)
	}
	p := &Problem{Detail: fmt.Sprintf("%s answered %s", c.URL, response.Status)}
	_ = json.NewDecoder(response.Body).Decode(p)
	p.Status = response.StatusCode
	return p
}

// Reconcile compares an account with its provider's books, and waits for the end.
func (c Client) Reconcile(ctx context.Context, account string) (api.Reconciliation, error) {
	run, err := Post[api.Reconciliation](ctx, c, "/v1/reconciliations", api.NewReconciliation{Account: account})
	if err != nil {
		return run, err
	}
	return c.AwaitReconciliation(ctx, run, func(api.Reconciliation) {})
}

// AwaitReconciliation returns a run once it has ended or is previewed, and shows
// watch each state on the way.
func (c Client) AwaitReconciliation(ctx context.Context, run api.Reconciliation, watch func(api.Reconciliation)) (api.Reconciliation, error) {
	for pause := 50 * time.Millisecond; run.EndedAt == nil; pause = min(2*pause, 500*time.Millisecond) {
		watch(run)
		select {
		case <-ctx.Done():
			return run, ctx.Err()
		case <-time.After(pause):
		}
		next, err := Get[api.Reconciliation](ctx, c, "/v1/reconciliations/"+url.PathEscape(run.ID))
		if err != nil {
			return run, err
		}
		run = next
	}
	return run, nil
}
