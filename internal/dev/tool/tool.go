// Package tool finds the programs that tests need besides Go, wherever the
// system or scripts/test has put them.
package tool

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

// otherNames are tried after a program's own name. scripts/test has the same list.
var otherNames = map[string][]string{
	"chromium": {
		"google-chrome", "chromium-browser",
		"/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
		"/Applications/Chromium.app/Contents/MacOS/Chromium",
	},
	"pgbouncer": {"/usr/sbin/pgbouncer"}, // only root has that directory on PATH
}

// CacheDir is where downloaded programs are kept: REFUNDFLOW_CACHE, or else
// the user's cache. Root's is outside its home, because Postgres runs under
// another account.
func CacheDir() string {
	if dir := os.Getenv("REFUNDFLOW_CACHE"); dir != "" {
		dir, _ = filepath.Abs(dir) // fails only without a working directory
		return dir
	}
	cache, err := os.UserCacheDir()
	if err != nil || os.Geteuid() == 0 {
		cache = "/var/cache"
	}
	return filepath.Join(cache, "refundflow")
}

// BinDir holds the programs that scripts/test has unpacked.
func BinDir() string { return filepath.Join(CacheDir(), "bin") }

// Find returns the path of a program such as chromium, promtool, oasdiff or
// node. What scripts/test has unpacked comes first, since it unpacks only what
// the system lacks or cannot run. CHROMIUM overrides the search for a browser.
func Find(name string) (string, error) {
	if chosen := os.Getenv("CHROMIUM"); name == "chromium" && chosen != "" {
		path, err := exec.LookPath(chosen)
		if err != nil {
			return "", fmt.Errorf("correct CHROMIUM, or unset it and run scripts/test --setup-only: %w", err)
		}
		return path, nil
	}
	for _, candidate := range append([]string{filepath.Join(BinDir(), name), name}, otherNames[name]...) {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s is not installed: run scripts/test --setup-only to get it", name)
}
