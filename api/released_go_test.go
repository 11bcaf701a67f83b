package api

import (
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"os"
	"os/exec"
	"reflect"
	"slices"
	"strings"
	"testing"

	rig "plumbline/internal/testrig"
)

// publicPackages loads every package that another module can import.
func publicPackages(t *testing.T) (packages []*types.Package) {
	list := func(args ...string) []string {
		cmd := exec.Command("go", append([]string{"list"}, args...)...)
		cmd.Stderr = os.Stderr
		output, err := cmd.Output()
		rig.Check(t, err)
		return strings.Fields(string(output))
	}
	paths := list("-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "plumbline/...")
	paths = slices.DeleteFunc(paths, func(path string) bool { return strings.Contains(path, "/internal/") })
	exports := list(append([]string{"-export", "-f", "{{.Export}}"}, paths...)...)
	loader := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exports[slices.Index(paths, path)])
	})
	for _, path := range paths {
		// The test cache cannot see what "go list" read, but it does note the directories a test lists.
		_, err := os.ReadDir(rig.Root(strings.TrimPrefix(path, "plumbline")))
		rig.Check(t, err)
		loaded, err := loader.Import(path)
		rig.Check(t, err)
		packages = append(packages, loaded)
	}
	return packages
}

// spell writes a type without the names of parameters, on which no caller depends.
func spell(of types.Type) string {
	signature, isFunc := of.(*types.Signature)
	if !isFunc {
		return types.TypeString(of, nil)
	}
	list := func(tuple *types.Tuple) string {
		var spelt []string
		for v := range tuple.Variables() {
			spelt = append(spelt, spell(v.Type()))
		}
		return "(" + strings.Join(spelt, ", ") + ")"
	}
	text := "func" + list(signature.Params()) + " " + list(signature.Results())
	if signature.Variadic() {
		text += " variadic"
	}
	return text
}

type goNames []string

// add holds only the name where the type is internal, since no other module could spell that.
func (n *goNames) add(name, detail string) {
	if *n = append(*n, name); !strings.Contains(detail, "/internal/") {
		*n = append(*n, name+" "+detail)
	}
}

func (n *goNames) addType(name string, of types.Type) {
	switch under := of.Underlying().(type) {
	case *types.Struct:
		n.add(name, "struct")
		for i := range under.NumFields() {
			if field := under.Field(i); field.Exported() {
				n.add(name+"."+field.Name(), spell(field.Type()))
				if tag := reflect.StructTag(under.Tag(i)).Get("json"); tag != "" {
					n.add(name+"."+field.Name(), "json:"+tag)
				}
			}
		}
	case *types.Interface:
		// One line, because a further method breaks those who implement it.
		var methods []string
		for method := range under.Methods() {
			methods = append(methods, method.Name()+" "+spell(method.Type()))
		}
		n.add(name, "interface{"+strings.Join(methods, "; ")+"}")
		return
	default:
		n.add(name, spell(under))
	}
	for receiver, set := range map[string]types.Type{name: of, "*" + name: types.NewPointer(of)} {
		for method := range types.NewMethodSet(set).Methods() {
			if method.Obj().Exported() {
				n.add(receiver+"."+method.Obj().Name(), spell(method.Type()))
			}
		}
	}
}

func TestReleasedGoNamesRemain(t *testing.T) {
	var names goNames
	for _, pkg := range publicPackages(t) {
		for _, short := range pkg.Scope().Names() {
			if !token.IsExported(short) {
				continue
			}
			switch object, name := pkg.Scope().Lookup(short), pkg.Path()+"."+short; object := object.(type) {
			case *types.TypeName:
				names.addType(name, object.Type())
			case *types.Const:
				names.add(name, spell(object.Type())+" = "+object.Val().ExactString())
			default:
				names.add(name, spell(object.Type()))
			}
		}
	}
	rig.KeepsReleased(t, "go.txt", names)
}
