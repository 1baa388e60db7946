// Package textfile reads the small files that people write, as any editor or shell saves them.
package textfile

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"
	"unicode/utf16"
)

// ByteOrderMark is U+FEFF in UTF-8. Files that were joined can have one on any line.
const ByteOrderMark = "\ufeff"

// Read returns a file's text, without its byte-order mark. UTF-16, which
// Windows PowerShell's > writes, becomes UTF-8. Other bytes stay as they are.
func Read(path string, maxBytes int) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(maxBytes)+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxBytes {
		return "", fmt.Errorf("%s is larger than %d bytes", path, maxBytes)
	}
	text, ok := decode(data)
	if !ok || strings.Contains(text, "\x00") {
		return "", fmt.Errorf("%s is not UTF-8 text: save it as UTF-8", path)
	}
	return text, nil
}

func decode(data []byte) (text string, ok bool) {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		order = binary.BigEndian
	default:
		return strings.TrimPrefix(string(data), ByteOrderMark), true
	}
	if len(data)%2 != 0 {
		return "", false
	}
	var units []uint16
	for pair := range slices.Chunk(data[2:], 2) {
		units = append(units, order.Uint16(pair))
	}
	return string(utf16.Decode(units)), true
}

var lineEnding = regexp.MustCompile(`\r*\n|\r`)

// Lines splits text at every kind of line ending, also where they are mixed:
// one that was missed would let a comment swallow the lines after it.
func Lines(text string) []string {
	lines := lineEnding.Split(text, -1)
	if last := len(lines) - 1; lines[last] == "" {
		lines = lines[:last]
	}
	for i, line := range lines {
		lines[i] = strings.TrimPrefix(line, ByteOrderMark)
	}
	return lines
}
