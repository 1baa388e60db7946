package acl

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
)

// DefaultUser is who a client is until it logs in as another.
const DefaultUser = "default"

const (
	maxUsers    = 1024
	maxLineSize = 16 << 10
)

// Users is the set of users. It is safe for concurrent use.
type Users struct {
	blank Selector
	// initial is the default user until a rule says otherwise.
	initial User

	mu     sync.RWMutex
	byName map[string]User
}

// NewUsers starts with a default user who may do everything, after giving any
// of the passwords if there are some. allChannels is acl-pubsub-default.
func NewUsers(passwords []string, allChannels bool) *Users {
	users := &Users{initial: User{
		Name: DefaultUser, Enabled: true, NoPass: len(passwords) == 0,
		Root: Selector{allCommands: true, keys: []string{"~*"}, channels: []string{"&*"}},
	}}
	for _, password := range passwords {
		users.initial.Hashes = append(users.initial.Hashes, hash(password))
	}
	if allChannels {
		users.blank.channels = []string{"&*"}
	}
	users.byName = map[string]User{DefaultUser: users.initial}
	return users
}

// Get finds a user. The default user always exists.
func (u *Users) Get(name string) (User, bool) {
	u.mu.RLock()
	defer u.mu.RUnlock()
	user, ok := u.byName[name]
	return user, ok
}

// All returns the users in the order of their names.
func (u *Users) All() []User {
	u.mu.RLock()
	defer u.mu.RUnlock()
	return slices.SortedFunc(maps.Values(u.byName), func(a, b User) int { return strings.Compare(a.Name, b.Name) })
}

// Implied reports whether a user needs no line in a file: the default user, as the passwords make it.
func (u *Users) Implied(user User) bool { return slices.Equal(user.Line(), u.initial.Line()) }

// Canonical respells a `user` line as User.Line would, or returns nil for a wrong one.
func (u *Users) Canonical(line []string) []string {
	scratch := &Users{blank: u.blank, byName: map[string]User{}}
	if scratch.Declare(line[1:]) != nil {
		return nil
	}
	return scratch.byName[line[1]].Line()
}

// Set applies all of the rules to a user, new or not, or none of them.
func (u *Users) Set(name string, rules []string) error {
	if name == "" || !isWord(name) {
		return RuleError("Usernames can't contain spaces or null characters")
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	user, exists := u.byName[name]
	if !exists {
		user = User{Name: name, Root: u.blank}
	}
	user, err := user.with(rules, u.blank)
	if err != nil {
		return err
	}
	if !exists && len(u.byName) >= maxUsers || len(strings.Join(user.Line(), " ")) > maxLineSize {
		return fmt.Errorf("the limit is %d users, with %d bytes of rules each", maxUsers, maxLineSize)
	}
	u.byName[name] = user
	return nil
}

// Declare takes the words after `user` on a line of a file, which describe a
// user from nothing. Its errors quote no password.
func (u *Users) Declare(words []string) error {
	if len(words) == 0 {
		return errors.New("want: user <name> <rule> [<rule> ...]")
	}
	err := u.Set(words[0], append([]string{"reset"}, words[1:]...))
	if refused, ok := errors.AsType[*ModifierError](err); ok {
		if strings.ContainsAny(refused.Rule[:1], "+-~&%") {
			return fmt.Errorf("user %q, rule %q: %w", words[0], refused.Rule, refused.Reason)
		}
		return fmt.Errorf("user %q, rule number %d: %w", words[0], slices.Index(words[1:], refused.Rule)+1, refused.Reason)
	}
	return err
}

// Replace swaps all users for those on the lines of an ACL file, unless one is wrong.
func (u *Users) Replace(lines []string) error {
	fresh := &Users{blank: u.blank, byName: map[string]User{}}
	for i, line := range lines {
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		if len(words) < 2 || !strings.EqualFold(words[0], "user") {
			return fmt.Errorf("line %d: want: user <name> <rule> [<rule> ...]", i+1)
		}
		if _, twice := fresh.Get(words[1]); twice {
			return fmt.Errorf("line %d: user %q is declared twice", i+1, words[1])
		}
		if err := fresh.Declare(words[1:]); err != nil {
			return fmt.Errorf("line %d: %w", i+1, err)
		}
	}
	if _, ok := fresh.Get(DefaultUser); !ok {
		fresh.byName[DefaultUser] = u.initial
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.byName = fresh.byName
	return nil
}

// Delete removes users, and counts those that existed.
func (u *Users) Delete(names []string) (int, error) {
	if slices.Contains(names, DefaultUser) {
		return 0, RuleError("The 'default' user cannot be removed")
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	before := len(u.byName)
	for _, name := range names {
		delete(u.byName, name)
	}
	return before - len(u.byName), nil
}
