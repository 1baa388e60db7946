package statefile

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

func open(t *testing.T, dir string) *File {
	t.Helper()
	file, err := Open(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = file.Close() })
	return file
}

func withContent(t *testing.T, content []byte) *File {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, fileName), content, 0o600); err != nil {
		t.Fatal(err)
	}
	return open(t, dir)
}

// The file in testdata uses every field of the format, and must never be changed.
func TestVersion1OpensWhole(t *testing.T) {
	original, err := os.ReadFile("testdata/version1.json")
	if err != nil {
		t.Fatal(err)
	}
	file := withContent(t, original)
	state, err := file.Load()
	if err != nil {
		t.Fatal(err)
	}
	if err := file.Save(state); err != nil {
		t.Fatal(err)
	}
	if saved, _ := os.ReadFile(file.path); !bytes.Equal(saved, original) {
		t.Errorf("it came back as:\n%s", saved)
	}
}

func TestAFileThatCannotBeTrustedStopsTheStart(t *testing.T) {
	for content, cause := range map[string]string{
		``:                                   "damaged",
		`{"version": 1, "id": "a", "mast`:    "damaged",
		`{"id": "a"}`:                        "no version",
		`{"version": 2, "id": {"new": "a"}}`: "later Mooring",
	} {
		if _, err := withContent(t, []byte(content)).Load(); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", content, err, cause)
		}
	}
}

func TestOneProcessToAFolder(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "made", "on demand")
	first := open(t, dir)
	if _, err := Open(dir); err == nil || !strings.Contains(err.Error(), "MOORING_STATE_DIR") {
		t.Errorf("a second Open gave %v", err)
	}
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	open(t, dir)
}

func TestAFolderThatCannotBeMadeFailsOnlySave(t *testing.T) {
	obstacle := filepath.Join(t.TempDir(), "a file")
	if err := os.WriteFile(obstacle, nil, 0o600); err != nil {
		t.Fatal(err)
	}
	file := open(t, filepath.Join(obstacle, "state"))
	if state, err := file.Load(); err != nil || state.ID != "" {
		t.Errorf("Load gave %+v, %v", state, err)
	}
	if file.Save(core.State{ID: "a"}) == nil {
		t.Error("Save claims to have worked")
	}
	if err := os.Remove(obstacle); err != nil {
		t.Fatal(err)
	}
	if err := file.Save(core.State{ID: "a"}); err != nil {
		t.Errorf("Save still fails: %v", err)
	}
}
