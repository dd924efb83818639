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
	_, table, _ := strings.Cut(string(page), "| Package | Job |")
	table, _, _ = strings.Cut(table, "\n\n")
	var named []string
	for row := range strings.Lines(table) {
		first, _, _ := strings.Cut(strings.TrimPrefix(row, "|"), "|")
		for _, name := range regexp.MustCompile("`([^`]+)`").FindAllStringSubmatch(first, -1) {
			named = append(named, name[1])
		}
	}

	var present []string
	for _, parent := range []string{"", "internal"} {
		entries, err := os.ReadDir(filepath.Join(checkout, parent))
		require.NoError(t, err)
		for _, entry := range entries {
			if name := entry.Name(); entry.IsDir() && name[0] != '.' && name != "internal" && name != "docs" && name != "dist" {
				present = append(present, filepath.Join(parent, name))
			}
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
