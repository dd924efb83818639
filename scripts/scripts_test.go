// Package scripts tests scripts/test on made-up machines, whose package
// managers are stand-ins that record what they are asked.
package scripts

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// standIns behave as the real programs do, as far as the script can tell.
var standIns = map[string]string{
	"go":        `[ "$1" != install ] || { [ -z "$GO_FAILS" ] && mkdir -p "$GOBIN" && printf '#!/bin/sh\necho oasdiff version %s\n' "${2##*@v}" >"$GOBIN/oasdiff" && chmod 755 "$GOBIN/oasdiff"; }`,
	"oasdiff":   `echo oasdiff version 1.0.0`,
	"sudo":      `[ "$1" != -n ] || shift; ROOT=1 exec "$@"`,
	"id":        `echo "${USER_ID:-1000}"`,
	"uname":     `echo "${SYSTEM:-Linux}"`,
	"npm":       `[ -z "$NPM_FAILS" ]`,
	"node":      `echo "${NODE:-v20.1.0}"`,
	"apt-cache": `echo "  Depends: postgresql-15"`,
	"apt-get": `case "$*" in
		*--simulate*) echo "Inst libnew (1.0 Debian)"; echo "Inst libc6 [2.36] (2.37 Debian)" ;;
		*download*) [ -z "$APT_FAILS" ] || exit 100; for p; do case $p in p*) : >"$p.deb" ;; esac; done ;;
		install*)
			[ "$ROOT$USER_ID" ] || exit 100
			"$REFUNDFLOW_SYSTEM_ROOT/usr/sbin/policy-rc.d"; [ $? = 101 ] || echo "services started" >>"$CALLS"
			for p; do case $p in chromium) cp "$PATH/go" "$PATH/$p" ;; esac; done ;;
		esac`,
	"dpkg": `case $2 in
		*postgresql-15.deb) dir=usr/lib/postgresql/15/bin names="initdb postgres" ;;
		*prometheus.deb) dir=usr/bin names=promtool ;;
		*) dir=usr/sbin names=pgbouncer ;;
		esac
		mkdir -p "$3/$dir"; for name in $names; do cp "$PATH/go" "$3/$dir/$name"; done`,
	"brew": `for p; do case $p in postgresql@17) p=initdb ;; prometheus) p=promtool ;; esac; done; cp "$PATH/go" "$PATH/$p"`,
}

type machine struct {
	t   *testing.T
	dir string
	env []string
}

// newMachine has Go, git, Node, the given programs, and a shallow clone that
// lacks the two released commits.
func newMachine(t *testing.T, programs string, env ...string) machine {
	t.Helper()
	m := machine{t: t, dir: filepath.Join(t.TempDir(), "my machine")}
	m.env = append(slices.Clone(env), "PATH="+m.path("bin"), "HOME="+m.dir, "CALLS="+m.path("calls"),
		"REFUNDFLOW_SYSTEM_ROOT="+m.dir, "REFUNDFLOW_CACHE="+m.path("cache"), "GIT_CONFIG_NOSYSTEM=1")
	for _, dir := range []string{"bin", "usr/sbin", "usr/share/zoneinfo"} {
		require.NoError(t, os.MkdirAll(m.path(dir), 0o700))
	}
	for name := range strings.FieldsSeq("bash basename cat chmod cmp cp dirname env find git grep mkdir rm sed tee true") {
		path, err := exec.LookPath(name)
		require.NoError(t, err, "run scripts/test --setup-only")
		require.NoError(t, os.Symlink(path, m.path("bin", name)))
	}
	for name := range strings.FieldsSeq("go id uname node npm " + programs) {
		m.write("bin/"+name, fmt.Sprintf("#!/bin/sh\necho \"${0##*/} $*\" >>\"$CALLS\"\n%s\n", standIns[name]))
	}
	for _, name := range []string{"test", "setup.sh", "apt.sh"} {
		text, err := os.ReadFile(name)
		require.NoError(t, err)
		m.write("origin/scripts/"+name, string(text))
	}
	m.write("origin/web/package-lock.json", "{}")
	m.write(".gitconfig", "[user]\nname = Test\nemail = test@example.com\n")
	m.succeed(`cd origin && git init -q && git add . && git commit -qm First && git commit -qm Second --allow-empty && mkdir -p internal/dev/release &&
		git log --format='Release{Commit: "%H"}' >internal/dev/release/release.go && git add . && git commit -qm Later &&
		git clone -q --depth 1 "file://$PWD" ../clone`)
	return m
}

func (m machine) path(names ...string) string { return filepath.Join(m.dir, filepath.Join(names...)) }

func (m machine) write(name, text string) {
	require.NoError(m.t, os.MkdirAll(filepath.Dir(m.path(name)), 0o700))
	require.NoError(m.t, os.WriteFile(m.path(name), []byte(text), 0o700))
}

// run returns what a command line printed, and the calls that the stand-ins got.
func (m machine) run(line string) (said, calls string, err error) {
	m.write("calls", "")
	command := exec.CommandContext(m.t.Context(), m.path("bin", "bash"), "-c", line)
	command.Dir, command.Env = m.dir, m.env
	output, err := command.CombinedOutput()
	recorded, readErr := os.ReadFile(m.path("calls"))
	require.NoError(m.t, readErr)
	return string(output), string(recorded), err
}

