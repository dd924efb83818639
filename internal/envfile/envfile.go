// Package envfile reads and writes the sandbox's file of NAME=value lines.
package envfile

import (
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	// DefaultDir is where the sandbox keeps its state unless told otherwise.
	DefaultDir = ".sandbox"
	// Name is the file's name in that directory.
	Name = "sandbox.env"
)

// Settings are environment variables by name.
type Settings map[string]string

// Lines returns NAME=value for each setting, in order.
func (s Settings) Lines() []string {
	var lines []string
	for _, name := range slices.Sorted(maps.Keys(s)) {
		lines = append(lines, name+"="+s[name])
	}
	return lines
}

// Export puts the settings in this process's environment.
func (s Settings) Export() {
	for name, value := range s {
		_ = os.Setenv(name, value) // fails only for a name or value with a NUL byte
	}
}

// Write makes the file appear whole, since its presence means "ready".
func (s Settings) Write(path string) error {
	if err := os.WriteFile(path+".new", []byte(strings.Join(s.Lines(), "\n")+"\n"), 0o600); err != nil {
		return err
	}
	return os.Rename(path+".new", path)
}

// Read reads such a file, skipping comments.
func Read(path string) (Settings, error) {
	text, err := os.ReadFile(path)
	s := Settings{}
	for line := range strings.Lines(string(text)) {
		if name, value, ok := strings.Cut(strings.TrimSpace(line), "="); ok && !strings.HasPrefix(name, "#") {
			s[name] = value
		}
	}
	return s, err
}

// Find returns the settings of the sandbox that runs in this directory or one
// above it, or nil.
func Find() Settings {
	dir, err := os.Getwd()
	for err == nil {
		if s, err := Read(filepath.Join(dir, DefaultDir, Name)); err == nil {
			return s
		}
		if dir == filepath.Dir(dir) {
			break
		}
		dir = filepath.Dir(dir)
	}
	return nil
}
