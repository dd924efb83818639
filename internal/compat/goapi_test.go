package compat

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"refundflow/internal/dev/release"
)

func TestTheReleasedGoAPIStillHolds(t *testing.T) {
	source, err := release.Source(t.Context())
	require.NoError(t, err)
	released, err := Load(t.Context(), source)
	require.NoError(t, err)
	require.Contains(t, released.packages, "refundflow/providers/mollie")
	current, err := Load(t.Context(), checkout)
	require.NoError(t, err)

	// The database and the stored state behind it are the application's own.
	handles := []string{"store.Store", "refund.Ledger", "refund.Refund"}
	if breaks := GoBreaks(released, current, handles...); len(breaks) > 0 {
		t.Errorf("a program written against %.7s may no longer compile:\n%s", release.Commit, strings.Join(breaks, "\n"))
	}

	// The test cache cannot see which files the go command has read.
	require.NoError(t, filepath.WalkDir(checkout, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && path != checkout && entry.IsDir() && strings.HasPrefix(entry.Name(), ".") {
			return filepath.SkipDir
		}
		_, _ = os.Stat(path)
		return err
	}))
}

const (
	sampleInternal = `package rules
		type Money struct { Cents int; Currency Currency }
		type Currency string
		func (m Money) Text() string { return "" }
		type Hidden struct{ Field int }
		type App struct{}`
	samplePublic = `package pay
		import rules "shop/internal/rules"
		const Queue = "refunds"
		type Provider interface { Refund(rules.Money) error }
		type Steps struct { Limit rules.Money }
		func (s *Steps) Run(id string) error { return nil }
		type Progress struct{ ID string }
		func First[T any](all []T) T { return all[0] }
		func Sum(all ...rules.Money) map[string]rules.Money { return nil }`
)

// sampleModule compiles the two samples, with each pair of edits applied to both.
func sampleModule(t *testing.T, edits ...string) *Module {
	edit := strings.NewReplacer(edits...).Replace
	files := token.NewFileSet()
	check := func(path, source string, imported *types.Package) *types.Package {
		file, err := parser.ParseFile(files, path, edit(source), 0)
		require.NoError(t, err)
		checked, err := (&types.Config{Importer: onlyPackage{imported}}).Check(edit(path), files, []*ast.File{file}, nil)
		require.NoError(t, err)
		return checked
	}
	public := check("shop/pay", samplePublic, check("shop/internal/rules", sampleInternal, nil))
	return &Module{path: "shop", packages: map[string]*types.Package{public.Path(): public}}
}

type onlyPackage struct{ imported *types.Package }

func (p onlyPackage) Import(string) (*types.Package, error) { return p.imported, nil }

func TestGoBreaksAreFound(t *testing.T) {
	for want, edits := range map[string][]string{
		"shop/pay was removed":                              {"shop/pay", "shop/payments"},
		"pay.Sum was removed":                               {"func Sum", "func Total"},
		"pay.Sum changed from":                              {"all ...rules.Money", "all []rules.Money"},
		"pay.First changed from":                            {"[T any]", "[T comparable]"},
		`pay.Queue changed from "refunds" to "payouts"`:     {`"refunds"`, `"payouts"`},
		"pay.Queue was a constant and is a variable":        {"const Queue", "var Queue"},
		"pay.Steps.Run changed from":                        {"Run(id string)", "Run(id, actor string)"},
		"pay.Steps.Limit was removed":                       {"Limit ", "limit "},
		"pay.Provider.Cancel was added to an interface":     {"interface {", "interface { Cancel();"},
		"pay.Provider.Refund changed from":                  {"Refund(rules.Money) error", "Refund(rules.Money) bool"},
		"pay.Progress can no longer be compared":            {"ID string", "ID string; Lines []int"},
		"rules.Money.Cents changed from int to int64":       {"Cents int", "Cents int64"},
		"rules.Money.Text was removed":                      {"(m Money)", "(m *Money)"},
		"rules.Currency changed from string to int":         {"type Currency string", "type Currency int"},
		"pay.Steps.Limit changed from rules.Money to rules": {"Limit rules.Money", "Limit rules.Hidden"},
	} {
		t.Run(want, func(t *testing.T) {
			breaks := GoBreaks(sampleModule(t), sampleModule(t, edits...))
			require.Len(t, breaks, 1)
			require.Contains(t, breaks[0], want)
		})
	}
}

func TestCompatibleGoChangesPass(t *testing.T) {
	for name, edits := range map[string][]string{
		"additions":                   {"Cents int;", "Cents, Scale int;", "const Queue", "func New() {}\nconst Queue"},
		"a renamed internal package":  {"internal/rules", "internal/domain", "package rules", "package domain"},
		"a renamed internal type":     {"Money", "Amount"},
		"a type that nothing exposes": {"Field int", ""},
		"a renamed parameter":         {"id string", "refundID string"},
		"a type that became an alias": {"type Progress struct{ ID string }", "type Progress = rules.Hidden", "Field int", "ID string"},
		"promoted fields and methods": {
			"type App struct{}", "type App struct{ Limit Money }\nfunc (a *App) Run(id string) error { return nil }",
			"Limit rules.Money", "*rules.App", "func (s *Steps) Run(id string) error { return nil }", "",
		},
	} {
		t.Run(name, func(t *testing.T) { require.Empty(t, GoBreaks(sampleModule(t), sampleModule(t, edits...))) })
	}
}
