// Package telemetry is what the programs say about themselves: JSON logs,
// Prometheus metrics and their version.
package telemetry

import (
	"log/slog"
	"os"
	"runtime/debug"
)

// version is set when a release is built.
var version string

// Version returns the release's version, or else what the Go toolchain recorded.
func Version() string {
	if info, ok := debug.ReadBuildInfo(); version == "" && ok {
		return info.Main.Version
	}
	return version
}

// LogAsJSON makes the default logger write JSON lines to standard error.
func LogAsJSON(level slog.Level) {
	slog.SetDefault(slog.New(slog.NewJSONHandler(os.Stderr, &slog.HandlerOptions{Level: level})))
}
