package tests

import (
	"bytes"
	"fmt"
	"go/ast"
	gobuild "go/build"
	"go/importer"
	"go/parser"
	"go/token"
	"go/types"
	"io"
	"io/fs"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// releases are the commits whose exported names and scripts must keep working, oldest first.
var releases = []string{"95598aa", "f35a6cc"}

// correctedExamples are the scripts of the latest release that expect a result which was wrong. Each
// is run with its lines replaced as given, so that all the rest of it is still checked.
var correctedExamples = map[string][]string{
	// A status report now has a service centre, without which gammu-smsd does not match it to its message.
	"4.2-cmgr.at": {"< 0006070B91", "< 07912120550591F906070B91"},
	// Start-up strings name profile 1, which modems accept.
	"v250-settings.at": {"Z1\n< ERROR", "Z1\n< OK", "&W1\n< ERROR", "&W1\n< OK", "&F1\n< ERROR", "&F1\n< OK"},
}

// checkOutRelease returns a folder with the files of a release. It skips the test in a checkout that lacks the history.
func checkOutRelease(t *testing.T, commit string) string {
	t.Helper()
	archive, err := exec.Command("git", "-C", "..", "archive", commit).Output()
	if err != nil {
		t.Skip("git cannot show the released commits; that needs a full clone")
	}
	dir := t.TempDir()
	unpack := exec.Command("tar", "-x", "-C", dir)
	unpack.Stdin = bytes.NewReader(archive)
	succeed(t, unpack)
	return dir
}

// TestReleasedExamplesPass leaves out the scripts that are unchanged, because TestConformance runs those.
func TestReleasedExamplesPass(t *testing.T) {
	t.Parallel()
	released, err := filepath.Glob(checkOutRelease(t, releases[len(releases)-1]) + "/examples/*.at")
	if err != nil || len(released) == 0 {
		t.Fatal("the release has no scripts", err)
	}
	var changed []string
	for _, path := range released {
		then, err := os.ReadFile(path)
		must(t, err)
		if now, _ := os.ReadFile("../examples/" + filepath.Base(path)); bytes.Equal(then, now) {
			continue
		}
		corrected := strings.NewReplacer(correctedExamples[filepath.Base(path)]...).Replace(string(then))
		must(t, os.WriteFile(path, []byte(corrected), 0o644))
		changed = append(changed, path)
	}
	if len(changed) > 0 {
		succeed(t, qmitty(append([]string{"script", "--sim"}, changed...)...))
	}
}

func TestReleasedNamesStay(t *testing.T) {
	t.Parallel()
	trees := map[string]string{}
	for _, commit := range releases {
		trees[commit] = checkOutRelease(t, commit)
	}
	dependencies := compiledDependencies(t)
	now := exportedNames(t, "..", dependencies)
	for commit, tree := range trees {
		then := exportedNames(t, tree, dependencies)
		if len(then) == 0 {
			t.Errorf("%s exports nothing", commit)
		}
		for _, name := range slices.Sorted(maps.Keys(then)) {
			if now[name] != then[name] {
				t.Errorf("%s was %q in %s, and is now %q", name, then[name], commit, now[name])
			}
		}
	}
}

// compiledDependencies imports the standard library and other modules from Go's build cache.
func compiledDependencies(t *testing.T) types.Importer {
	return importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		list := exec.Command("go", "list", "-export", "-trimpath", "-f", "{{.Export}}", path)
		list.Env = append(os.Environ(), "CGO_ENABLED=0")
		file, err := list.Output()
		if err != nil {
			t.Fatalf("cannot find %s: %v", path, err)
		}
		return os.Open(strings.TrimSpace(string(file)))
	})
}

// sourceTree imports the project's packages from the source of one commit.
type sourceTree struct {
	root         string
	dependencies types.Importer
	packages     map[string]*types.Package
}

func (s sourceTree) Import(path string) (*types.Package, error) {
	folder, isOurs := strings.CutPrefix(path, "qmitty/")
	if !isOurs {
		return s.dependencies.Import(path)
	}
	if known := s.packages[path]; known != nil {
		return known, nil
	}
	listed, err := gobuild.ImportDir(filepath.Join(s.root, folder), 0)
	if err != nil {
		return nil, err
	}
	positions := token.NewFileSet()
	var files []*ast.File
	for _, name := range listed.GoFiles {
		file, err := parser.ParseFile(positions, filepath.Join(listed.Dir, name), nil, parser.SkipObjectResolution)
		if err != nil {
			return nil, err
		}
		files = append(files, file)
	}
	config := types.Config{Importer: s, IgnoreFuncBodies: true}
	s.packages[path], err = config.Check(path, positions, files, nil)
	return s.packages[path], err
}

// exportedNames maps each name that another module can use to its type and, for a constant, its value.
func exportedNames(t *testing.T, root string, dependencies types.Importer) map[string]string {
	tree := sourceTree{root: root, dependencies: dependencies, packages: map[string]*types.Package{}}
	names := map[string]string{}
	must(t, fs.WalkDir(os.DirFS(root), ".", func(folder string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.IsDir() {
			return err
		}
		if slices.Contains([]string{"internal", "tests", "examples", ".git", "build", "dist"}, entry.Name()) {
			return fs.SkipDir
		}
		if sources, _ := filepath.Glob(filepath.Join(root, folder, "*.go")); folder == "." || len(sources) == 0 {
			return nil
		}
		pkg, err := tree.Import("qmitty/" + folder)
		if err != nil {
			return err
		}
		for _, name := range pkg.Scope().Names() {
			addExported(names, folder, pkg.Scope().Lookup(name))
		}
		return nil
	}))
	return names
}

// addExported adds an object and, if it is a type, its fields and methods.
func addExported(names map[string]string, owner string, object types.Object) {
	if !object.Exported() {
		return
	}
	name := owner + "." + object.Name()
	names[name] = describeType(object.Type())
	switch object := object.(type) {
	case *types.Const:
		names[name] += " = " + object.Val().ExactString()
	case *types.TypeName:
		if structure, isStruct := object.Type().Underlying().(*types.Struct); isStruct {
			for field := range structure.Fields() {
				addExported(names, name, field)
			}
		} else {
			names[name] = describeType(object.Type().Underlying())
		}
		for method := range types.NewMethodSet(types.NewPointer(object.Type())).Methods() {
			addExported(names, name, method.Obj())
		}
	}
}

// describeType leaves out the names of a function's parameters and results, which callers do not see.
func describeType(t types.Type) string {
	signature, isFunction := t.(*types.Signature)
	if !isFunction {
		return t.String()
	}
	describeAll := func(tuple *types.Tuple) (list []string) {
		for variable := range tuple.Variables() {
			list = append(list, describeType(variable.Type()))
		}
		return list
	}
	return fmt.Sprintf("func%v %v, variadic %t", describeAll(signature.Params()), describeAll(signature.Results()), signature.Variadic())
}
