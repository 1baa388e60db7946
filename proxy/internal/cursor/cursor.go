// Package cursor ties the cursor of a scan to the process that gave it.
//
// Each Redis process hashes its keys in an order of its own, so in another the same cursor
// skips elements. Clients get it with a tag of the process's run ID in its low bits. It stays
// an unsigned decimal, below 2^53 for any table under 2^32 slots, and any sidecar can read it.
package cursor

import (
	"hash/fnv"
	"strconv"

	"github.com/tidwall/redcon"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

const (
	tagBits = 21
	tagMask = 1<<tagBits - 1
)

func tagOf(runID string) uint64 {
	hash := fnv.New64a()
	_, _ = hash.Write([]byte(runID))
	return hash.Sum64()%tagMask + 1
}

// find returns the cursor of SCAN, HSCAN, SSCAN or ZSCAN, or 0 if that starts a scan or is no number.
func find(scan resp.Command) (index int, cursor uint64) {
	if index = 2; commands.Is(scan.Arg(0), "scan") {
		index = 1
	}
	cursor, err := strconv.ParseUint(string(scan.Arg(index)), 10, 64)
	if err != nil {
		return index, 0
	}
	return index, cursor
}

// IsFrom reports whether a scan goes on from a cursor of the process with this run ID.
func IsFrom(scan resp.Command, runID string) bool {
	_, cursor := find(scan)
	return cursor&tagMask == tagOf(runID)
}

// ForServer returns a scan as that process is to get it. With another's cursor it starts again.
func ForServer(scan resp.Command, runID string) resp.Command {
	index, cursor := find(scan)
	if cursor == 0 {
		return scan
	}
	words := scan.Strings()
	if words[index] = "0"; cursor&tagMask == tagOf(runID) {
		words[index] = strconv.FormatUint(cursor>>tagBits, 10)
	}
	return resp.NewCommand(words...)
}

// ForClient returns what replaces the first size bytes of that process's reply to a scan.
func ForClient(reply []byte, runID string) (start []byte, size int) {
	if reply[0] != '*' {
		return nil, 0
	}
	word, rest := resp.FirstWord(reply)
	cursor, err := strconv.ParseUint(string(word), 10, 64-tagBits)
	if err != nil || cursor == 0 {
		return nil, 0
	}
	start = redcon.AppendArray(nil, 2)
	return redcon.AppendBulkString(start, strconv.FormatUint(cursor<<tagBits|tagOf(runID), 10)), len(reply) - len(rest)
}
