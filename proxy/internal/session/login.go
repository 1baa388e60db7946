package session

import (
	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
	"mooring/proxy/internal/links"
)

// A login takes a link to itself, so a crowd that connects at once would queue for them. But Redis's
// answer to one AUTH holds for every identical one that was already waiting when it was sent.

// authForm tells the two forms of AUTH apart, which Redis can answer differently.
func authForm(login resp.Command) (form int, isAuth bool) {
	form = login.Args().Left - 2
	return form, (form == 0 || form == 1) && commands.Is(login.Arg(0), "auth")
}

// noteLogin records a login that Redis has accepted on a link which has its profile.
func noteLogin(k *links.Link, r *request) {
	if form, isAuth := authForm(r.frame); isAuth {
		k.Pool().CheckedAt[form] = r.sentAt
	}
}

// checkedMeanwhile returns the reply to a login that is next in line, if Redis has accepted its twin since.
func (s *Session) checkedMeanwhile(r *request) []byte {
	form, isAuth := authForm(r.frame)
	if r.started == 0 || !isAuth {
		r.started = s.turn.Now
		return nil
	}
	if srv, wait := s.destination(); wait == nil {
		if p := s.sharedPool(r, srv); p != nil && p.CheckedAt[form] >= r.started {
			return replyOK
		}
	}
	return nil
}
