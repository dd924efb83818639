package compat

import (
	"fmt"
	"go/constant"
	"go/token"
	"go/types"
	"maps"
	"slices"
)

// GoBreaks lists the changes that can keep a program written against released
// from compiling against current, or that change a constant under it.
//
// It follows every type of the module that the exported names lead to, since a
// program can use the fields and methods of an internal type without naming it.
// For the same reason such a type may be renamed or moved. A field or method may
// move into an embedded type.
//
// handles names internal types, as in "store.Store", that a program only passes
// from one of our functions to another. What is inside them may change.
func GoBreaks(released, current *Module, handles ...string) []string {
	c := &goComparison{released: released, handles: handles, successors: map[*types.TypeName]types.Type{}}
	for _, path := range slices.Sorted(maps.Keys(released.packages)) {
		was, is := released.packages[path], current.packages[path]
		if is == nil {
			c.report(path, "was removed")
			continue
		}
		for _, name := range was.Scope().Names() {
			if token.IsExported(name) {
				c.compareObjects(was.Name()+"."+name, was.Scope().Lookup(name), is.Scope().Lookup(name))
			}
		}
	}
	return c.sorted()
}

type goComparison struct {
	findings
	released *Module
	handles  []string
	// successors has, for each released type met so far, what stands in its place.
	successors map[*types.TypeName]types.Type
}

func (c *goComparison) compareObjects(name string, was, is types.Object) {
	switch {
	case is == nil:
		c.report(name, "was removed")
	case kindOf(was) != kindOf(is):
		c.report(name, "was a %s and is a %s", kindOf(was), kindOf(is))
	case !c.match(was.Type(), is.Type()):
		c.report(name, "changed from %s to %s", describe(was.Type()), describe(is.Type()))
	case kindOf(was) == "constant":
		if old, now := was.(*types.Const).Val(), is.(*types.Const).Val(); !constant.Compare(old, token.EQL, now) {
			c.report(name, "changed from %s to %s", old, now)
		}
	}
}

func kindOf(object types.Object) string {
	switch object.(type) {
	case *types.Const:
		return "constant"
	case *types.Func:
		return "function"
	case *types.TypeName:
		return "type"
	default:
		return "variable"
	}
}

func describe(t types.Type) string { return types.TypeString(t, (*types.Package).Name) }

// match reports whether is can stand wherever was did.
func (c *goComparison) match(was, is types.Type) bool {
	is = types.Unalias(is)
	switch was := types.Unalias(was).(type) {
	case *types.Named:
		is, ok := is.(*types.Named)
		return ok && c.matchNamed(was, is)
	case *types.Pointer:
		is, ok := is.(*types.Pointer)
		return ok && c.match(was.Elem(), is.Elem())
	case *types.Slice:
		is, ok := is.(*types.Slice)
		return ok && c.match(was.Elem(), is.Elem())
	case *types.Array:
		is, ok := is.(*types.Array)
		return ok && was.Len() == is.Len() && c.match(was.Elem(), is.Elem())
	case *types.Chan:
		is, ok := is.(*types.Chan)
		return ok && was.Dir() == is.Dir() && c.match(was.Elem(), is.Elem())
	case *types.Map:
		is, ok := is.(*types.Map)
		return ok && c.match(was.Key(), is.Key()) && c.match(was.Elem(), is.Elem())
	case *types.Signature:
		is, ok := is.(*types.Signature)
		return ok && was.Variadic() == is.Variadic() && c.matchConstraints(was.TypeParams(), is.TypeParams()) &&
			c.match(was.Params(), is.Params()) && c.match(was.Results(), is.Results())
	case *types.Tuple:
		is, ok := is.(*types.Tuple)
		return ok && slices.EqualFunc(slices.Collect(was.Variables()), slices.Collect(is.Variables()), func(a, b *types.Var) bool {
			return c.match(a.Type(), b.Type())
		})
	case *types.Struct:
		is, ok := is.(*types.Struct)
		return ok && slices.EqualFunc(slices.Collect(was.Fields()), slices.Collect(is.Fields()), func(a, b *types.Var) bool {
			return a.Name() == b.Name() && c.match(a.Type(), b.Type())
		})
	case *types.Interface:
		is, ok := is.(*types.Interface)
		if ok && (!was.IsMethodSet() || !is.IsMethodSet()) {
			return was.String() == is.String()
		}
		return ok && slices.EqualFunc(slices.Collect(was.Methods()), slices.Collect(is.Methods()), func(a, b *types.Func) bool {
			return a.Name() == b.Name() && c.match(a.Type(), b.Type())
		})
	case *types.TypeParam:
		is, ok := is.(*types.TypeParam)
		return ok && was.Index() == is.Index()
	default:
		return types.Identical(was, is)
	}
}

