package resp

import (
	"encoding/hex"
	"strings"
)

const blanks = " \t\r\n\v\f"

// SplitWords splits an inline command or a config line by Redis's quoting rules.
func SplitWords(line []byte) (words []string, ok bool) {
	rest, _, _ := strings.Cut(string(line), "\x00")
	for {
		if rest = strings.TrimLeft(rest, blanks); rest == "" {
			return words, true
		}
		end := strings.IndexAny(rest, " \t\r\n\"'")
		if end < 0 {
			return append(words, rest), true
		}
		word := rest[:end]
		if rest = rest[end:]; rest[0] == '"' || rest[0] == '\'' {
			var quoted string
			if quoted, rest, ok = cutQuoted(rest); !ok {
				return nil, false
			}
			word += quoted
		}
		words = append(words, word)
	}
}

// cutQuoted reads the quoted text that s starts with. A blank or the end must follow it.
func cutQuoted(s string) (text, rest string, ok bool) {
	quote := s[0]
	var out []byte
	for i := 1; i < len(s); i++ {
		c := s[i]
		if c == quote {
			rest = s[i+1:]
			return string(out), rest, rest == "" || strings.IndexByte(blanks, rest[0]) >= 0
		}
		if c == '\\' && i+1 < len(s) && (quote == '"' || s[i+1] == '\'') {
			var size int
			c, size = unescape(s[i+1:])
			i += size
		}
		out = append(out, c)
	}
	return "", "", false
}

// unescape reads what follows a backslash.
func unescape(s string) (c byte, size int) {
	if len(s) >= 3 && s[0] == 'x' {
		if b, err := hex.DecodeString(s[1:3]); err == nil {
			return b[0], 3
		}
	}
	if i := strings.IndexByte("nrtba", s[0]); i >= 0 {
		return "\n\r\t\b\a"[i], 1
	}
	return s[0], 1
}
