package compat

import (
	"fmt"
	"slices"
)

// findings collects breaks, each as a place and what happened to it.
type findings struct{ found []string }

func (f *findings) report(place, format string, args ...any) {
	f.found = append(f.found, place+" "+fmt.Sprintf(format, args...))
}

// sorted names each break once, however many ways lead to it.
func (f *findings) sorted() []string {
	slices.Sort(f.found)
	return slices.Compact(f.found)
}
