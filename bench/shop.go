package main

import (
	"context"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/shopspring/decimal"
	"go.temporal.io/api/workflowservice/v1"
	"golang.org/x/sync/errgroup"

	"refundflow/internal/api"
	"refundflow/internal/dev/counterparty"
	"refundflow/internal/dev/rig"
	"refundflow/internal/dev/simulator"
	"refundflow/internal/dev/simulator/core"
	"refundflow/internal/envfile"
	"refundflow/internal/refund"
)

// clients is how many requests are under way at once.
const clients = 32

// shop is a deployment with one Adyen account and the default settings, except
// for a decline window of zero.
type shop struct {
	*rig.Deployment
	adyen *simulator.Simulator
}

func openShop(ctx context.Context, r *rig.Rig, changed envfile.Settings) (*shop, error) {
	settings := envfile.Settings{
		"REFUND_POLL_INTERVAL": "1m", "REFUND_PROVIDER_TIMEOUT": "30s", "REFUND_UNKNOWN_DEADLINE": "24h", "REFUND_QUEUE_DEADLINE": "720h",
	}
	maps.Copy(settings, changed)
	d, err := r.Deploy(ctx, rig.Options{Settings: settings, Accounts: []counterparty.Account{{
		Name: "adyen", Kind: core.Adyen,
		Options: core.Options{SettleDelay: 500 * time.Millisecond, Adyen: core.AdyenOptions{BalanceCall: true}},
	}}})
	if err != nil {
		return nil, err
	}
	return &shop{d, d.Sims["adyen"]}, nil
}

// sell makes payments, and waits until their webhooks are in.
func (s *shop) sell(ctx context.Context, count int, fate core.Fate) ([]string, error) {
	ids := make([]string, count)
	for i := range ids {
		ids[i] = s.adyen.AddPayment(core.Payment{Amount: decimal.NewFromInt(50), Announce: true, Fate: fate}).ID
	}
	return ids, s.adyen.WaitIdle(ctx)
}

func (s *shop) ask(ctx context.Context, payment string) (id string, err error) {
	r, err := s.Client(rig.Merchant).Create(ctx, "", api.NewRefund{
		Provider: "adyen", PaymentID: payment, ExternalID: "order-" + payment, Amount: api.Amount{Text: "10.00", Given: true}, Currency: "EUR",
	})
	return r.ID, err
}

// awaitCallback waits for a refund's first callback, which must be of this status.
func (s *shop) awaitCallback(ctx context.Context, id string, status refund.Status) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-s.Merchant.Told(id):
	}
	if got := s.Merchant.Callbacks(id)[0].Data.Status; got != status {
		return fmt.Errorf("refund %s is %s, not %s", id, got, status)
	}
	return nil
}

// refund takes one refund from its request to its callback.
func (s *shop) refund(ctx context.Context, payment string) error {
	id, err := s.ask(ctx, payment)
	if err != nil {
		return err
	}
	return s.awaitCallback(ctx, id, refund.Succeeded)
}

// wave takes refunds from request to callback. Adyen's webhooks are held until
// every workflow waits for one. On a busy machine they would otherwise overtake
// the workflow, and save it a wait that in production it always has.
func (s *shop) wave(ctx context.Context, payments []string) error {
	ids := make([]string, len(payments))
	err := inParallel(ctx, len(ids), func(ctx context.Context, i int) (err error) {
		ids[i], err = s.ask(ctx, payments[i])
		return err
	})
	if err == nil {
		err = s.awaitWaiting(ctx, ids)
	}
	for i := 0; i < len(ids) && err == nil; i++ {
		err = rig.Until(ctx, func() error {
			for _, booked := range s.adyen.Ledger(payments[i]).Refunds {
				return s.adyen.Settle(booked.ID)
			}
			return fmt.Errorf("refund %s has not been sent", ids[i])
		})
	}
	if err != nil {
		return err
	}
	return s.awaitCallbacks(ctx, ids, refund.Succeeded)
}

func (s *shop) awaitCallbacks(ctx context.Context, ids []string, status refund.Status) error {
	for _, id := range ids {
		if err := s.awaitCallback(ctx, id, status); err != nil {
			return err
		}
	}
	return nil
}

const largestWave = 500

// timeWaves times that many refunds, until their last workflow has ended.
func (s *shop) timeWaves(ctx context.Context, count int, wave func(context.Context, []string) error) (time.Duration, error) {
	payments, err := s.sell(ctx, count, core.FatePending)
	if err != nil {
		return 0, err
	}
	began := time.Now()
	for some := range slices.Chunk(payments, largestWave) {
		if err := wave(ctx, some); err != nil {
			return 0, err
		}
		if err := s.awaitNoWorkflows(ctx); err != nil {
			return 0, err
		}
	}
	return time.Since(began), nil
}

// awaitWaiting waits until the last workflows to start have nothing left to do.
// Asking after all of them would weigh on the result.
func (s *shop) awaitWaiting(ctx context.Context, ids []string) error {
	for _, id := range slices.Backward(slices.Sorted(slices.Values(ids))[max(0, len(ids)-clients):]) {
		err := rig.Until(ctx, func() error {
			w, err := s.Temporal.DescribeWorkflowExecution(ctx, id, "")
			if len(w.GetPendingActivities()) > 0 || w.GetPendingWorkflowTask() != nil {
				return fmt.Errorf("workflow %s is busy", id)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *shop) awaitNoWorkflows(ctx context.Context) error {
	return rig.Until(ctx, func() error {
		open, err := s.Temporal.CountWorkflow(ctx, &workflowservice.CountWorkflowExecutionsRequest{Query: `ExecutionStatus = "Running"`})
		if open.GetCount() > 0 {
			return fmt.Errorf("%d workflows are running", open.GetCount())
		}
		return err
	})
}

// transitions returns the mean of Temporal's own count over all workflows.
func (s *shop) transitions(ctx context.Context, refunds int) (float64, error) {
	total, request := int64(0), &workflowservice.ListWorkflowExecutionsRequest{PageSize: 1000}
	for {
		page, err := s.Temporal.ListWorkflow(ctx, request)
		for _, execution := range page.GetExecutions() {
			total += execution.GetStateTransitionCount()
		}
		if request.NextPageToken = page.GetNextPageToken(); len(request.NextPageToken) == 0 {
			return float64(total) / float64(refunds), err
		}
	}
}

func inParallel(ctx context.Context, count int, do func(context.Context, int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(clients)
	for i := 0; i < count && ctx.Err() == nil; i++ {
		group.Go(func() error { return do(ctx, i) })
	}
	return group.Wait()
}

var highWater = regexp.MustCompile(`VmHWM:\s*(\d+) kB`)

// peakMegabytes is the most memory that a running process has had. It needs Linux.
func peakMegabytes(pid int) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	match := highWater.FindSubmatch(status)
	if match == nil {
		return 0, fmt.Errorf("cannot read the memory of process %d: %w", pid, err)
	}
	kilobytes, err := strconv.ParseFloat(string(match[1]), 64)
	return kilobytes / 1024, err
}
