package acl

import (
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestRulesDecideInOrder(t *testing.T) {
	for _, c := range []struct{ rules, command, args, denied string }{
		{"", "ping", "", "command"},
		{"", "auth", "x", ""},
		{"+@all -@admin", "sentinel|set", "", "command"},
		{"+@all -@admin +sentinel|set", "sentinel|set", "", ""},
		{"+sentinel|set -sentinel", "sentinel|set", "", "command"},
		{"+sentinel -sentinel|master", "sentinel|primary", "", "command"},
		{"+sentinel|is-master-down-by-addr", "sentinel|mooring-sync", "", ""},
		{"+sentinel|masters", "sentinel|mooring-sync", "", "command"},
		{"+info|server", "info", "SERVER", ""},
		{"+info|server", "info", "cpu", "command"},
		{"+subscribe &+s*", "subscribe", "+sdown +switch-master", ""},
		{"+subscribe &+s*", "subscribe", "+sdown +odown", "channel"},
		{"+psubscribe &+s*", "psubscribe", "+sd*", "channel"},
		{"+psubscribe &+s*", "psubscribe", "+s*", ""},
		{"&* (+subscribe &a)", "subscribe", "b", "channel"},
		{"(+subscribe &a)", "subscribe", "a", ""},
	} {
		users := NewUsers(nil, false)
		if err := users.Set("u", strings.Fields(c.rules)); err != nil {
			t.Fatal(err)
		}
		user, _ := users.Get("u")
		denied := ""
		if denial := user.Check(Lookup(c.command), strings.Fields(c.args)); denial != nil {
			denied = denial.Reason
		}
		if denied != c.denied {
			t.Errorf("%q, %s %s: denied for %q, want %q", c.rules, c.command, c.args, denied, c.denied)
		}
	}
}

func TestAWrongRuleChangesNothingAndHidesPasswords(t *testing.T) {
	users := NewUsers([]string{"old", "new"}, false)
	if err := users.Set(DefaultUser, []string{"resetpass", "-@all", "+nosuch"}); err == nil {
		t.Fatal("an unknown command was accepted")
	}
	if user, _ := users.Get(DefaultUser); !user.Accepts("old") || !user.Accepts("new") || user.Accepts("") || !users.Implied(user) {
		t.Errorf("the user has become %q", user.Line())
	}
	for _, rule := range []string{"<hunter2", "hunter2", "(>hunter2)"} {
		if err := users.Declare([]string{"u", "on", rule}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: %v", rule, err)
		}
	}
}

func TestAUserReadsBackFromItsLine(t *testing.T) {
	rule := rapid.OneOf(
		rapid.SampledFrom(strings.Fields(`on off nopass resetpass reset >a >b <a allkeys resetkeys allchannels resetchannels
			clearselectors +@all -@all +@admin -@fast +ping -ping +sentinel -sentinel|set +sentinel|primary ( ) (+role &x)`)),
		rapid.StringMatching(`[~&>(%+]R?~?[a*() "\n\x{a0}\x{85}]{0,4}`))
	rapid.Check(t, func(t *rapid.T) {
		allChannels := rapid.Bool().Draw(t, "allChannels")
		users := NewUsers(nil, allChannels)
		for _, rules := range rapid.SliceOf(rapid.SliceOfN(rule, 0, 3)).Draw(t, "commands") {
			_ = users.Set(DefaultUser, rules)
		}
		want := users.All()[0].Line()
		again := NewUsers(nil, allChannels)
		if err := again.Replace([]string{strings.Join(want, " ")}); err != nil {
			t.Fatalf("%q: %v", want, err)
		}
		if got := again.All()[0].Line(); !slices.Equal(got, want) {
			t.Fatalf("%q became %q", want, got)
		}
	})
}
