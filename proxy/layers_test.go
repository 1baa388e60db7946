package proxy

import (
	"go/build"
	"path"
	"slices"
	"strings"
	"testing"
)

// The compiler forbids cycles. This keeps the parts in their order, and away from sockets.
func TestImportsRunOneWay(t *testing.T) {
	layers := []string{"engine", "session", "route", "links", "survey", "proof", "state"}
	for i, name := range layers {
		pkg, err := build.ImportDir("internal/"+name, 0)
		if err != nil {
			t.Fatal(err)
		}
		for _, imported := range pkg.Imports {
			if strings.HasPrefix(imported, "mooring/proxy/") && (slices.Contains(layers[:i], path.Base(imported)) || path.Base(imported) == "poll") {
				t.Errorf("%s imports %s", name, imported)
			}
		}
	}
}
