package compat

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

const checkout = "../.."

func TestTheArchitecturePageNamesEveryPackageAndNoOther(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(checkout, "docs", "architecture.md"))
	require.NoError(t, err)
	_, table, _ := strings.Cut(string(page), "## The packages")
	table, _, _ = strings.Cut(table, "\n## ")
	var named []string
	for row := range strings.Lines(table) {
		if !strings.HasPrefix(row, "|") {
			continue
		}
		first, _, _ := strings.Cut(strings.TrimPrefix(row, "|"), "|")
		for _, name := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(first, -1) {
			named = append(named, name[1])
		}
	}

	list := exec.CommandContext(t.Context(), "go", "list", "-find", "./...")
	list.Dir = checkout
	packages, err := list.Output()
	require.NoError(t, err)
	var present []string
	for path := range strings.FieldsSeq(string(packages)) {
		// The simulators' own page has theirs, and npm packages may bring Go files.
		if !strings.Contains(path, "/dev/simulator/") && !strings.Contains(path, "/node_modules/") {
			present = append(present, strings.TrimPrefix(path, "refundflow/"))
		}
	}

	require.ElementsMatch(t, present, named)
}

func TestNeitherProgramLinksDevelopmentSupport(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "./starter", "./worker")
	list.Dir = checkout
	linked, err := list.Output()
	require.NoError(t, err)

	require.Contains(t, string(linked), "refundflow/internal/app\n")
	require.NotContains(t, string(linked), "refundflow/internal/dev")
}
