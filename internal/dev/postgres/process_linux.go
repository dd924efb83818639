package postgres

import (
	"bytes"
	"os"
	"os/exec"
	"strconv"
	"syscall"
)

// startTied starts a command that gets SIGQUIT, Postgres's immediate shutdown,
// when the calling thread ends.
func startTied(cmd *exec.Cmd) (untie func(), err error) {
	cmd.SysProcAttr.Pdeathsig = syscall.SIGQUIT
	return func() {}, cmd.Start()
}

// inheritedPath is how a child reaches the directory passed as its first extra
// file. Going through the descriptor needs no right to enter the directories
// above, such as root's home.
func inheritedPath(*os.File) string { return "/proc/self/fd/3" }

func children(parent int) []int {
	var pids []int
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		pid, err := strconv.Atoi(entry.Name())
		if err != nil {
			continue
		}
		// The line reads "pid (name) state ppid ...", and the name may hold anything.
		stat, _ := os.ReadFile("/proc/" + entry.Name() + "/stat")
		fields := bytes.Fields(stat[bytes.LastIndexByte(stat, ')')+1:])
		if len(fields) > 1 && string(fields[1]) == strconv.Itoa(parent) {
			pids = append(pids, pid)
		}
	}
	return pids
}