func (c *goComparison) matchConstraints(was, is *types.TypeParamList) bool {
	return slices.EqualFunc(slices.Collect(was.TypeParams()), slices.Collect(is.TypeParams()), func(a, b *types.TypeParam) bool {
		return c.match(a.Constraint(), b.Constraint())
	})
}

func (c *goComparison) matchNamed(was, is *types.Named) bool {
	if !slices.EqualFunc(slices.Collect(was.TypeArgs().Types()), slices.Collect(is.TypeArgs().Types()), c.match) {
		return false
	}
	was, is = was.Origin(), is.Origin()
	if !c.released.owns(was.Obj()) {
		return fullName(was.Obj()) == fullName(is.Obj())
	}
	if successor, met := c.successors[was.Obj()]; met {
		return types.Identical(successor, is)
	}
	c.successors[was.Obj()] = is
	if name := was.Obj().Pkg().Name() + "." + was.Obj().Name(); !slices.Contains(c.handles, name) {
		c.compareDefinitions(name, was, is)
	}
	return true
}

func fullName(name *types.TypeName) string {
	if name.Pkg() == nil {
		return name.Name()
	}
	return fmt.Sprint(name.Pkg().Path(), ".", name.Name())
}

func (c *goComparison) compareDefinitions(name string, was, is *types.Named) {
	_, wasStruct := was.Underlying().(*types.Struct)
	_, isStruct := is.Underlying().(*types.Struct)
	switch {
	case !c.matchConstraints(was.TypeParams(), is.TypeParams()):
		c.report(name, "has other type parameters")
	case wasStruct && isStruct:
		c.compareFields(name, was, is)
	case types.IsInterface(was) && types.IsInterface(is):
		for method := range is.Underlying().(*types.Interface).Methods() {
			if types.NewMethodSet(was).Lookup(was.Obj().Pkg(), method.Name()) == nil {
				c.report(name+"."+method.Name(), "was added to an interface that others may implement")
			}
		}
	case !c.match(was.Underlying(), is.Underlying()):
		c.report(name, "changed from %s to %s", describe(was.Underlying()), describe(is.Underlying()))
	}
	c.compareMethods(name, was, is)
	c.compareMethods(name, types.NewPointer(was), types.NewPointer(is))
}

func (c *goComparison) compareMethods(name string, was, is types.Type) {
	current := types.NewMethodSet(is)
	for method := range types.NewMethodSet(was).Methods() {
		if old := method.Obj(); old.Exported() {
			var now types.Object
			if found := current.Lookup(nil, old.Name()); found != nil {
				now = found.Obj()
			}
			c.compareObjects(name+"."+old.Name(), old, now)
		}
	}
}

func (c *goComparison) compareFields(name string, was, is *types.Named) {
	if types.Comparable(was) && !types.Comparable(is) {
		c.report(name, "can no longer be compared with ==; put the new slice, map or function behind a pointer")
	}
	for _, field := range fieldNames(was, map[types.Type]bool{}) {
		if old, _, _ := types.LookupFieldOrMethod(was, true, nil, field); old != nil {
			now, _, _ := types.LookupFieldOrMethod(is, true, nil, field)
			c.compareObjects(name+"."+field, old, now)
		}
	}
}

// fieldNames returns the exported fields of a struct and of all that it embeds.
func fieldNames(t types.Type, seen map[types.Type]bool) (names []string) {
	if pointer, ok := t.Underlying().(*types.Pointer); ok {
		t = pointer.Elem()
	}
	fields, ok := t.Underlying().(*types.Struct)
	if !ok || seen[t] {
		return nil
	}
	seen[t] = true
	for field := range fields.Fields() {
		if field.Exported() {
			names = append(names, field.Name())
		}
		if field.Embedded() {
			names = append(names, fieldNames(field.Type(), seen)...)
		}
	}
	return names
}
