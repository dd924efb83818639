// Package compat finds what would break a program that was written against a
// release: in the exported Go API, and in the OpenAPI document. Only tests use it.
package compat

import (
	"bytes"
	"context"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
)

// Module is the packages of a Go module that another module can import.
type Module struct {
	path     string
	packages map[string]*types.Package
}

// Load reads the types of the module in dir from the compiler's export data.
func Load(ctx context.Context, dir string) (*Module, error) {
	listed, err := goList(ctx, dir, "-f", "{{if .GoFiles}}{{.Module.Path}} {{.Name}} {{.ImportPath}}{{end}}", "./...")
	if err != nil {
		return nil, err
	}
	m := &Module{packages: map[string]*types.Package{}}
	var public []string
	for _, line := range listed {
		fields := strings.Fields(line)
		if m.path = fields[0]; fields[1] != "main" && !slices.Contains(strings.Split(fields[2], "/"), "internal") {
			public = append(public, fields[2])
		}
	}
	files, err := goList(ctx, dir, append([]string{"-export", "-f", "{{.ImportPath}} {{.Export}}"}, public...)...)
	if err != nil {
		return nil, err
	}
	exports := map[string]string{}
	for _, line := range files {
		path, file, _ := strings.Cut(line, " ")
		exports[path] = file
	}
	compiled := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) { return os.Open(exports[path]) })
	for _, path := range public {
		if m.packages[path], err = compiled.Import(path); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (m *Module) owns(object types.Object) bool {
	return object.Pkg() != nil && strings.HasPrefix(object.Pkg().Path()+"/", m.path+"/")
}

func goList(ctx context.Context, dir string, args ...string) (lines []string, err error) {
	var stderr bytes.Buffer
	command := exec.CommandContext(ctx, "go", append([]string{"list"}, args...)...)
	command.Dir, command.Stderr = dir, &stderr
	out, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("go list in %s: %w\n%s", dir, err, &stderr)
	}
	return strings.FieldsFunc(string(out), func(r rune) bool { return r == '\n' }), nil
}
