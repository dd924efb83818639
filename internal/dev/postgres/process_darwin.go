package postgres

import (
	"context"
	"errors"
	"os"
	"os/exec"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// startTied starts a command that gets SIGQUIT, Postgres's immediate shutdown,
// when this process ends. macOS has no parent-death signal, so a shell waits
// for the end of a pipe that only this process holds open.
func startTied(cmd *exec.Cmd) (untie func(), err error) {
	if err := cmd.Start(); err != nil {
		return nil, err
	}
	watchdog := exec.CommandContext(context.Background(),
		"/bin/sh", "-c", `read -r line; kill -QUIT "$0"`, strconv.Itoa(cmd.Process.Pid))
	watchdog.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if _, err = watchdog.StdinPipe(); err == nil {
		err = watchdog.Start()
	}
	if err != nil {
		return nil, errors.Join(err, cmd.Process.Kill(), cmd.Wait())
	}
	return func() {
		_ = watchdog.Process.Kill()
		_ = watchdog.Wait()
	}, nil
}

// inheritedPath is the directory's own path: macOS cannot walk through a
// descriptor, so root needs a Dir that other users can reach.
func inheritedPath(dir *os.File) string { return dir.Name() }

func children(parent int) []int {
	var pids []int
	processes, _ := unix.SysctlKinfoProcSlice("kern.proc.all")
	for i := range processes {
		if int(processes[i].Eproc.Ppid) == parent {
			pids = append(pids, int(processes[i].Proc.P_pid))
		}
	}
	return pids
}
