package conf

import (
	"errors"
	"fmt"
	"strings"
	"unicode/utf8"

	"mooring/internal/resp"
	"mooring/internal/textfile"
)

// line is one line of a file, or one option of the command line.
type line struct {
	// where names the file and the line number.
	where string
	text  string
	// words is empty for a comment or a blank line. The directive's name is in lower case.
	words []string
	// broken is why the text could not be split into words.
	broken error
}

// synonyms are Valkey's and older Redis's names for `sentinel` directives.
var synonyms = map[string]string{
	"known-slave":                      "known-replica",
	"primary-reboot-down-after-period": "master-reboot-down-after-period",
}

func splitLines(path, text string) []line {
	var lines []line
	for i, one := range textfile.Lines(text) {
		lines = append(lines, newLine(fmt.Sprintf("%s:%d", path, i+1), one))
	}
	return lines
}

func newLine(where, text string) line {
	l := line{where: where, text: text}
	if strings.HasPrefix(strings.TrimLeft(text, " \t"), "#") {
		return l
	}
	words, ok := resp.SplitWords([]byte(text))
	if !ok {
		l.broken = errors.New("the quotes are unbalanced")
	}
	if len(words) == 0 {
		return l
	}
	l.words = words
	l.words[0] = strings.ToLower(l.words[0])
	if l.is("sentinel") && len(l.words) > 1 {
		l.words[1] = strings.ToLower(l.words[1])
		if name, ok := synonyms[l.words[1]]; ok {
			l.words[1] = name
		}
	}
	return l
}

// is reports whether the line starts with these words.
func (l line) is(words ...string) bool {
	for i, word := range words {
		if i >= len(l.words) || l.words[i] != word {
			return false
		}
	}
	return true
}

// lookalikes are the blanks and quotes that a word processor or a web page puts for plain ones.
const lookalikes = "\u00a0\u200b\u2018\u2019\u201c\u201d"

// doubt says why a directive may not mean what its writer saw. As in Redis, its
// bytes count as they are: they may well be a password's.
func (l line) doubt() error {
	switch {
	case len(l.words) == 0:
		return nil
	case !utf8.ValidString(l.text):
		return errors.New("is not UTF-8, and its bytes are taken as they are; save the file as UTF-8, or write them as \\xNN in double quotes")
	case strings.ContainsAny(l.text, lookalikes):
		return errors.New("has a curly quote or an invisible blank, which is taken as part of the value")
	}
	return nil
}

// blame says where an error is. It does not quote the line, which may hold a password.
func (l line) blame(err error) error {
	if len(l.words) == 0 {
		return fmt.Errorf("%s: %w", l.where, err)
	}
	name := l.words[0]
	if l.is("sentinel") && len(l.words) > 1 {
		name += " " + l.words[1]
	}
	return fmt.Errorf("%s: %.60q: %w", l.where, name, err)
}

// want checks the number of values.
func want(values []string, count int) error {
	switch {
	case len(values) == count:
		return nil
	case len(values) > count && strings.HasPrefix(values[count], "#"):
		return errors.New("a comment needs a line of its own")
	case len(values) > count:
		return fmt.Errorf("wants %d value(s) and has %d; put quotes round a value with blanks", count, len(values))
	}
	return fmt.Errorf("wants %d value(s) and has %d", count, len(values))
}

// join makes a line that reads back as these very words, whatever they hold.
func join(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		quoted[i] = quote(word)
	}
	return strings.Join(quoted, " ")
}

func quote(word string) string {
	if word != "" && !strings.ContainsFunc(word, func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`"'\`, r) }) {
		return word
	}
	out := []byte{'"'}
	for _, c := range []byte(word) {
		switch {
		case c == '"' || c == '\\':
			out = append(out, '\\', c)
		case c < ' ' || c > '~':
			out = fmt.Appendf(out, `\x%02x`, c)
		default:
			out = append(out, c)
		}
	}
	return string(append(out, '"'))
}
