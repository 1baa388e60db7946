package settings

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"mooring/internal/textfile"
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
	content, err := textfile.Read(path, maxSecretBytes)
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		// The path is left out: it may be the secret itself, in the wrong variable.
		return "", fmt.Errorf("cannot read the file that it names: %w", failed.Err)
	}
	if err != nil {
		return "", err
	}
	lines := slices.DeleteFunc(textfile.Lines(content), func(line string) bool { return strings.TrimSpace(line) == "" })
	text := strings.Join(lines, "\n")
	switch {
	case text == "":
		return "", fmt.Errorf("%s is empty", path)
	case strings.ContainsRune(text, utf8.RuneError):
		return "", fmt.Errorf("%s is not UTF-8 text: save it as UTF-8, and a random key as hex or base64", path)
	case len(lines) > 1:
		return "", fmt.Errorf("%s has more than one line: it must hold the secret alone", path)
	case strings.TrimFunc(text, isInvisible) != text:
		return "", fmt.Errorf("%s has a space or another invisible character at one end: remove it, or give such a secret in the variable itself", path)
	}
	return text, nil
}

func isInvisible(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }
