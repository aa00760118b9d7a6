package tests

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"qmitty/internal/testkit"
)

// The program uses a codec, and the backend, which brings other modules with it.
const otherProgram = `package main

import (
	"fmt"

	"qmitty/charset"
	"qmitty/qmibackend"
)

func main() { fmt.Printf("%X %T", charset.Pack([]byte("hellohello")), qmibackend.Config{}) }
`

func TestAnotherModuleUsesThePackagesAsTheManualSays(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../docs/architecture.md")
	must(t, err)
	lines := regexp.MustCompile(`(?m)^    require qmitty .*\n    replace qmitty => \.\./qmitty\n`).Find(page)
	if lines == nil {
		t.Fatal("the page does not show the lines for go.mod")
	}
	dir := t.TempDir()
	must(t, os.Symlink(testkit.Root(t), dir+"/qmitty"))
	must(t, os.Mkdir(dir+"/other", 0o755))
	must(t, os.WriteFile(dir+"/other/main.go", []byte(otherProgram), 0o644))
	// 'go mod tidy' needs the network. It would add our requirements and their sums, so the test starts from those.
	requirements, err := os.ReadFile("../go.mod")
	must(t, err)
	module := strings.Replace(string(requirements), "module qmitty", "module other", 1) + string(lines)
	must(t, os.WriteFile(dir+"/other/go.mod", []byte(module), 0o644))
	must(t, os.Symlink("../qmitty/go.sum", dir+"/other/go.sum"))
	command := exec.Command("go", "run", "-trimpath", ".")
	command.Dir = dir + "/other"
	command.Env = append(os.Environ(), "CGO_ENABLED=0", "GOPROXY=off", "GOWORK=off")
	contains(t, succeed(t, command), "E8329BFD4697D9EC37 qmibackend.Config")
}
