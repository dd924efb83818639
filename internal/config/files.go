package config

import (
	"errors"
	"fmt"
	"maps"
	"os"
	"slices"
	"strings"
)

// ReadSecretFiles replaces each variable NAME_FILE by NAME, with the file's text
// as its value, and drops empty ones, which container tools set for "unset".
func ReadSecretFiles() error { return errors.Join(slices.Collect(maps.Values(readFiles()))...) }

// readFiles returns what went wrong, by variable.
func readFiles() map[string]error {
	failed := map[string]error{}
	for _, pair := range os.Environ() {
		name, path, _ := strings.Cut(pair, "=")
		if !strings.HasPrefix(name, "REFUND_") && name != "TEMPORAL_API_KEY_FILE" {
			continue
		}
		target, isFile := strings.CutSuffix(name, "_FILE")
		if path == "" && os.Getenv(name) == "" || isFile {
			_ = os.Unsetenv(name)
		}
		if path == "" || !isFile {
			continue
		}
		if os.Getenv(target) != "" {
			failed[name] = fmt.Errorf("%s and %s are both set; keep one", target, name)
			continue
		}
		text, err := os.ReadFile(path)
		if err == nil {
			err = os.Setenv(target, strings.TrimSpace(strings.TrimPrefix(string(text), "\ufeff")))
		}
		if err != nil {
			failed[name] = fmt.Errorf("%s: %w", name, err)
		}
	}
	return failed
}
