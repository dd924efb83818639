// Package release builds released programs out of the checkout's git history, for
// the tests that upgrade from them.
package release

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
)

// Release is a commit that users may have stored data from.
type Release struct {
	// Format is the version of what it stores.
	Format int
	Commit string
}

// The releases. scripts/setup.sh reads their commits from these lines.
var (
	Format1 = Release{Format: 1, Commit: "9406ff3500b94c3aff1b54eabd76803cb0b00494"}
	Format2 = Release{Format: 2, Commit: "6fee15835cb3c5e562ea487c8ca007d96a7723fa"}

	All = []Release{Format1, Format2}
)

var building sync.Mutex

// Build puts the release's starter and worker in the directory bin, unless it exists.
// They are built once, and kept beside Go's build cache.
func (r Release) Build(ctx context.Context, bin string) error {
	building.Lock()
	defer building.Unlock()
	if _, err := os.Stat(bin); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	programs, err := r.cached(ctx, "programs", func(_, dir string) error {
		source, err := r.source(ctx)
		if err == nil {
			_, err = output(ctx, source, nil, "go", "build", "-buildvcs=false", "-ldflags=-w", "-o", dir+"/", "./starter", "./worker")
		}
		return err
	})
	if err != nil {
		return err
	}
	return os.CopyFS(bin, os.DirFS(programs))
}

// source returns a directory with the commit's files.
func (r Release) source(ctx context.Context) (string, error) {
	return r.cached(ctx, "source", func(root, dir string) error {
		archive, err := output(ctx, root, nil, "git", "archive", r.Commit)
		if err != nil {
			return fmt.Errorf("this needs git and the released commit %.7s; scripts/test --setup-only gets both: %w", r.Commit, err)
		}
		_, err = output(ctx, dir, archive, "tar", "-xf", "-")
		return err
	})
}

// cached returns a lasting directory, which fill makes if it is missing. It
// appears whole or not at all, so test binaries may ask for it at the same time.
func (r Release) cached(ctx context.Context, name string, fill func(root, dir string) error) (string, error) {
	env, err := output(ctx, "", nil, "go", "env", "GOMOD", "GOCACHE")
	if err != nil {
		return "", err
	}
	goMod, cache, _ := strings.Cut(strings.TrimSpace(string(env)), "\n")
	dir := filepath.Join(cache, fmt.Sprintf("refundflow-%.7s-%s", r.Commit, name))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	draft, err := os.MkdirTemp(cache, "refundflow-draft-")
	if err != nil {
		return "", err
	}
	defer os.RemoveAll(draft)
	if err := fill(filepath.Dir(goMod), draft); err != nil {
		return "", err
	}
	if err := os.Rename(draft, dir); err != nil && !errors.Is(err, fs.ErrExist) {
		return "", err
	}
	return dir, nil
}

func output(ctx context.Context, dir string, input []byte, program string, args ...string) ([]byte, error) {
	var stderr bytes.Buffer
	command := exec.CommandContext(ctx, program, args...)
	command.Dir, command.Stdin, command.Stderr = dir, bytes.NewReader(input), &stderr
	out, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w\n%s", program, args[0], err, &stderr)
	}
	return out, nil
}
