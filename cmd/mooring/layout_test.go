package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// The compiler forbids cycles between packages. This forbids them between the top folders.
func TestImportsRunOneWay(t *testing.T) {
	mayImport := map[string][]string{
		"cmd":      {"proxy", "sentinel", "gossip", "internal"},
		"proxy":    {"internal"},
		"sentinel": {"internal"},
		"gossip":   {"internal"},
	}
	output, err := exec.Command("go", "list", "-f", `{{range .Imports}}{{$.ImportPath}} {{.}}{{"\n"}}{{end}}`, "mooring/...").Output()
	if err != nil || !strings.Contains(string(output), "mooring/cmd/mooring mooring/proxy\n") {
		t.Fatalf("go list: %v, with %d bytes", err, len(output))
	}
	top := func(path string) string { return strings.Split(path, "/")[1] }
	for line := range strings.Lines(string(output)) {
		importer, imported, _ := strings.Cut(strings.TrimSpace(line), " ")
		switch {
		case !strings.HasPrefix(imported, "mooring/"):
		case strings.HasPrefix(imported, "mooring/internal/lab") && !strings.HasPrefix(importer, "mooring/internal/lab"):
			t.Errorf("%s imports the lab, which is for tests", importer)
		case top(importer) != top(imported) && !slices.Contains(mayImport[top(importer)], top(imported)):
			t.Errorf("%s imports %s", importer, imported)
		}
	}
}
