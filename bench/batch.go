package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/jackc/pgx/v5"

	"refundflow/internal/dev/rig"
	"refundflow/internal/sheet/export"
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
	if err := writeBatch(path, format, rows, 0); err != nil {
		return err
	}
	if b.check, err = b.starter(ctx, r, s, path, 0, "--dry-run"); err != nil {
		return err
	}
	if b.accept, err = b.starter(ctx, r, s, path, 0, "--yes", "--no-wait"); err != nil {
		return err
	}
	b.apiMB, err = peakMegabytes(s.APIs[0].PID())
	return err
}

// starter times one run of the CLI, which must end with the exit code given.
func (b *batchTimes) starter(ctx context.Context, r *rig.Rig, s *shop, path string, code int, flags ...string) (float64, error) {
	command := exec.CommandContext(ctx, r.Program("starter"), append([]string{"batch", path, "--provider", "adyen", "--check=false"}, flags...)...)
	command.Env = rig.Environment(s.Settings)
	var out bytes.Buffer
	command.Stdout, command.Stderr = &out, &out
	began := time.Now()
	if err := command.Start(); err != nil {
		return 0, err
	}
	// The peak that a process reports when it ends is never below its parent's
	// size, so it is read while the process runs.
	peak := make(chan float64)
	go func() {
		most := 0.0
		for mb, err := 0.0, error(nil); err == nil; mb, err = peakMegabytes(command.Process.Pid) {
			most = mb
			time.Sleep(10 * time.Millisecond)
		}
		peak <- most
	}()
	_ = command.Wait()
	seconds := time.Since(began).Seconds()
	if b.cliMB = max(b.cliMB, <-peak); command.ProcessState.ExitCode() != code {
		return 0, fmt.Errorf("starter batch %s ended with %s, not exit status %d: %.1000s", flags, command.ProcessState, code, &out)
	}
	return seconds, nil
}

// batchAmongStored times a file with a tenth as many rows as there are refunds
// stored, each on a payment that has one of them: when it is new, when it is run
// again, and when it has been renumbered, so that every row is held back.
func batchAmongStored(ctx context.Context, r *rig.Rig, stored int) (results, error) {
	s, err := openShop(ctx, r, nil)
	if err != nil {
		return nil, err
	}
	defer s.Stop()
	db, err := pgx.Connect(ctx, s.Settings["REFUND_DATABASE_URL"])
	if err != nil {
		return nil, err
	}
	defer db.Close(ctx)
	if _, _, err := s.fill(ctx, db, stored); err != nil {
		return nil, err
	}
	s.Workers[0].Kill()
	rows := max(stored/10, 1)
	path, renumbered := filepath.Join(r.Dir, "refunds.csv"), filepath.Join(r.Dir, "renumbered.csv")
	if err := errors.Join(writeBatch(path, "csv", rows, 0), writeBatch(renumbered, "csv", rows, 1)); err != nil {
		return nil, err
	}
	figures := results{"rows": float64(rows)}
	var b batchTimes
	for _, run := range []struct {
		name, path string
		code       int
		flags      []string
	}{
		{"check", path, 0, []string{"--dry-run"}},
		{"accept", path, 0, []string{"--yes", "--no-wait"}},
		{"check_again", path, 0, []string{"--dry-run"}},
		{"accept_again", path, 0, []string{"--yes", "--no-wait"}},
		{"check_renumbered", renumbered, 2, []string{"--dry-run"}},
	} {
		if figures[run.name+"_seconds"], err = b.starter(ctx, r, s, run.path, run.code, run.flags...); err != nil {
			return nil, err
		}
	}
	figures["cli_peak_mb"] = b.cliMB
	figures["api_peak_mb"], err = peakMegabytes(s.APIs[0].PID())
	return figures, err
}

// writeBatch writes rows on every tenth of the payments that fill makes.
func writeBatch(path, format string, rows, firstID int) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	defer file.Close()
	w, err := export.NewWriter(file, format, []export.Column{
		{Name: "external_id"}, {Name: "payment_id"}, {Name: "amount", Amount: true}, {Name: "currency"}, {Name: "description"},
	})
	for i := 0; i < rows && err == nil; i++ {
		err = w.Write([]string{fmt.Sprint("TICKET-", firstID+i), fmt.Sprint("P", 10*i), fmt.Sprintf("%d.50", 20+i%90), "EUR", "Concert cancelled"})
	}
	if err != nil {
		return err
	}
	return w.Close()
}
