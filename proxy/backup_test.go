package proxy

import (
	"bytes"
	"io"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// Redis hangs up behind the dump that redis-cli --rdb asks for, whether or not the client has read it yet.
func TestDumpArrivesWholeWhenRedisHangsUpFirst(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Config: []string{"rdbcompression no"}}})
	value := strings.Repeat("0123456789abcdef", 1<<20)
	r.master.Must("SET", "large", value)

	c := r.client()
	c.Must("REPLCONF", "capa", "eof", "rdb-only", "1")
	c.Send("SYNC")
	r.Check(c.Conn.SetDeadline(time.Now().Add(lab.Patience)))
	stream, err := io.ReadAll(c.Conn)
	r.Check(err)

	header, dump, _ := bytes.Cut(bytes.TrimLeft(stream, "\n"), []byte("\r\n"))
	endMark, marked := bytes.CutPrefix(header, []byte("$EOF:"))
	if !marked || !bytes.Contains(dump, []byte(value)) || !bytes.HasSuffix(dump, endMark) {
		t.Errorf("the dump is not whole: %d bytes behind %.60q", len(dump), header)
	}
	r.waitStats("the client to be counted", func(s Stats) bool { return s.Dropped == 1 })
	r.expectLog("its link to Redis has ended")
}
