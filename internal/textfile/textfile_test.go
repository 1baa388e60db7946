package textfile

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func read(t *testing.T, content string) (string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path, 8)
}

func TestAMarkedEncodingIsDecodedAndOtherBytesAreKept(t *testing.T) {
	for content, want := range map[string]string{
		"":                      "",
		"12345678":              "12345678",
		"\xEF\xBB\xBFpä":        "pä",
		"\xFF\xFEp\x00\xE4\x00": "pä",
		"\xFE\xFF\x00p\x00\xE4": "pä",
		"p\xE4":                 "p\xE4",
	} {
		if got, err := read(t, content); got != want || err != nil {
			t.Errorf("%q: got %q, %v", content, got, err)
		}
	}
}

func TestWhatIsNotTextIsRefused(t *testing.T) {
	for name, c := range map[string]struct{ content, want string }{
		"too large":                 {"123456789", "larger than 8 bytes"},
		"UTF-16 without a mark":     {"p\x00a\x00", "not UTF-8"},
		"UTF-16, then a plain line": {"\xFF\xFEp\x00ab\n", "not UTF-8"},
		"UTF-32":                    {"\xFF\xFE\x00\x00p\x00\x00\x00", "not UTF-8"},
	} {
		if got, err := read(t, c.content); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestLines(t *testing.T) {
	for text, want := range map[string][]string{
		"":                          nil,
		"a":                         {"a"},
		"a\n\nb\n":                  {"a", "", "b"},
		"a\rb\r\nc\r\r\nd\r":        {"a", "b", "c", "d"},
		"a\n" + ByteOrderMark + "b": {"a", "b"},
	} {
		if got := Lines(text); !slices.Equal(got, want) {
			t.Errorf("%q: got %q", text, got)
		}
	}
}
