package sentinel

import (
	"net/netip"
	"strings"
	"testing"
)

func TestTheAnnouncedAddressIsOneThatListens(t *testing.T) {
	for listening, want := range map[string]string{
		"":                    "10.0.0.1",
		"0.0.0.0 10.0.1.1":    "10.0.0.1",
		"10.0.1.1 10.0.0.1":   "10.0.0.1",
		"10.0.1.1":            "10.0.1.1",
		"127.0.0.1 10.0.1.1":  "10.0.1.1",
		"fd00::1 :: 10.0.1.1": "10.0.1.1",
		"fd00::1":             "fd00::1",
		"127.0.0.1":           "10.0.0.1",
	} {
		var addrs []netip.Addr
		for text := range strings.FieldsSeq(listening) {
			addrs = append(addrs, netip.MustParseAddr(text))
		}
		if got := reachableAt("10.0.0.1", addrs); got != want {
			t.Errorf("listening on %q, it announces %s, want %s", listening, got, want)
		}
	}
}
