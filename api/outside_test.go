package api_test

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	// A change to these must spoil the cached result.
	_ "plumbline/fuser"
	_ "plumbline/ingest"
	rig "plumbline/internal/testrig"
	_ "plumbline/publisher"
)

// Another module cannot name an internal type. It needs an alias in the package that asks for
// the type, and, unless a literal can fill it, a function there that returns one.
func TestAnotherModuleCanBuildWhatThePublicPackagesAskFor(t *testing.T) {
	for _, pkg := range publicPackages(t) {
		for _, name := range pkg.Scope().Names() {
			object := pkg.Scope().Lookup(name)
			if !object.Exported() {
				continue
			}
			visitInternal(object.Type(), map[types.Type]bool{}, func(internal *types.Named) {
				aliased, returned := offers(pkg, internal)
				if !aliased {
					t.Errorf("%s.%s names %s, for which the package exports no alias", pkg.Path(), name, internal)
				} else if isOpaque(internal) && !returned {
					t.Errorf("%s.%s names %s, which no exported function of the package returns", pkg.Path(), name, internal)
				}
			})
		}
	}
}

func publicPackages(t *testing.T) (public []*types.Package) {
	list := exec.Command("go", "list", "-export", "-f", "{{.ImportPath}} {{.Export}}", "./fuser/...", "./ingest/...", "./publisher/...")
	list.Dir, list.Stderr = rig.Root(), os.Stderr
	out, err := list.Output()
	rig.Check(t, err)
	for line := range strings.Lines(string(out)) {
		if path, file, _ := strings.Cut(strings.TrimSpace(line), " "); !isInternal(path) {
			pkg, err := importer.ForCompiler(token.NewFileSet(), "gc", func(string) (io.ReadCloser, error) { return os.Open(file) }).Import(path)
			rig.Check(t, err)
			public = append(public, pkg)
		}
	}
	if len(public) < 3 {
		t.Fatalf("found only %v", public)
	}
	return public
}

func isInternal(path string) bool {
	return strings.HasPrefix(path, "plumbline/") && strings.Contains(path+"/", "/internal/")
}

// visitInternal finds the internal types that a user of a type meets.
func visitInternal(typ types.Type, seen map[types.Type]bool, found func(*types.Named)) {
	if seen[typ] {
		return
	}
	seen[typ] = true
	visit := func(inner types.Type) { visitInternal(inner, seen, found) }
	visitExported := func(object types.Object) {
		if object.Exported() {
			visit(object.Type())
		}
	}
	switch typ := types.Unalias(typ).(type) {
	case *types.Named:
		for argument := range typ.TypeArgs().Types() {
			visit(argument)
		}
		switch pkg := typ.Obj().Pkg(); {
		case pkg == nil || !strings.HasPrefix(pkg.Path(), "plumbline/"):
		case isInternal(pkg.Path()):
			if found(typ); !isOpaque(typ) {
				visit(typ.Underlying())
			}
		default:
			visit(typ.Underlying())
			for method := range typ.Methods() {
				visitExported(method)
			}
		}
	case *types.Struct:
		for field := range typ.Fields() {
			visitExported(field)
		}
	case *types.Interface:
		for method := range typ.Methods() {
			visitExported(method)
		}
	case *types.Signature:
		for _, v := range slices.AppendSeq(slices.Collect(typ.Params().Variables()), typ.Results().Variables()) {
			visit(v.Type())
		}
	case *types.Map:
		visit(typ.Key())
		visit(typ.Elem())
	case interface{ Elem() types.Type }:
		visit(typ.Elem())
	}
}

// isOpaque reports whether no literal can fill the type.
func isOpaque(typ *types.Named) bool {
	if fields, ok := typ.Underlying().(*types.Struct); ok {
		return slices.ContainsFunc(slices.Collect(fields.Fields()), func(field *types.Var) bool { return !field.Exported() })
	}
	return types.IsInterface(typ)
}

func offers(pkg *types.Package, internal *types.Named) (aliased, returned bool) {
	for _, name := range pkg.Scope().Names() {
		switch object := pkg.Scope().Lookup(name).(type) {
		case *types.TypeName:
			aliased = aliased || object.Exported() && types.Identical(object.Type(), internal)
		case *types.Func:
			for result := range object.Signature().Results().Variables() {
				returned = returned || object.Exported() &&
					(types.Identical(result.Type(), internal) || types.Identical(result.Type(), types.NewPointer(internal)))
			}
		}
	}
	return aliased, returned
}
