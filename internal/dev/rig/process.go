package rig

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"refundflow/internal/dev/client"
	"refundflow/internal/envfile"
)

// Process is a child that can be stopped and started again. Settings may be
// changed between runs. It is not safe for concurrent use.
type Process struct {
	Path     string
	Args     []string
	Settings envfile.Settings
	LogFile  string
	// ReadyURL answers 2xx once the process has started.
	ReadyURL string

	command *exec.Cmd
	ended   chan struct{}
}

// Environment returns this process's environment with settings in place of any
// that could point a child at something real.
func Environment(settings envfile.Settings) []string {
	inherited := slices.DeleteFunc(os.Environ(), func(pair string) bool {
		return strings.HasPrefix(pair, "REFUND_") || strings.HasPrefix(pair, "TEMPORAL_")
	})
	return slices.Concat(inherited, []string{"TEMPORAL_CONFIG_FILE=" + os.DevNull}, settings.Lines())
}

// Start starts the process, unless it is running, and waits until it is ready.
func (p *Process) Start(ctx context.Context) error {
	if p.Running() {
		return nil
	}
	log, err := os.OpenFile(p.LogFile, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	command := exec.CommandContext(context.WithoutCancel(ctx), p.Path, p.Args...)
	command.Env, command.Stdout, command.Stderr, command.SysProcAttr = Environment(p.Settings), log, log, dieWithParent()
	if err := command.Start(); err != nil {
		return err
	}
	ended := make(chan struct{})
	p.command, p.ended = command, ended

	ctx, cancel := context.WithTimeout(ctx, 2*time.Minute)
	defer cancel()
	go func() {
		_ = command.Wait()
		close(ended)
		cancel()
	}()
	err = Until(ctx, func() error {
		return client.Client{URL: p.ReadyURL}.Do(ctx, client.Request{Method: http.MethodGet}, nil)
	})
	if err != nil {
		p.Kill()
		return fmt.Errorf("%s did not start: %w\n%s", p.Path, err, p.Tail())
	}
	return nil
}

// Running reports whether the process has been started and has not ended.
func (p *Process) Running() bool {
	select {
	case <-p.ended:
		return false
	default:
		return p.command != nil
	}
}

// Signal sends a signal, such as SIGSTOP or SIGCONT.
func (p *Process) Signal(signal syscall.Signal) {
	if p.Running() {
		_ = p.command.Process.Signal(signal)
	}
}

// Kill ends the process with SIGKILL and waits for it.
func (p *Process) Kill() {
	if p.Running() {
		p.Signal(syscall.SIGKILL)
		<-p.ended
	}
}

// Terminate sends SIGTERM, and returns nil if the process then exits with 0.
func (p *Process) Terminate(ctx context.Context) error {
	p.Signal(syscall.SIGTERM)
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-p.ended:
	}
	if state := p.command.ProcessState; !state.Success() {
		return errors.New(state.String() + "\n" + p.Tail())
	}
	return nil
}

// PID returns the id of the process's latest run.
func (p *Process) PID() int { return p.command.Process.Pid }

// Log returns all that the process has written, over all its runs.
func (p *Process) Log() string {
	text, _ := os.ReadFile(p.LogFile)
	return string(text)
}

// Tail returns the end of the log.
func (p *Process) Tail() string {
	log := p.Log()
	return log[max(0, len(log)-3000):]
}
