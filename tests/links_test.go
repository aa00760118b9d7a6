package tests

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	markdownLink    = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	markdownHeading = regexp.MustCompile(`(?m)^#+ (.+)$`)
	fencedBlock     = regexp.MustCompile("(?ms)^```.*?^```$")
	notInAnchors    = regexp.MustCompile(`[^\pL\pN _-]`)
)

// proseOf returns a page without its fenced blocks, in which # starts a comment.
func proseOf(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return fencedBlock.ReplaceAllString(string(text), "")
}

// anchorsOf names a page's headings as GitHub does.
func anchorsOf(t *testing.T, path string) []string {
	var anchors []string
	for _, heading := range markdownHeading.FindAllStringSubmatch(proseOf(t, path), -1) {
		words := notInAnchors.ReplaceAllString(strings.ToLower(heading[1]), "")
		anchors = append(anchors, strings.ReplaceAll(words, " ", "-"))
	}
	return anchors
}

func TestLinksInTheManual(t *testing.T) {
	t.Parallel()
	count := 0
	for _, page := range manualPages(t) {
		for _, link := range markdownLink.FindAllStringSubmatch(proseOf(t, page), -1) {
			if !strings.Contains(link[1], "://") {
				checkLink(t, page, link[1])
				count++
			}
		}
	}
	if count == 0 {
		t.Error("the manual has no links")
	}
}

func checkLink(t *testing.T, page, link string) {
	file, anchor, _ := strings.Cut(link, "#")
	target := page
	if file != "" {
		target = filepath.Join(filepath.Dir(page), file)
	}
	if _, err := os.Stat(target); err != nil {
		t.Errorf("%s links to %s: %v", page, link, err)
		return
	}
	if anchor != "" && !slices.Contains(anchorsOf(t, target), anchor) {
		t.Errorf("%s links to %s, but there is no such heading", page, link)
	}
}
