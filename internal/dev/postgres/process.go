package postgres

import (
	"os"
	"os/exec"
	"runtime"
	"syscall"
)

// process is a child that ends when this process does.
type process struct {
	*os.Process
	done chan struct{} // closed once it has ended and been reaped
	err  error         // how it ended; read after done
}

func startProcess(cmd *exec.Cmd) (*process, error) {
	p := &process{done: make(chan struct{})}
	started := make(chan error)
	go func() {
		// Linux signals the child when the thread that started it ends, so no
		// other goroutine may get hold of this thread and take it down.
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		defer close(p.done)

		untie, err := startTied(cmd)
		p.Process = cmd.Process
		started <- err
		if err == nil {
			p.err = cmd.Wait()
			untie()
		}
	}()
	return p, <-started
}

// kill sends SIGKILL to the process and its children, and reaps it. Each
// backend has a session of its own, so the process group would not reach them.
func (p *process) kill() {
	// While stopped it neither forks nor reaps, so the pids stay its children's.
	if p.Signal(syscall.SIGSTOP) == nil {
		for _, pid := range children(p.Pid) {
			_ = syscall.Kill(pid, syscall.SIGKILL)
		}
		_ = p.Kill()
	}
	<-p.done
}
