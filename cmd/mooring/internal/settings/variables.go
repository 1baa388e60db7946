package settings

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"sync"

	"mooring/cmd/mooring/internal/report"
)

// A variable is what the tags of one field of Settings say.
type variable struct {
	name, field, group, help string
	// value is the default; unset describes it where it is no plain value.
	value, unset string
	example      string
	// secret is set for all that may hold a password, and password for what is nothing else.
	secret, password bool
}

var variables = sync.OnceValue(func() []variable {
	var all []variable
	var group string
	for field := range reflect.TypeFor[Settings]().Fields() {
		tag := field.Tag.Get
		if tag("env") == "" {
			continue
		}
		group = cmp.Or(tag("group"), group)
		all = append(all, variable{
			name: prefix + tag("env"), field: field.Name, group: group, help: tag("help"),
			value: tag("envDefault"), unset: tag("unset"),
			example: cmp.Or(tag("example"), tag("envDefault")),
			secret:  tag("secret") != "", password: field.Type == reflect.TypeFor[Secret](),
		})
	}
	return all
})

func findVariable(matches func(variable) bool) variable {
	return variables()[slices.IndexFunc(variables(), matches)]
}

func (v variable) isPath() bool {
	return strings.HasSuffix(v.name, fileSuffix) || strings.HasSuffix(v.name, "_DIR")
}

// hint ends an error with a right value.
func (v variable) hint() string {
	if v.example == "" {
		return ""
	}
	return fmt.Sprintf("; for example %s=%s", v.name, v.example)
}

// Help describes every variable, for a terminal.
func Help() string {
	var text strings.Builder
	var group string
	for _, v := range variables() {
		if v.group != group {
			group = v.group
			fmt.Fprintf(&text, "\n%s:\n", group)
		}
		name := v.name
		if v.secret {
			name += "[" + fileSuffix + "]"
		}
		if v.value != "" {
			fmt.Fprintf(&text, "  %s=%s\n", name, v.value)
		} else {
			fmt.Fprintf(&text, "  %s  (%s)\n", name, v.unset)
		}
		text.WriteString(report.Wrap(v.help, "      ", 80))
	}
	return text.String()
}