func (m machine) succeed(line string) (said, calls string) {
	m.t.Helper()
	said, calls, err := m.run(line)
	require.NoError(m.t, err, said)
	return said, calls
}

const (
	apt      = "apt-get apt-cache dpkg"
	allTools = "initdb promtool pgbouncer chromium"
)

func TestItGetsWhatIsMissingOnceAndRunsEveryTest(t *testing.T) {
	for name, c := range map[string]struct {
		programs, call string
		env            []string
	}{
		"root":                    {apt, "\napt-get install -y", []string{"USER_ID=0"}},
		"sudo":                    {apt + " sudo", "\nsudo env DEBIAN_FRONTEND=noninteractive", nil},
		"no root, with a browser": {apt + " google-chrome", "download -qq postgresql-15 libnew\n", nil},
		"Homebrew":                {"brew", "brew install --cask google-chrome\n", []string{"SYSTEM=Darwin"}},
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(t, c.programs, c.env...)

			said, calls := m.succeed("clone/scripts/test")

			require.Contains(t, calls, c.call)
			for _, thing := range []string{"postgres", "promtool", "pgbouncer", "oasdiff", "the released commits", "the npm packages of ./web"} {
				require.Contains(t, said, "getting "+thing)
			}
			require.True(t, strings.HasSuffix(calls, "\ngo test -timeout 40m ./...\n"), calls)
			require.NotContains(t, calls, "services started")
			require.NotRegexp(t, `(apt-get|brew) .*oasdiff`, calls)
			require.NotRegexp(t, `install -y.*(postgresql|prometheus|pgbouncer)`, calls)
			require.NoFileExists(t, m.path("usr/sbin/policy-rc.d"))

			said, calls = m.succeed("clone/scripts/test --setup-only")
			require.Empty(t, said)
			require.NotRegexp(t, `apt-get|brew|sudo|npm ci|go install|go test`, calls)
		})
	}
}

func TestItSaysExactlyWhatItCouldNotGet(t *testing.T) {
	for name, c := range map[string]struct{ programs, env, want string }{
		"no package manager":       {"initdb promtool chromium", "A=", "again:\n  PgBouncer: install the package pgbouncer\n$"},
		"no root":                  {apt, "A=", "again:\n  Chromium: install chromium.*\n$"},
		"a download that fails":    {apt + " initdb pgbouncer chromium", "APT_FAILS=1", "again:\n  promtool: install.*\n$"},
		"an old Node":              {allTools, "NODE=v12.22.9", "again:\n  Node 18 or later.*\n$"},
		"another oasdiff":          {allTools + " oasdiff", "GO_FAILS=1", "again:\n  oasdiff [0-9.]+: put it on PATH.*\n$"},
		"a wrong CHROMIUM":         {allTools, "CHROMIUM=/absent", "CHROMIUM is /absent, which does not run"},
		"an npm that cannot fetch": {allTools, "NPM_FAILS=1", "npm ci failed in ./web"},
	} {
		t.Run(name, func(t *testing.T) {
			said, calls, err := newMachine(t, c.programs, c.env).run("clone/scripts/test")

			require.Error(t, err)
			require.Regexp(t, c.want, said)
			require.NotContains(t, calls, "go test")
		})
	}
}

func TestOnAMachineThatHasEverything(t *testing.T) {
	m := newMachine(t, allTools)

	_, calls := m.succeed(`clone/scripts/test -run 'A|B'`)
	require.Contains(t, calls, "go test -timeout 40m ./... -run A|B\n")
	_, calls = m.succeed("clone/scripts/test -v ./e2e")
	require.Contains(t, calls, "go test -timeout 40m -v ./e2e\n")

	m.write("clone/web/package-lock.json", `{"changed": true}`)
	_, calls = m.succeed("clone/scripts/test --setup-only")
	require.Contains(t, calls, "npm ci")

	m.write("bin/go", "#!/bin/sh\nexit 3\n")
	_, _, err := m.run("clone/scripts/test")
	require.EqualError(t, err, "exit status 3")

	said, _, err := m.run(`echo 'Release{Commit: "abcdef012345"}' >>clone/internal/dev/release/release.go; clone/scripts/test`)
	require.Error(t, err)
	require.Contains(t, said, "the released commit abcdef0, which git cannot find")

	said, _, err = m.run("rm -rf clone/.git; clone/scripts/test")
	require.Error(t, err)
	require.Contains(t, said, "Run them in a full git clone")
}

// A lock file that names a registry would bypass the one that the user has set.
func TestLockFilesNameNoRegistry(t *testing.T) {
	listed, err := exec.CommandContext(t.Context(), "git", "ls-files", "-z", "../*package-lock.json").Output()
	require.NoError(t, err)
	for path := range strings.FieldsFuncSeq(string(listed), func(r rune) bool { return r == 0 }) {
		text, err := os.ReadFile(path)
		require.NoError(t, err)
		require.False(t, strings.Contains(string(text), `"resolved": "http`),
			"%s names a registry: write it with npm install --omit-lockfile-registry-resolved", path)
	}
}
