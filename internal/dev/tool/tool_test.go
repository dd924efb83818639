package tool

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestFindPrefersWhatWasUnpackedAndNamesTheScript(t *testing.T) {
	system := t.TempDir()
	t.Setenv("PATH", system)
	t.Setenv("REFUNDFLOW_CACHE", t.TempDir())

	_, err := Find("promtool")
	require.ErrorContains(t, err, "promtool is not installed: run scripts/test")

	for _, dir := range []string{system, BinDir()} {
		require.NoError(t, os.MkdirAll(dir, 0o700))
		require.NoError(t, os.WriteFile(filepath.Join(dir, "promtool"), nil, 0o700))
		path, err := Find("promtool")
		require.NoError(t, err)
		require.Equal(t, filepath.Join(dir, "promtool"), path)
	}
}

func TestAWrongChromiumSettingIsNotPassedOver(t *testing.T) {
	t.Setenv("CHROMIUM", filepath.Join(t.TempDir(), "absent"))

	_, err := Find("chromium")

	require.ErrorContains(t, err, "correct CHROMIUM")
}
