package postgres

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	embedded "github.com/fergusstrange/embedded-postgres/v2"

	"refundflow/internal/dev/tool"
)

const (
	downloadVersion = embedded.V17
	// The library's own limit of two minutes is too short for a slow line.
	downloadTimeout = 15 * time.Minute

	installAdvice = "run `scripts/test --setup-only`, or install it with `apt install postgresql`, " +
		"`dnf install postgresql-server postgresql-contrib` or `brew install postgresql@17`"
)

// download gets Postgres once and keeps it. POSTGRES_MIRROR may name another
// place to get it from; the checksum is the library's either way.
func download(ctx context.Context) (programs, error) {
	if _, err := os.Stat(tool.CacheDir()); errors.Is(err, fs.ErrNotExist) {
		if err := errors.Join(os.MkdirAll(tool.CacheDir(), 0o755), os.Chmod(tool.CacheDir(), 0o755)); err != nil {
			return programs{}, fmt.Errorf("it is not installed and REFUNDFLOW_CACHE must name a place to download it to (%w): %s", err, installAdvice)
		}
	}
	provider := embedded.DownloadProvider{
		CacheDir: filepath.Join(tool.CacheDir(), "postgres"),
		BaseURL:  os.Getenv("POSTGRES_MIRROR"),
		Client:   &http.Client{Timeout: downloadTimeout},
		Offline:  true,
	}
	request := embedded.BinaryRequest{Version: downloadVersion, GOOS: runtime.GOOS, GOARCH: runtime.GOARCH}
	installation, err := provider.Acquire(ctx, request)
	if err != nil {
		slog.Info("Postgres is not installed; downloading it", "version", downloadVersion, "to", provider.CacheDir)
		provider.Offline = false
		installation, err = provider.Acquire(ctx, request)
	}
	if err != nil {
		return programs{}, fmt.Errorf("it is not installed and the download failed (%w): %s", err, installAdvice)
	}
	p := programs{dir: filepath.Join(installation.Dir, "bin"), release: installation.Release}
	if os.Geteuid() == 0 {
		err = shareWithOtherAccounts(provider.CacheDir, filepath.Dir(installation.Dir))
	}
	if err == nil {
		err = checkRuns(ctx, p.dir)
	}
	if err != nil {
		return programs{}, errors.Join(err, p.release())
	}
	return p, nil
}

// shareWithOtherAccounts lets the account that root borrows run a download.
// The library makes its directories private, and the umask may do so to the rest.
func shareWithOtherAccounts(cache, entry string) error {
	if err := os.Chmod(cache, 0o755); err != nil {
		return err
	}
	return filepath.WalkDir(entry, func(path string, file fs.DirEntry, err error) error {
		if err != nil || file.Type()&fs.ModeSymlink != 0 {
			return err
		}
		info, err := file.Info()
		if err != nil {
			return err
		}
		readAndRun := info.Mode().Perm() & 0o500
		return os.Chmod(path, info.Mode().Perm()|readAndRun>>3|readAndRun>>6)
	})
}

// checkRuns catches a download that needs shared libraries which this system lacks.
func checkRuns(ctx context.Context, dir string) error {
	said, err := exec.CommandContext(ctx, filepath.Join(dir, "postgres"), "--version").CombinedOutput()
	if err != nil {
		return fmt.Errorf("the downloaded Postgres does not run here (%w: %s): %s", err, strings.TrimSpace(string(said)), installAdvice)
	}
	return nil
}
