package main

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// TestStyle holds the rules of the code standard that no linter knows. The others are in .golangci.yml.
func TestStyle(t *testing.T) {
	fileSet := token.NewFileSet()
	packages := map[string][]*ast.File{}
	err := filepath.WalkDir(".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || !strings.HasSuffix(path, ".go") {
			return err
		}
		file, err := parser.ParseFile(fileSet, path, nil, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		name := filepath.Join(filepath.Dir(path), file.Name.Name)
		packages[name] = append(packages[name], file)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, files := range packages {
		for _, offence := range offences(fileSet, files) {
			t.Error(offence)
		}
	}
}

func TestStyleRules(t *testing.T) {
	for statement, want := range map[string]string{
		"if a = 1; b > 0 {}":              hiddenStatement,
		"if p.x = 1; p.y > 0 {}":          hiddenStatement,
		"if a++; a > 0 {}":                hiddenStatement,
		"switch a = 1; { case b > 0: }":   hiddenStatement,
		"switch a = 1; { case a > 0: }":   "",
		"if a, err = f(); err != nil {}":  "",
		"a, b = 1, f()":                   unrelatedAssignments,
		"p.x, p.y = p.x+1, p.y+2":         unrelatedAssignments,
		"a, b = b, a":                     "",
		"a, b = 0, 0":                     "",
		"a, b = p.x, p.y":                 "",
		"head, s = s[:a], s[a:]":          "",
		"a = map[bool]int{true: 1}[b>0]":  indexedLiteral,
		"p = point{1, 2}":                 unkeyedFields,
		"_ = []*point{{1, 2}}":            unkeyedFields,
		"p = point{x: 1}":                 "",
		"_ = []struct{ x, y int }{{1,2}}": "",
	} {
		fileSet := token.NewFileSet()
		source := "package p; type point struct{ x, y int }; var p point; var a, b int; func _() {" + statement + "}"
		file, err := parser.ParseFile(fileSet, "p.go", source, 0)
		if err != nil {
			t.Fatal(err)
		}
		_, got, _ := strings.Cut(strings.Join(offences(fileSet, []*ast.File{file}), "\n"), ": ")
		if got != want {
			t.Errorf("%s: got %q, want %q", statement, got, want)
		}
	}
}

const (
	hiddenStatement      = "the condition does not test this statement: give it a line of its own"
	unrelatedAssignments = "these assignments are unrelated: give each a line of its own"
	indexedLiteral       = "a literal is indexed on the spot: use if or switch, or name the table"
	unkeyedFields        = "name the fields of this struct literal"
)

// offences checks the files of one package. Imports stay unresolved, as go vet checks literals of their types.
func offences(fileSet *token.FileSet, files []*ast.File) []string {
	info := &types.Info{Types: map[ast.Expr]types.TypeAndValue{}}
	config := types.Config{Error: func(error) {}}
	_, _ = config.Check("", fileSet, files, info)
	var found []string
	for _, file := range files {
		for node := range ast.Preorder(file) {
			if rule := brokenRule(node, info); rule != "" {
				found = append(found, fmt.Sprintf("%s: %s", fileSet.Position(node.Pos()), rule))
			}
		}
	}
	return found
}

func brokenRule(node ast.Node, info *types.Info) string {
	switch node := node.(type) {
	case *ast.IfStmt:
		if isHidden(node.Init, node.Cond) {
			return hiddenStatement
		}
	case *ast.SwitchStmt:
		conditions := []ast.Expr{node.Tag}
		for _, clause := range node.Body.List {
			conditions = append(conditions, clause.(*ast.CaseClause).List...)
		}
		if isHidden(node.Init, conditions...) {
			return hiddenStatement
		}
	case *ast.AssignStmt:
		if len(node.Rhs) > 1 && !isRelated(node) {
			return unrelatedAssignments
		}
	case *ast.IndexExpr:
		if _, isLiteral := ast.Unparen(node.X).(*ast.CompositeLit); isLiteral {
			return indexedLiteral
		}
	case *ast.CompositeLit:
		if isUnkeyed(node, info.TypeOf(node)) {
			return unkeyedFields
		}
	}
	return ""
}

// isHidden reports whether the statement before a condition does more than give it something to test.
func isHidden(statement ast.Stmt, conditions ...ast.Expr) bool {
	assignment, isAssignment := statement.(*ast.AssignStmt)
	if !isAssignment {
		return statement != nil
	}
	return assignment.Tok != token.DEFINE && !overlap(operands(assignment.Lhs...), operands(conditions...))
}

// isRelated reports whether each value of a parallel assignment has to do with the first: it is the same,
// is a field of the same struct, is made from the same operand, or changes places with it.
func isRelated(assignment *ast.AssignStmt) bool {
	first := assignment.Rhs[0]
	for i, value := range assignment.Rhs {
		swapped := overlap(operands(first), operands(assignment.Lhs[i])) || overlap(operands(value), operands(assignment.Lhs[0]))
		if origin(value) != origin(first) && !overlap(operands(value), operands(first)) && !swapped {
			return false
		}
	}
	return true
}

// origin returns the struct that a field is taken from, or any other value as it is.
func origin(value ast.Expr) string {
	if field, isField := value.(*ast.SelectorExpr); isField {
		value = field.X
	}
	return types.ExprString(value)
}

// operands returns the variables and fields that the expressions use, without the functions that they call.
func operands(expressions ...ast.Expr) []string {
	var names []string
	for _, expression := range expressions {
		if expression == nil {
			continue
		}
		ast.Inspect(expression, func(node ast.Node) bool {
			switch node := node.(type) {
			case *ast.CallExpr:
				names = append(names, operands(node.Args...)...)
				if method, isMethod := node.Fun.(*ast.SelectorExpr); isMethod {
					names = append(names, operands(method.X)...)
				}
				return false
			case *ast.Ident, *ast.SelectorExpr:
				names = append(names, types.ExprString(node.(ast.Expr)))
				return false
			}
			return true
		})
	}
	return names
}

// overlap reports whether the lists share a variable, or one has a field of a variable in the other.
func overlap(these, those []string) bool {
	return slices.ContainsFunc(these, func(this string) bool {
		return slices.ContainsFunc(those, func(that string) bool {
			return strings.HasPrefix(this+".", that+".") || strings.HasPrefix(that+".", this+".")
		})
	})
}

// isUnkeyed lets two kinds pass: a struct of one field, which has no order to get wrong, and one without
// a name, such as the row of a table test, whose fields are listed just above.
func isUnkeyed(literal *ast.CompositeLit, kind types.Type) bool {
	if pointer, isPointer := kind.(*types.Pointer); isPointer {
		kind = pointer.Elem()
	}
	named, isNamed := types.Unalias(kind).(*types.Named)
	if !isNamed || len(literal.Elts) < 2 {
		return false
	}
	_, isStruct := named.Underlying().(*types.Struct)
	_, isKeyed := literal.Elts[0].(*ast.KeyValueExpr)
	return isStruct && !isKeyed
}
