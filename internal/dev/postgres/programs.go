package postgres

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"refundflow/internal/dev/tool"
)

// programs is a directory with initdb and postgres.
type programs struct {
	dir     string
	release func() error // ends the lease on a download; nil otherwise
}

// Where package managers keep a major version off PATH.
var versionedDirs = []string{
	"/usr/lib/postgresql/%s/bin",
	"/usr/pgsql-%s/bin",
	"/usr/libexec/postgresql%s",
	"/opt/homebrew/opt/postgresql@%s/bin",
	"/usr/local/opt/postgresql@%s/bin",
	"/Applications/Postgres.app/Contents/Versions/%s/bin",
}

// findPrograms prefers the major version that made the data, if there is any
// data, then any installed Postgres, then the one that scripts/test unpacked.
// Only without any does it download.
func findPrograms(ctx context.Context, major string) (programs, error) {
	for _, dir := range slices.Concat(installed(major), onPath(ctx), installed("*"), []string{tool.BinDir()}) {
		// Links on PATH are seldom there for all of the programs.
		if initdb, err := filepath.EvalSymlinks(filepath.Join(dir, "initdb")); err == nil {
			dir = filepath.Dir(initdb)
		}
		_, initdbErr := exec.LookPath(filepath.Join(dir, "initdb"))
		_, serverErr := exec.LookPath(filepath.Join(dir, "postgres"))
		if initdbErr == nil && serverErr == nil {
			return programs{dir: dir}, nil
		}
	}
	return download(ctx)
}

// installed lists the directories of the versions that match a glob, newest first.
func installed(major string) []string {
	var dirs []string
	for _, pattern := range versionedDirs {
		matches, _ := filepath.Glob(fmt.Sprintf(pattern, major))
		slices.Reverse(matches)
		dirs = append(dirs, matches...)
	}
	return dirs
}

func onPath(ctx context.Context) []string {
	var dirs []string
	if initdb, err := exec.LookPath("initdb"); err == nil {
		dirs = append(dirs, filepath.Dir(initdb))
	}
	if dir, err := exec.CommandContext(ctx, "pg_config", "--bindir").Output(); err == nil {
		dirs = append(dirs, strings.TrimSpace(string(dir)))
	}
	return dirs
}
