package session

import (
	"slices"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
)

// A client's ID is its link's, and on another master that number is nobody's, or a stranger's. A client would
// ask again after a reconnect. Here it sees none, so the commands that name its ID get that of its link now.

// noClient is an ID that Redis never reaches.
const noClient = "9223372036854775807"

var replyAmbiguousID = []byte("-ERR two clients were given that ID, by different masters; have them ask for it again\r\n")

// A toldID is the ID that a client was last given.
type toldID struct {
	told, now string
	runID     string // of the only process on which now names the client, if there is one
}

func (id *toldID) follow(k *links.Link) {
	switch {
	case id == nil:
	case k == nil || k.Identity().ClientID == "":
		id.runID = ""
	default:
		id.now, id.runID = k.Identity().ClientID, k.Server().RunID
	}
}

// toldIDs holds those of the connected clients, by what they were told.
type toldIDs map[string][]*toldID

// ids returns those of the session's port. The two lead to different processes, which give the same numbers.
func (s *Session) ids() *toldIDs {
	if s.client.ReadPort {
		return &s.shared.readIDs
	}
	return &s.shared.ids
}

// tell records that the client has been given the ID of this link.
func (s *Session) tell(k *links.Link) {
	ids, id := s.ids(), k.Identity().ClientID
	if ids.forget(s.told); *ids == nil {
		*ids = toldIDs{}
	}
	s.told = &toldID{told: id, now: id, runID: k.Server().RunID}
	(*ids)[id] = append((*ids)[id], s.told)
}

func (ids *toldIDs) forget(id *toldID) {
	if id == nil {
		return
	}
	if (*ids)[id.told] = slices.DeleteFunc((*ids)[id.told], func(other *toldID) bool { return other == id }); len((*ids)[id.told]) == 0 {
		delete(*ids, id.told)
	}
}

// translate returns CLIENT UNBLOCK, KILL or TRACKING as the process with this run ID
// is to get it, and reports whether it has an ID that two clients were given.
func (ids *toldIDs) translate(cmd resp.Command, runID string) (wire resp.Command, ambiguous bool) {
	words, areIDs := cmd.Strings(), false // Valkey takes a list of them.
	for i, word := range words {
		arg := []byte(word)
		if _, isNumber := resp.ParseInt(arg); !isNumber {
			areIDs = commands.Is(arg, "unblock") || commands.Is(arg, "id") || commands.Is(arg, "redirect")
			continue
		}
		switch clients := (*ids)[word]; {
		case !areIDs || len(clients) == 0:
		case len(clients) == 1 && clients[0].runID == runID:
			words[i] = clients[0].now
		default:
			words[i], ambiguous = noClient, ambiguous || len(clients) > 1
		}
	}
	return resp.NewCommand(words...), ambiguous
}
