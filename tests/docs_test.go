package tests

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// transcript is a fenced block of Markdown with the info string "at".
type transcript struct {
	line int // of the opening fence
	// script has an empty line for each line of the page above it, so that a failure names the page's own line.
	script string
}

// fence matches a line that opens or closes a block. It may be indented, as in a list.
var fence = regexp.MustCompile("^\\s*(```+|~~~+)\\s*([^`\\s]*)[^`]*$")

func transcripts(page string) ([]transcript, error) {
	var found []transcript
	var opening []string
	var openedAt int
	lines := strings.Split(page, "\n")
	for i, line := range lines {
		match := fence.FindStringSubmatch(line)
		switch {
		case match == nil:
		case opening == nil:
			opening = match
			openedAt = i + 1
		case strings.HasPrefix(match[1], opening[1]) && match[2] == "":
			if opening[2] == "at" {
				script := strings.Repeat("\n", openedAt) + strings.Join(lines[openedAt:i], "\n")
				found = append(found, transcript{line: openedAt, script: script})
			}
			opening = nil
		}
	}
	if opening != nil {
		return nil, fmt.Errorf("the block at line %d is not closed", openedAt)
	}
	return found, nil
}

func manualPages(t *testing.T) []string {
	var pages []string
	for _, pattern := range []string{"../*.md", "../docs/*.md"} {
		paths, err := filepath.Glob(pattern)
		must(t, err)
		pages = append(pages, paths...)
	}
	return pages
}

// TestTranscripts runs each transcript in the manual on a fresh simulated modem.
// One page runs alone by -run TestTranscripts/cdma.md.
func TestTranscripts(t *testing.T) {
	t.Parallel()
	count := 0
	for _, path := range manualPages(t) {
		count += runTranscripts(t, path)
	}
	if count == 0 {
		t.Error("the manual has no transcripts")
	}
}

// runTranscripts starts a subtest for each transcript of a page, and returns how many there are.
func runTranscripts(t *testing.T, path string) int {
	page := strings.TrimPrefix(path, "../")
	text, err := os.ReadFile(path)
	must(t, err)
	found, err := transcripts(string(text))
	if err != nil {
		t.Errorf("%s: %v", page, err)
	}
	for _, block := range found {
		t.Run(fmt.Sprintf("%s:%d", filepath.Base(page), block.line), func(t *testing.T) {
			t.Parallel()
			// The script takes the page's name, which the runner then reports.
			command := qmitty("script", "--sim", page)
			command.Dir = t.TempDir()
			file := filepath.Join(command.Dir, page)
			must(t, os.MkdirAll(filepath.Dir(file), 0o755))
			must(t, os.WriteFile(file, []byte(block.script), 0o644))
			if _, status := run(t, command); status != 0 {
				t.Errorf("the transcript at %s:%d does not pass", page, block.line)
			}
		})
	}
	return len(found)
}

func TestFindingTranscripts(t *testing.T) {
	const page = "Text with ```at``` in it.\n" +
		"```at\n> AT\n```\n" +
		"````markdown\n```at\nonly quoted\n```\n````\n" +
		"```atom\nanother language\n```\n" +
		"- a list\n  ~~~ at\n  < OK\n  ~~~\n"
	want := []transcript{
		{line: 2, script: "\n\n> AT"},
		{line: 14, script: strings.Repeat("\n", 14) + "  < OK"},
	}
	if found, err := transcripts(page); err != nil || !slices.Equal(found, want) {
		t.Errorf("found %#v, %v", found, err)
	}
	if _, err := transcripts("```at\n> AT\n"); err == nil {
		t.Error("a block without an end is accepted")
	}
}
