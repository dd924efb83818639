package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"refundflow/internal/local/rig"
	"refundflow/internal/sheet"
)

// batch times the CLI on a file, and on one ten times its size, in each format.
// The worker is stopped, so that each figure is of the same idle machine.
func batch(ctx context.Context, r *rig.Rig, rows int) (results, error) {
	figures := results{}
	for _, format := range []string{"csv", "xlsx", "jsonl"} {
		var small, large batchTimes
		if err := errors.Join(small.measure(ctx, r, format, rows), large.measure(ctx, r, format, 10*rows)); err != nil {
			return nil, err
		}
		figures[format+"_check_seconds"], figures[format+"_accept_seconds"] = small.check, small.accept
		figures[format+"_check_ratio_for_ten_times"] = large.check / small.check
		figures[format+"_accept_ratio_for_ten_times"] = large.accept / small.accept
		figures[format+"_cli_peak_mb_for_ten_times"], figures[format+"_api_peak_mb_for_ten_times"] = large.cliMB, large.apiMB
	}
	return figures, nil
}

type batchTimes struct{ check, accept, cliMB, apiMB float64 }

func (b *batchTimes) measure(ctx context.Context, r *rig.Rig, format string, rows int) error {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return err
	}
	defer s.Stop()
	s.Workers[0].Kill()
	path := filepath.Join(r.Dir, "refunds."+format)
	if err := writeBatch(path, format, rows); err != nil {
		return err
	}
	starter := func(flags ...string) (float64, error) {
		command := exec.CommandContext(ctx, r.Program("starter"), append([]string{"batch", path, "--provider", "adyen"}, flags...)...)
		command.Env = rig.Environment(s.Settings)
		began := time.Now()
		if out, err := command.CombinedOutput(); err != nil {
			return 0, fmt.Errorf("%w: %.1000s", err, out)
		}
		b.cliMB = max(b.cliMB, float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss)/1024)
		return time.Since(began).Seconds(), nil
	}
	if b.check, err = starter("--dry-run"); err != nil {
		return err
	}
	if b.accept, err = starter("--yes", "--no-wait"); err != nil {
		return err
	}
	b.apiMB, err = peakMegabytes(s.APIs[0].PID())
	return err
}

func writeBatch(path, format string, rows int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	w, err := sheet.NewWriter(file, format, []sheet.Column{
		{Name: "external_id"}, {Name: "payment_id"}, {Name: "amount", Amount: true}, {Name: "currency"}, {Name: "description"},
	})
	for i := 0; i < rows && err == nil; i++ {
		err = w.Write([]string{fmt.Sprint("TICKET-", i), fmt.Sprintf("PAY%013d", i), fmt.Sprintf("%d.50", 20+i%90), "EUR", "Concert cancelled"})
	}
	if err != nil {
		return err
	}
	return w.Close()
}
