package wire

import (
	"strings"
	"testing"
)

// These use every field of version 1, and must never be changed: sidecars that
// send them will meet later ones.
const (
	viewVersion1 = `{"v":1,"view":{"from":"a","name":"mymaster","current_epoch":4,` +
		`"config":{"epoch":3,"master":"10.0.0.2:6379","run_id":"run2","history":{"id":"second","start":815,"former":[{"id":"first","end":815}]}},` +
		`"promised":4,"nodes":[{"addr":"10.0.0.1:6379","name":"redis-0","synced_run_id":"run1","missing_ns":5,"forgotten":true,"never_master":true}],` +
		`"roster":[{"id":"a","addr":"10.1.0.1:26379","generation":2,"stage":1,"confirmations":1}],"roster_digest":18446744073709551615,` +
		`"vanished":["b"],"quorum":2,"down_after_ns":3000000000,"gossip":"10.1.0.1:7946","honours":1,` +
		`"leading":true,"handing_over":true,"lapsed":true,"believes":true,"unstored":true}}`
	cardVersion1 = `{"v":1,"card":{"id":"a","addr":"10.1.0.1:26379","voter":true}}`
)

func TestVersion1IsReadWhole(t *testing.T) {
	withNewField := strings.Replace(viewVersion1, `"from"`, `"added_later":[1],"from"`, 1)
	for _, text := range []string{viewVersion1, withNewField} {
		if view, err := ParseView([]byte(text)); err != nil || string(View(view)) != viewVersion1 {
			t.Errorf("got %s, %v", View(view), err)
		}
	}
	if card, err := ParseCard([]byte(cardVersion1)); err != nil || string(Card(card)) != cardVersion1 {
		t.Errorf("got %s, %v", Card(card), err)
	}
}

func TestBadViewsAreRefusedWithTheCause(t *testing.T) {
	for _, bad := range []struct{ from, to, cause string }{
		{`"v":1`, `"v":2`, "version 2"},
		{`"view"`, `"other"`, "no view"},
		{`"current_epoch":4`, `"current_epoch":18446744073709551615`, "epoch"},
		{`"name":"redis-0"`, `"name":"a\nsentinel monitor"`, "address"},
		{`10.0.0.1:6379`, `a b:6379`, "address"},
		{`"stage":1`, `"stage":9`, "roster"},
		{`"stage":1`, `"stage":-1`, "roster"},
		{`"id":"a"`, `"id":"a\nb"`, "roster"},
		{`10.1.0.1:26379`, `a b:26379`, "roster"},
		{`"confirmations":1`, `"confirmations":-1`, "roster"},
		{`10.0.0.2:6379`, `10.0.0.2`, "port"},
		{`true}}`, ``, "unexpected end"},
	} {
		_, err := ParseView([]byte(strings.Replace(viewVersion1, bad.from, bad.to, 1)))
		if err == nil || !strings.Contains(err.Error(), bad.cause) {
			t.Errorf("with %s: got %v, want %q", bad.to, err, bad.cause)
		}
	}
}
