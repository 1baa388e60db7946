package scripts

import (
	"bytes"
	"fmt"
	"testing"
)

func TestFloodDoesNotEvictScriptsCalledByHash(t *testing.T) {
	const sha = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"
	var c Cache
	c.Add([]byte("return 1"), true, "a")
	for i := range 2 * MaxScripts {
		c.Add(fmt.Appendf(nil, "return -%d", i), false, "a")
	}
	if len(c.bySHA) != MaxScripts {
		t.Errorf("%d scripts are kept", len(c.bySHA))
	}
	for i := range 40 {
		c.Add(bytes.Repeat([]byte{byte(i)}, 1<<20), false, "a")
	}
	if c.bytes > MaxBytes {
		t.Errorf("%d bytes are kept", c.bytes)
	}
	if s := c.Find([]byte(sha)); s == nil || s.On("a") != Loaded || s.On("b") != Missing {
		t.Errorf("got %+v", s)
	}
	c.Flush()
	if c.Find([]byte(sha)) != nil {
		t.Error("a script outlasted the flush")
	}
}
