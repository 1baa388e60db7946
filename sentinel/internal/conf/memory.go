package conf

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"mooring/sentinel/internal/core"
)

// State that Redis Sentinel has no directive for is kept in comments, which it
// passes over: `# mooring-state v1 <master> <a piece of JSON>`.
const (
	memoryPrefix  = "# mooring-state "
	memoryVersion = "v1"
	// memoryPiece keeps a line under the 1024 bytes at which older Redis Sentinels would cut it in a rewrite.
	memoryPiece = 700
)

func isMemory(l line) bool { return strings.HasPrefix(strings.TrimLeft(l.text, " \t"), memoryPrefix) }

func memoryLines(master core.MasterState) ([]string, error) {
	if reflect.ValueOf(master.Memory).IsZero() {
		return nil, nil
	}
	encoded, err := json.Marshal(master.Memory)
	if err != nil {
		return nil, err
	}
	// A blank at the end of a piece would be trimmed.
	encoded = bytes.ReplaceAll(encoded, []byte(" "), []byte(`\u0020`))
	var lines []string
	for piece := range slices.Chunk(encoded, memoryPiece) {
		lines = append(lines, fmt.Sprintf("%s%s %s %s", memoryPrefix, memoryVersion, master.Settings.Name, piece))
	}
	return lines, nil
}

func loadMemory(lines []line, master *core.MasterState) error {
	const cure = "; to start without that state, delete the `# mooring-state` lines"
	var encoded []byte
	var last line
	for _, l := range lines {
		if !isMemory(l) {
			continue
		}
		words := strings.SplitN(strings.Trim(l.text, " \t")+" ", " ", 5)
		if len(words) < 5 || words[2] != memoryVersion {
			return l.blame(errors.New("another version of Mooring wrote this line" + cure))
		}
		if words[3] == master.Settings.Name {
			encoded, last = append(encoded, strings.TrimSuffix(words[4], " ")...), l
		}
	}
	if encoded != nil && json.Unmarshal(encoded, &master.Memory) != nil {
		return last.blame(errors.New("the state that ends on this line is damaged" + cure))
	}
	return nil
}
