package state

import (
	"strconv"

	"mooring/internal/resp"
	"mooring/proxy/internal/commands"
)

// A Profile is the state that sessions must have in common to share a link.
type Profile struct {
	LoggedIn       bool
	User, Password string
	DB             int64
	RESP3          bool
}

// Commands returns what gives a fresh connection this profile. The login comes first, and HELLO last.
func (p Profile) Commands() (steps []resp.Command) {
	if p.LoggedIn {
		steps = append(steps, resp.NewCommand("AUTH", p.User, p.Password))
	}
	if p.DB != 0 {
		steps = append(steps, resp.NewCommand("SELECT", strconv.FormatInt(p.DB, 10)))
	}
	switch {
	case p.RESP3:
		return append(steps, resp.NewCommand("HELLO", "3"))
	case len(steps) > 0:
		return append(steps, resp.NewCommand("HELLO", "2"))
	}
	return nil
}

// After returns the profile that AUTH, HELLO or SELECT leads to if it succeeds,
// the client name that it sets, and whether a failure leaves everything as it was.
func (p Profile) After(cmd resp.Command) (next Profile, name []byte, atomic bool) {
	args := cmd.Args()
	switch command := args.Next(); {
	case commands.Is(command, "auth"):
		p.LoggedIn, p.User = true, "default"
		if args.Left > 1 {
			p.User = string(args.Next())
		}
		p.Password = string(args.Next())
		return p, nil, true
	case commands.Is(command, "select"):
		p.DB, _ = resp.ParseInt(args.Next())
		return p, nil, true
	}
	if args.Left > 0 {
		p.RESP3 = string(args.Next()) == "3"
	}
	options := 0
	for ; args.Left > 0; options++ {
		if commands.Is(args.Next(), "auth") {
			p.LoggedIn, p.User, p.Password = true, string(args.Next()), string(args.Next())
		} else {
			name, options = args.Next(), options+1
		}
	}
	return p, name, options <= 1
}
