package settings

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

const (
	fileSuffix     = "_FILE"
	maxSecretBytes = 16 << 10
)

// Secret is a password or a key. Printing or encoding it shows nothing of it.
type Secret string

func (Secret) String() string { return "(hidden)" }

// MarshalText keeps the secret out of JSON and logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// reveal returns those of the secrets that are set, each once.
func reveal(secrets ...Secret) []string {
	var texts []string
	for _, secret := range secrets {
		if secret != "" && !slices.Contains(texts, string(secret)) {
			texts = append(texts, string(secret))
		}
	}
	return texts
}

// readSecret reads a file of one line, as any editor or shell saves it. What
// may or may not be part of the secret is refused rather than guessed at.
func readSecret(path string) (string, error) {
	content, err := readSmallFile(path)
	if err != nil {
		// The path is left out: it may be the secret itself, in the wrong variable.
		var pathError *fs.PathError
		if errors.As(err, &pathError) {
			err = pathError.Err
		}
		return "", fmt.Errorf("cannot read the file that it names: %w", err)
	}
	lines := strings.FieldsFunc(decodeText(content), func(r rune) bool { return r == '\r' || r == '\n' })
	lines = slices.DeleteFunc(lines, func(line string) bool { return strings.TrimSpace(line) == "" })
	text := strings.Join(lines, "\n")
	switch {
	case text == "":
		return "", fmt.Errorf("%s is empty", path)
	case !utf8.ValidString(text) || strings.ContainsAny(text, "\x00\uFFFD"):
		return "", fmt.Errorf("%s is not UTF-8 text: save it as UTF-8, and a random key as hex or base64", path)
	case len(lines) > 1:
		return "", fmt.Errorf("%s has more than one line: it must hold the secret alone", path)
	case strings.TrimFunc(text, isInvisible) != text:
		return "", fmt.Errorf("%s has a space or another invisible character at one end: remove it, or give such a secret in the variable itself", path)
	}
	return text, nil
}

func isInvisible(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }

func readSmallFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	content, err := io.ReadAll(io.LimitReader(file, maxSecretBytes+1))
	if len(content) > maxSecretBytes {
		return nil, fmt.Errorf("it is larger than %d bytes", maxSecretBytes)
	}
	return content, err
}

// decodeText honours a byte-order mark. Windows PowerShell's > writes UTF-16.
func decodeText(content []byte) string {
	var order binary.ByteOrder
	switch {
	case len(content)%2 == 0 && bytes.HasPrefix(content, []byte{0xFF, 0xFE}):
		order = binary.LittleEndian
	case len(content)%2 == 0 && bytes.HasPrefix(content, []byte{0xFE, 0xFF}):
		order = binary.BigEndian
	default:
		return strings.TrimPrefix(string(content), "\uFEFF")
	}
	var units []uint16
	for pair := range slices.Chunk(content[2:], 2) {
		units = append(units, order.Uint16(pair))
	}
	return string(utf16.Decode(units))
}
