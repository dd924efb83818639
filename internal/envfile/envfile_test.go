package envfile

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAShellAndReadGetBackWhatWasWritten(t *testing.T) {
	path := filepath.Join(t.TempDir(), Name)
	for _, value := range []string{"", "postgres://u:p@h/d?a=b", "Basic dTpw", "a&b;c", "it's", "'", `$HOME "x" \`, "`date`", "~", " edge ", "#", "æ"} {
		require.NoError(t, Settings{"NAME": value}.Write(path))

		sourced, err := exec.CommandContext(t.Context(), "sh", "-c", `. "$0"; printf %s "$NAME"`, path).CombinedOutput()
		require.NoError(t, err)
		require.Equal(t, value, string(sourced))
		read, err := Read(path)
		require.NoError(t, err)
		require.Equal(t, Settings{"NAME": value}, read)
	}
}

func TestWhatCannotBeOneLineIsRefusedByName(t *testing.T) {
	path := filepath.Join(t.TempDir(), Name)
	for name, value := range map[string]string{"TWO_LINES": "a\nb", "NOT-A-NAME": "a"} {
		require.ErrorContains(t, Settings{name: value}.Write(path), name)
		require.NoFileExists(t, path)
	}
}

func TestFindLooksInTheDirectoriesAbove(t *testing.T) {
	top := t.TempDir()
	below := filepath.Join(top, DefaultDir, "below")
	require.NoError(t, os.MkdirAll(below, 0o700))
	require.NoError(t, Settings{"A": "b"}.Write(filepath.Join(top, DefaultDir, Name)))
	t.Chdir(below)

	require.Equal(t, Settings{"A": "b"}, Find())
}
