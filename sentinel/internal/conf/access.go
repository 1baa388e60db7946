package conf

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"mooring/internal/textfile"
	"mooring/sentinel/internal/acl"
)

// Access says who may use the Sentinel port, and for what.
type Access struct {
	Users *acl.Users
	// ACLFile is where ACL LOAD and ACL SAVE go, if anywhere.
	ACLFile   string
	ACLLogLen int
	// AllowScriptChanges is `deny-scripts-reconfig no`.
	AllowScriptChanges bool
	// ProtectedMode keeps other hosts out while the default user has no password.
	ProtectedMode bool
	MaxClients    int
	// IdleTimeout closes silent clients other than subscribers; zero never does.
	IdleTimeout time.Duration

	allChannels bool
	// renamed maps a word to the command that it now stands for, or to nothing.
	renamed map[string]string
}

// Command returns the command that a client means by a word, after the
// rename-command lines. It is empty for a name that has been taken away.
func (a *Access) Command(word string) string {
	if command, changed := a.renamed[strings.ToLower(word)]; changed {
		return command
	}
	return word
}

// rename quotes neither name in its errors: the new one is as good as a password.
func (a *Access) rename(values []string) error {
	if err := want(values, 2); err != nil {
		return err
	}
	command := acl.Lookup(a.Command(values[0]))
	if command == nil || command.Name != command.Parent() {
		return errors.New("a Sentinel has no such command; for one of Redis's, write sentinel rename-command")
	}
	if a.renamed == nil {
		a.renamed = map[string]string{}
	}
	a.renamed[strings.ToLower(values[0])] = ""
	if values[1] == "" {
		return nil
	}
	if acl.Lookup(a.Command(values[1])) != nil {
		return errors.New("another command has the new name")
	}
	a.renamed[strings.ToLower(values[1])] = command.Name
	return nil
}

// DefaultAccess has Redis Sentinel's defaults, and a default user with these passwords.
func DefaultAccess(passwords []string) Access {
	return Access{Users: acl.NewUsers(passwords, false), ACLLogLen: 128, MaxClients: 10000}
}

// Passwords lists requirepass, if it is set.
func (s *Server) Passwords() []string {
	if s.Password == "" {
		return nil
	}
	return []string{s.Password}
}

func (f *File) loadUsers() error {
	users := acl.NewUsers(f.Server.Passwords(), f.Access.allChannels)
	f.Access.Users = users
	for _, lines := range f.layers() {
		declared := map[string]bool{}
		for _, l := range lines {
			if !l.is("user") {
				continue
			}
			if f.Access.ACLFile != "" {
				return l.blame(errors.New("users come either from these lines or from the aclfile; remove one or the other"))
			}
			if err := users.Declare(l.words[1:]); err != nil {
				return l.blame(err)
			}
			if declared[l.words[1]] {
				return l.blame(errors.New("this user is declared twice"))
			}
			declared[l.words[1]] = true
		}
	}
	if f.Access.ACLFile != "" {
		if err := LoadUsers(f.Access.ACLFile, users); err != nil {
			return err
		}
	}
	if user, _ := users.Get(acl.DefaultUser); f.Server.Password != "" && (user.NoPass || !user.Accepts(f.Server.Password)) {
		f.Warnings = append(f.Warnings, "requirepass does not guard the Sentinel port, because a `user default` line wins over it")
	}
	return nil
}

// layers lists the sources of lines, each of which wins over those before it.
func (f *File) layers() [][]line { return [][]line{f.included, f.own, f.options} }

// LoadUsers replaces the users with those of an aclfile.
func LoadUsers(path string, users *acl.Users) error {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return err
	}
	if err := users.Replace(textfile.Lines(text)); err != nil {
		return fmt.Errorf("%s, %w", path, err)
	}
	return nil
}

// SaveUsers writes an aclfile.
func SaveUsers(path string, users *acl.Users) error {
	var text strings.Builder
	for _, user := range users.All() {
		text.WriteString(strings.Join(user.Line(), " ") + "\n")
	}
	return replaceFile(path, text.String())
}
