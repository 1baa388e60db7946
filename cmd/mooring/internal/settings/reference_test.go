package settings

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "rewrite the tables of docs/settings.md")

const (
	referencePath = "../../../../docs/settings.md"
	tablesStart   = "<!-- From here on, written by: go test ./cmd/mooring/internal/settings -run Reference -update -->\n"
)

func TestReferenceEqualsTheCode(t *testing.T) {
	page, err := os.ReadFile(referencePath)
	if err != nil {
		t.Fatal(err)
	}
	introduction, _, _ := strings.Cut(string(page), tablesStart)
	want := introduction + tablesStart + tables()
	if *update {
		if err := os.WriteFile(referencePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if string(page) != want {
		t.Error("docs/settings.md is out of date: go test ./cmd/mooring/internal/settings -run Reference -update")
	}
}

func tables() string {
	code := regexp.MustCompile(`MOORING_\w+|redis\[s\]://\S+port|name=address,name=address|-MASTERDOWN|mooring/NAME-PORT`)
	var text strings.Builder
	var group string
	for _, v := range variables() {
		if v.group != group {
			group = v.group
			fmt.Fprintf(&text, "\n## %s\n\n| variable | default | meaning |\n|---|---|---|\n", group)
		}
		name, value := "`"+v.name+"`", code.ReplaceAllString(v.unset, "`$0`")
		if v.secret {
			name += ", `…_FILE`"
		}
		if v.value != "" {
			value = "`" + v.value + "`"
		}
		fmt.Fprintf(&text, "| %s | %s | %s |\n", name, value, code.ReplaceAllString(v.help, "`$0`"))
	}
	return text.String()
}

func TestHelpListsEveryVariable(t *testing.T) {
	for _, v := range variables() {
		if !strings.Contains(Help(), "  "+v.name) || v.help == "" || v.value+v.unset == "" {
			t.Errorf("%s lacks its help or its default", v.name)
		}
	}
}
