package commands

import (
	"slices"
	"strings"

	"mooring/internal/resp"
)

// moveBack leaves an element alone that another client has taken from its new list meanwhile.
const moveBack = `if redis.call('LREM', KEYS[2], ARGV[2], ARGV[3]) == 1 then redis.call(ARGV[1], KEYS[1], ARGV[3]) end`

// CanUndo reports whether Undo knows a blocking command.
func CanUndo(cmd resp.Command) bool {
	name := cmd.Arg(0)
	return !Is(name, "xreadgroup") && !Is(name, "blmovem")
}

// Undo returns the command that puts back what a blocking pop or move has taken, given its reply.
func Undo(cmd resp.Command, taken resp.Value) resp.Command {
	words, key := cmd.Strings(), taken.Item(0).String()
	switch strings.ToLower(words[0]) {
	case "blpop":
		return resp.NewCommand("LPUSH", key, taken.Item(1).String())
	case "brpop":
		return resp.NewCommand("RPUSH", key, taken.Item(1).String())
	case "bzpopmin", "bzpopmax":
		return resp.NewCommand("ZADD", key, "NX", taken.Item(2).String(), taken.Item(1).String())
	case "brpoplpush":
		return undoMove(words[1], words[2], "right", "left", taken.String())
	case "blmove":
		return undoMove(words[1], words[2], words[3], words[4], taken.String())
	case "bzmpop":
		undo := []string{"ZADD", key, "NX"}
		for _, member := range taken.Item(1).Items {
			undo = append(undo, member.Item(1).String(), member.Item(0).String())
		}
		return resp.NewCommand(undo...)
	}
	keys, _ := resp.ParseInt([]byte(words[2])) // of BLMPOP
	undo := []string{pushAt(words[3+keys]), key}
	for _, element := range slices.Backward(taken.Item(1).Items) {
		undo = append(undo, element.String())
	}
	return resp.NewCommand(undo...)
}

func undoMove(source, destination, from, to, element string) resp.Command {
	direction := "-1"
	if Is([]byte(to), "left") {
		direction = "1"
	}
	return resp.NewCommand("EVAL", moveBack, "2", source, destination, pushAt(from), direction, element)
}

func pushAt(end string) string {
	if Is([]byte(end), "left") {
		return "LPUSH"
	}
	return "RPUSH"
}
