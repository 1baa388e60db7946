package acl

import (
	"slices"
	"strings"
	"unicode"

	"mooring/sentinel/internal/glob"
)

// RuleError is Redis's reason for refusing a rule.
type RuleError string

func (e RuleError) Error() string { return string(e) }

const (
	errSyntax         RuleError = "Syntax error"
	errUnknownCommand RuleError = "Unknown command or category name in ACL"
	errAfterAllKeys   RuleError = "Adding a pattern after the * pattern (or the 'allkeys' flag) is not valid and does not " +
		"have any effect. Try 'resetkeys' to start with an empty list of patterns"
	errAfterAllChannels RuleError = "Adding a pattern after the * pattern (or the 'allchannels' flag) is not valid and does not " +
		"have any effect. Try 'resetchannels' to start with an empty list of channels"
)

// Selector is one set of permissions. Its slices are shared between copies,
// so they are replaced and never changed.
type Selector struct {
	allCommands bool
	// commands are rules such as +ping or -@admin. The last one that applies wins.
	commands []string
	// keys are only kept to be written back: the port has no keys.
	keys     []string
	channels []string
}

var ruleSynonyms = map[string]string{"allkeys": "~*", "allchannels": "&*", "allcommands": "+@all", "nocommands": "-@all"}

func (s *Selector) apply(rule string) (err error) {
	lower := strings.ToLower(rule)
	if synonym, ok := ruleSynonyms[lower]; ok {
		rule, lower = synonym, synonym
	}
	switch {
	case lower == "resetkeys":
		s.keys = nil
	case lower == "resetchannels":
		s.channels = nil
	case lower == "+@all", lower == "-@all":
		s.allCommands, s.commands = rule[0] == '+', nil
	case rule == "" || !isWord(rule):
		return errSyntax
	case rule[0] == '~', rule[0] == '%' && isKeyAccess(lower[1:]):
		s.keys, err = withPattern(s.keys, rule, "~*", errAfterAllKeys)
	case rule[0] == '&':
		s.channels, err = withPattern(s.channels, rule, "&*", errAfterAllChannels)
	case rule[0] == '+', rule[0] == '-':
		return s.addCommandRule(lower[:1], lower[1:])
	default:
		return errSyntax
	}
	return err
}

// isWord keeps out what would not come back from an ACL file as the same one word.
func isWord(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
}

func isKeyAccess(rule string) bool {
	access, _, found := strings.Cut(rule, "~")
	return found && access != "" && strings.Trim(access, "rw") == ""
}

func withPattern(patterns []string, rule, all string, afterAll RuleError) ([]string, error) {
	switch {
	case rule == all:
		return []string{all}, nil
	case slices.Contains(patterns, all):
		return nil, afterAll
	}
	return append(without(patterns, rule), rule), nil
}

// without returns a copy of list that lacks the given items.
func without(list []string, items ...string) []string {
	return slices.DeleteFunc(slices.Clone(list), func(item string) bool { return slices.Contains(items, item) })
}

func (s *Selector) addCommandRule(sign, target string) error {
	category, isCategory := strings.CutPrefix(target, "@")
	name, firstArg, _ := strings.Cut(target, "|")
	parent := Lookup(name)
	switch command := Lookup(target); {
	case command != nil:
		target = command.ruleName()
	case isCategory && slices.Contains(Categories, category):
	case sign == "+" && parent != nil && parent.Subcommands() == nil && firstArg != "":
	default:
		return errUnknownCommand
	}
	s.commands = append(without(s.commands, "+"+target, "-"+target), sign+target)
	return nil
}

func (s Selector) allowsCommand(command *Command, args []string) bool {
	for _, rule := range slices.Backward(s.commands) {
		target := rule[1:]
		if target == command.ruleName() || target == command.Parent() ||
			target[0] == '@' && command.In(target[1:]) ||
			len(args) > 0 && strings.EqualFold(target, command.Name+"|"+args[0]) {
			return rule[0] == '+'
		}
	}
	return s.allCommands
}

// allowsChannel takes a pattern only if a rule has the very same one.
func (s Selector) allowsChannel(channel string, isPattern bool) bool {
	return slices.ContainsFunc(s.channels, func(rule string) bool {
		allowed := rule[1:]
		return allowed == "*" || isPattern && allowed == channel || !isPattern && glob.Match(allowed, channel)
	})
}

// Commands returns the command rules as ACL GETUSER shows them.
func (s Selector) Commands() string { return strings.Join(s.commandRules(), " ") }

// Keys returns the key rules as ACL GETUSER shows them.
func (s Selector) Keys() string { return strings.Join(s.keys, " ") }

// Channels returns the channel rules as ACL GETUSER shows them.
func (s Selector) Channels() string { return strings.Join(s.channels, " ") }

func (s Selector) commandRules() []string {
	if s.allCommands {
		return append([]string{"+@all"}, s.commands...)
	}
	return append([]string{"-@all"}, s.commands...)
}

func (s Selector) rules() []string {
	if slices.Contains(s.channels, "&*") {
		return slices.Concat(s.keys, s.channels, s.commandRules())
	}
	return slices.Concat(s.keys, []string{"resetchannels"}, s.channels, s.commandRules())
}
