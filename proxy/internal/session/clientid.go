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
type toldID struct{ told, now string }

func (id *toldID) follow(k *links.Link) {
	switch {
	case id == nil:
	case k == nil || k.Identity().ClientID == "":
		id.now = noClient
	default:
		id.now = k.Identity().ClientID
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
	s.told = &toldID{told: id, now: id}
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

// translate returns CLIENT UNBLOCK, KILL or TRACKING as Redis is to get it, or else the reply to it.
func (ids *toldIDs) translate(cmd resp.Command) (wire resp.Command, refusal []byte) {
	words := cmd.Strings()
	for i := 2; i < len(words); i++ {
		before := []byte(words[i-1])
		if !commands.Is(before, "unblock") && !commands.Is(before, "id") && !commands.Is(before, "redirect") {
			continue
		}
		if clients := (*ids)[words[i]]; len(clients) > 1 {
			return nil, replyAmbiguousID
		} else if len(clients) == 1 {
			words[i] = clients[0].now
		}
	}
	return resp.NewCommand(words...), nil
}
