package rig

import (
	"context"
	"crypto/sha256"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"refundflow/internal/tap"
)

// build puts the three programs in bin and returns the checkout's root. They
// are built in a directory that lasts, so an unchanged one is not linked again.
func build(ctx context.Context, bin string) (root string, err error) {
	out, err := exec.CommandContext(ctx, "go", "env", "GOMOD", "GOCACHE").Output()
	goMod, cache, _ := strings.Cut(strings.TrimSpace(string(out)), "\n")
	if err != nil || filepath.Base(goMod) != "go.mod" {
		return "", fmt.Errorf("this needs Go and a checkout of Refundflow to run in: %w", err)
	}
	root = filepath.Dir(goMod)
	kept := filepath.Join(cache, fmt.Sprintf("refundflow-%.4x", sha256.Sum256([]byte(root))))
	if err := os.MkdirAll(kept, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(kept)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	command := exec.CommandContext(ctx, "go", "build", "-ldflags=-w "+tap.LinkerFlag, "-o", kept+"/", "./sandbox", "./starter", "./worker")
	if os.Getenv(prebuiltSandbox) != "" {
		command.Args = slices.DeleteFunc(command.Args, func(arg string) bool { return arg == "./sandbox" })
	}
	command.Dir = root
	if out, err := command.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building the programs: %w\n%s", err, out)
	}
	return root, os.CopyFS(bin, os.DirFS(kept))
}

// DependOnSources makes go test's cache notice a change to the programs, which
// it cannot see through a child process. Call it from inside a test.
func (r *Rig) DependOnSources() error {
	return filepath.WalkDir(r.Root, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && path != r.Root && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		if err == nil {
			_, _ = os.Stat(path)
		}
		return err
	})
}
