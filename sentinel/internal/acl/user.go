package acl

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
)

const (
	errNoSuchPassword RuleError = "The password you are trying to remove from the user does not exist"
	errBadHash        RuleError = "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters"
)

// User is a snapshot of one user. A change makes a new one.
type User struct {
	Name    string
	Enabled bool
	// NoPass lets any password in.
	NoPass bool
	// Hashes are the SHA-256 sums of the passwords, in hex.
	Hashes []string
	Root   Selector
	// Selectors each allow commands of their own, beside Root.
	Selectors []Selector
}

// with returns the user after the rules. blank is what a selector starts as.
func (u User) with(rules []string, blank Selector) (User, error) {
	for i := 0; i < len(rules); i++ {
		rule := rules[i]
		// A selector may come as one word or as several.
		for strings.HasPrefix(rule, "(") && !strings.HasSuffix(rule, ")") {
			if i++; i == len(rules) {
				return u, RuleError(fmt.Sprintf("Unmatched parenthesis in acl selector starting at '%s'.", strings.Fields(rule)[0]))
			}
			rule += " " + rules[i]
		}
		if err := u.apply(rule, blank); err != nil {
			return u, &ModifierError{Rule: rule, Reason: err}
		}
	}
	return u, nil
}

// ModifierError names a refused rule. The rule may be a password.
type ModifierError struct {
	Rule   string
	Reason error
}

func (e *ModifierError) Error() string {
	return fmt.Sprintf("Error in ACL SETUSER modifier '%s': %v", e.Rule, e.Reason)
}

func (u *User) apply(rule string, blank Selector) error {
	switch lower := strings.ToLower(rule); lower {
	case "", "sanitize-payload", "skip-sanitize-payload":
	case "on", "off":
		u.Enabled = lower == "on"
	case "nopass", "resetpass":
		u.NoPass, u.Hashes = lower == "nopass", nil
	case "clearselectors":
		u.Selectors = nil
	case "reset":
		*u = User{Name: u.Name, Root: blank}
	default:
		switch rule[0] {
		case '>', '<':
			return u.changePassword(rule[0] == '>', hash(rule[1:]))
		case '#', '!':
			return u.changePassword(rule[0] == '#', rule[1:])
		case '(':
			return u.addSelector(rule[1:len(rule)-1], blank)
		}
		return u.Root.apply(rule)
	}
	return nil
}

func (u *User) addSelector(rules string, selector Selector) error {
	for rule := range strings.FieldsSeq(rules) {
		// Written back, such a rule would seem to close the selector.
		if strings.HasSuffix(rule, ")") {
			return errSyntax
		}
		if err := selector.apply(rule); err != nil {
			return err
		}
	}
	u.Selectors = append(slices.Clone(u.Selectors), selector)
	return nil
}

func (u *User) changePassword(add bool, sum string) error {
	switch {
	case len(sum) != 2*sha256.Size || strings.Trim(sum, "0123456789abcdef") != "":
		return errBadHash
	case add:
		u.NoPass, u.Hashes = false, append(without(u.Hashes, sum), sum)
	case slices.Contains(u.Hashes, sum):
		u.Hashes = without(u.Hashes, sum)
	default:
		return errNoSuchPassword
	}
	return nil
}

func hash(password string) string {
	sum := sha256.Sum256([]byte(password))
	return hex.EncodeToString(sum[:])
}

// Accepts reports whether the password logs this user in.
func (u User) Accepts(password string) bool {
	given := []byte(hash(password))
	known := slices.ContainsFunc(u.Hashes, func(sum string) bool { return subtle.ConstantTimeCompare([]byte(sum), given) == 1 })
	return u.Enabled && (u.NoPass || known)
}

// Denial is why a user may not do something.
type Denial struct {
	// Reason is auth, command or channel.
	Reason string
	// Object is the command or the channel.
	Object string
}

// Check returns nil if the user may run the command. args follow the command's name.
func (u User) Check(command *Command, args []string) *Denial {
	if command.Open() {
		return nil
	}
	var channels []string
	switch command.Name {
	case "subscribe", "psubscribe":
		channels = args
	case "publish":
		channels = args[:1]
	}
	denial := &Denial{Reason: "command", Object: command.Name}
	for _, selector := range append([]Selector{u.Root}, u.Selectors...) {
		if !selector.allowsCommand(command, args) {
			continue
		}
		barred := slices.IndexFunc(channels, func(channel string) bool {
			return !selector.allowsChannel(channel, command.Name == "psubscribe")
		})
		if barred < 0 {
			return nil
		}
		denial = &Denial{Reason: "channel", Object: channels[barred]}
	}
	return denial
}

// MayHear reports whether the user may keep a subscription.
func (u User) MayHear(channel string, isPattern bool) bool {
	allows := func(s Selector) bool { return s.allowsChannel(channel, isPattern) }
	return allows(u.Root) || slices.ContainsFunc(u.Selectors, allows)
}

// Flags returns on or off, and nopass if it is set.
func (u User) Flags() []string {
	flags := []string{"off"}
	if u.Enabled {
		flags[0] = "on"
	}
	if u.NoPass {
		flags = append(flags, "nopass")
	}
	return flags
}

// Line returns the words of the `user` line that makes this user.
func (u User) Line() []string {
	words := append([]string{"user", u.Name}, u.Flags()...)
	for _, sum := range u.Hashes {
		words = append(words, "#"+sum)
	}
	words = append(words, u.Root.rules()...)
	for _, selector := range u.Selectors {
		words = append(words, strings.Fields("("+strings.Join(selector.rules(), " ")+")")...)
	}
	return words
}
