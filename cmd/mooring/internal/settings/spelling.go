package settings

import (
	"errors"
	"path/filepath"
	"strings"
)

// A shell removes quotes and expands ~. An env file, a unit and a manifest pass them on.

// unquote drops blanks and one pair of quotes from a value that is no secret.
func unquote(text string) string {
	if text = strings.TrimSpace(text); isQuoted(text) {
		return strings.TrimSpace(text[1 : len(text)-1])
	}
	return text
}

func isQuoted(text string) bool {
	return len(text) >= 2 && (text[0] == '"' || text[0] == '\'') && text[len(text)-1] == text[0]
}

func expandHome(path string, environ map[string]string) (string, error) {
	rest, found := strings.CutPrefix(path, "~")
	if !found {
		return path, nil
	}
	if environ["HOME"] == "" || rest != "" && rest[0] != '/' {
		return "", errors.New("starts with a ~ that does not stand for HOME: give the whole path")
	}
	return filepath.Join(environ["HOME"], rest), nil
}

// respell takes the words that other programs use for the log's settings.
func respell(v variable, value string) string {
	switch {
	case v.field == "LogFormat":
		return strings.ToLower(value)
	case v.field == "LogLevel" && strings.EqualFold(value, "warning"):
		return "warn"
	case v.field == "LogLevel" && (strings.EqualFold(value, "notice") || strings.EqualFold(value, "verbose")):
		return "info"
	}
	return value
}

// doubtfulSecrets warns of secrets that may not be what was meant. They are used as
// they are: Redis and the peers may have been given the very same bytes.
func doubtfulSecrets(values map[string]string) []string {
	var warnings []string
	for _, v := range variables() {
		value := values[v.name]
		switch {
		case !v.password:
		case strings.TrimFunc(value, isInvisible) != value:
			warnings = append(warnings, v.name+" has a newline or a blank at one end, which is taken as part of it")
		case isQuoted(value):
			warnings = append(warnings, v.name+" is in quotes, which are taken as part of it")
		case value != off && strings.HasSuffix(v.help, "or off.") && meansOff(value):
			warnings = append(warnings, v.name+" is taken as a secret: only off, in lower case, turns it off")
		}
	}
	return warnings
}

func meansOff(text string) bool {
	on, err := parseBool(text)
	return err == nil && !on || strings.EqualFold(text, "none")
}
