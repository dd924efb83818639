// Package envfile reads and writes the sandbox's file of NAME=value lines.
//
// It uses no dotenv library, because the file is also sourced by a shell and
// must mean the same to both. The dotenv dialect is not the shell's: Compose's
// reader fails on a quoted value that holds an apostrophe or ends in a
// backslash, and its errors quote the value, which may be a secret.
package envfile

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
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

var (
	plainName  = regexp.MustCompile(`^[A-Za-z_][A-Za-z0-9_]*$`)
	plainValue = regexp.MustCompile(`^[A-Za-z0-9_@%+=:,./?-]*$`)
)

const quotedQuote = `'\''`

// Quote returns a value as a shell reads it after NAME=: bare if it can be.
func Quote(value string) string {
	if plainValue.MatchString(value) {
		return value
	}
	return "'" + strings.ReplaceAll(value, "'", quotedQuote) + "'"
}

func unquote(text string) string {
	if len(text) < 2 || text[0] != '\'' || text[len(text)-1] != '\'' {
		return text
	}
	return strings.ReplaceAll(text[1:len(text)-1], quotedQuote, "'")
}

// Write writes a file that a shell can source. It appears whole, since its
// presence means "ready".
func (s Settings) Write(path string) error {
	quoted := Settings{}
	for name, value := range s {
		if !plainName.MatchString(name) || strings.ContainsAny(value, "\n\x00") {
			return fmt.Errorf("%s cannot be written as one NAME=value line", name)
		}
		quoted[name] = Quote(value)
	}
	if err := os.WriteFile(path+".new", []byte(strings.Join(quoted.Lines(), "\n")+"\n"), 0o600); err != nil {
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
			s[name] = unquote(value)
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
