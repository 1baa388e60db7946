package glob

import (
	"strings"
	"testing"
)

func TestMatch(t *testing.T) {
	for _, c := range []struct {
		pattern, text string
		want          bool
	}{
		{"*", "", true}, {"", "", true}, {"", "a", false}, {"?", "", false},
		{"+s*", "+sdown", true}, {"+s*", "-sdown", false}, {"*down", "+odown", true}, {"a*b*c", "abxbc", true},
		{"[+-]sdown", "-sdown", false}, // +-] is a range, in Redis too
		{"[-+]sdown", "-sdown", true}, {"[^+]*", "+tilt", false}, {"[^+]*", "-tilt", true},
		{"[c-a]", "b", true}, {`[\]]`, "]", true}, {"[ab", "b", true},
		{`\*`, "*", true}, {`\*`, "a", false}, {`a\`, `a\`, true},
		{strings.Repeat("a*", 100) + "b", strings.Repeat("a", 200), false},
	} {
		if got := Match(c.pattern, c.text); got != c.want {
			t.Errorf("Match(%q, %q) = %v", c.pattern, c.text, got)
		}
	}
}
