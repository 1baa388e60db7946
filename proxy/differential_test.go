package proxy

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"regexp"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

// stream is the wire form of commands that are separated by semicolons; a leading "!" marks raw bytes.
func stream(script string) (out []byte) {
	for command := range strings.SplitSeq(script, ";") {
		if raw, ok := strings.CutPrefix(strings.TrimLeft(command, " \n\t"), "!"); ok {
			out = append(out, raw...)
		} else if words := strings.Fields(command); len(words) > 0 {
			out = append(out, lab.Encode(words...)...)
		}
	}
	return out
}

const returnOneSHA = "e0e1f9fabfc9d4800c877a703b823ac0578ff8db"

var streams = map[string]string{
	"strings":     "SET a 1; INCR a; GET a; MGET a b; APPEND a x; INCR a; DEL a; GET a; nosuch x; GET; ECHO hi",
	"databases":   "SET a 0; SELECT 3; GET a; SET a 3; SELECT 99; SELECT x; GET a; SELECT 0; GET a",
	"transaction": "MULTI; SET a 1; INCR a; LPUSH a x; EXEC; MULTI; INCR a; EXEC; MULTI; EXEC; EXEC; DISCARD; GET a",
	"aborted":     "MULTI; SET a; INCR a; EXEC; MULTI; MULTI; WATCH a; INCR a; DISCARD x; DISCARD; MULTI x; GET a; MULTI; EXEC x; GET a",
	"watch":       "WATCH a; SET a 1; MULTI; INCR a; EXEC; WATCH a; MULTI; INCR a; EXEC; WATCH a; UNWATCH; SET a 5; MULTI; GET a; EXEC",
	"state in a transaction": "MULTI; SELECT 2; SET a 2; CLIENT SETNAME inner; EXEC; GET a; CLIENT GETNAME; " +
		"MULTI; SELECT 1; DISCARD; GET a; MULTI; BLPOP none 0; WAIT 0 never; EXEC",
	"blocking": "RPUSH l a b c; BLPOP l 0; BLMOVE l m LEFT LEFT 1; BLMPOP 1 1 l LEFT; BLPOP l 0.01; BLPOP l x; BLPOP; " +
		"XADD s 1-1 f v; XREAD BLOCK 5 STREAMS s $; XREAD BLOCK 0 STREAMS s 0; XREAD STREAMS s $; XREAD BLOCK 1 STREAMS m $; WAIT 1 0",
	"subscriptions": "SUBSCRIBE a b a; PSUBSCRIBE p*; GET a; SET a 1; PING; PING x; SSUBSCRIBE s; UNSUBSCRIBE b; SUBSCRIBE; " +
		"UNSUBSCRIBE; UNSUBSCRIBE; PUNSUBSCRIBE; SUNSUBSCRIBE; RPUSH l message a b; LRANGE l 0 -1",
	"RESP3": "HELLO 3; HSET h a 1; HGETALL h; ZADD z 1.5 m; ZSCORE z m; GET none; SUBSCRIBE c; SET a 1; PUBLISH c hi; GET a; " +
		"UNSUBSCRIBE; HELLO 4; HELLO 2; HGETALL h",
	"a subscriber's MULTI":    "MULTI; EXEC; SUBSCRIBE c; MULTI; INCR a; PING; EXEC; UNSUBSCRIBE; GET a",
	"a push in a transaction": "HELLO 3; SUBSCRIBE ch; MULTI; PUBLISH ch m; EXEC; INCR a; INCR a",
	"RESP3 types": "HELLO 3; DEBUG PROTOCOL attrib; DEBUG PROTOCOL push; DEBUG PROTOCOL verbatim; DEBUG PROTOCOL bignum; " +
		"DEBUG PROTOCOL true; DEBUG PROTOCOL set; DEBUG PROTOCOL map; DEBUG PROTOCOL null; PING",
	"tracking": "HELLO 3; CLIENT TRACKING ON OPTIN; CLIENT CACHING YES; GET a; SET a 1; GET a; SET a 2; " +
		"CLIENT CACHING YES; MULTI; GET a; EXEC; SET a 3; CLIENT TRACKING OFF; CLIENT CACHING YES",
	"scripts": "EVALSHA " + returnOneSHA + " 0; !SCRIPT LOAD 'return 1'\r\n; EVALSHA " + returnOneSHA + " 0; SCRIPT FLUSH; EVALSHA " +
		returnOneSHA + " 0; !EVAL \"redis.call('incr','a') return {err='READONLY no'}\" 0\r\n; GET a; EVAL return{1,{2,{3}}} 0; EVAL ( 0",
	"reply modes": "CLIENT REPLY OFF; INCR a; nosuch; CLIENT REPLY SKIP; CLIENT REPLY ON; CLIENT REPLY SKIP; INCR a; INCR a; " +
		"CLIENT REPLY SKIP; CLIENT REPLY SKIP; INCR a; CLIENT REPLY MAYBE; CLIENT REPLY OFF; SUBSCRIBE c; RESET; GET a",
	"reset": "SELECT 1; CLIENT SETNAME x; HELLO 3; MULTI; SET a 1; RESET; CLIENT GETNAME; GET a; SUBSCRIBE c; RESET; " +
		"MSET a 1 b 2 c 3 d 4 e 5 f 6",
	"logins": "AUTH x; ACL WHOAMI; AUTH app wrong; AUTH app secret; ACL WHOAMI; SET other 1; SET app:a 1; HELLO 2 AUTH default x SETNAME n; " +
		"ACL WHOAMI; CLIENT GETNAME",
	"subscribe in a transaction": "MULTI; SUBSCRIBE a b; EXEC; PING; UNSUBSCRIBE; SET a 1; GET a",
	"inline":                     "!PING\r\n\r\n\nSET a \"x\\x41\\n y\"\nget a\r\n*0\r\n*-1\r\necho 'it\\'s' \r\nECHO a\"b c\"\r\n",
	"loose line ends":            "!*2\r\n$4\r\nECHO..$2\r\nhi..",
	"many arguments first":       "MSET a 1 b 2 c 3 d 4 e 5 f 6; GET f",
	"bad array length":           "SET a 1; !*x\r\n",
	"huge array length":          "!*99999999999\r\n",
	"bad bulk length":            "PING; !*1\r\n$-2\r\n",
	"huge bulk length":           "!*1\r\n$9223372036854775807\r\n",
	"bulk over the limit":        "PING; !*2\r\n$3\r\nGET\r\n$536870913\r\n",
	"not a bulk":                 "!*1\r\n:1\r\n",
	"unbalanced quotes":          "PING; !GET \"a\r\n",
	"HTTP":                       "!POST / HTTP/1.1\r\nSET a 1\r\n",
}

func TestRepliesAreThoseOfRedis(t *testing.T) {
	t.Parallel()
	for _, durable := range []bool{false, true} {
		t.Run(fmt.Sprint("durable=", durable), func(t *testing.T) {
			t.Parallel()
			r := newRig(t, rigOptions{
				replicas: 1, config: Config{Durable: durable},
				redis: lab.RedisOptions{Config: []string{"user app on >secret ~app:* &* +@all"}},
			})
			for name, script := range streams {
				if !durable || name != "subscribe in a transaction" {
					r.compare(name, stream(script))
				}
			}
			for range 10 {
				seed := rand.Uint64()
				r.compare(fmt.Sprint("random commands, seed ", seed), randomCommands(seed))
			}
		})
	}
}

func TestRepliesBeforeLoginAreThoseOfRedis(t *testing.T) {
	t.Parallel()
	r := newRig(t, rigOptions{redis: lab.RedisOptions{Password: "pw"}, config: Config{Passwords: []string{"old", "pw"}}})
	long := strings.Repeat("x", 20000)
	for name, script := range map[string]string{
		"no login":              "PING; SET a 1; MULTI; GET a; HELLO 3; SELECT 1; SUBSCRIBE c; CLIENT REPLY OFF; PING",
		"late login":            "GET a; AUTH wrong; GET a; AUTH pw; SET a 1; AUTH wrong; GET a; RESET; GET a",
		"too many arguments":    "!*11\r\n",
		"too long an argument":  "PING; !*2\r\n$4\r\nAUTH\r\n$16385\r\n",
		"a long one with login": "HELLO 3 AUTH default pw; SET a " + long + "; MSET a 1 b 2 c 3 d 4 e 5 f 6",
	} {
		r.compare(name, stream(script))
	}
}

func randomCommands(seed uint64) []byte {
	random := rand.New(rand.NewPCG(seed, 0))
	choices := strings.Split("INCR a;INCR a;GET a;GET b;RPUSH l x;RPUSH l y;LPOP l;LRANGE l 0 -1;MULTI;EXEC;EXEC;DISCARD;WATCH a;UNWATCH;"+
		"SELECT 0;SELECT 1;HELLO 2;HELLO 3;CLIENT SETNAME n;CLIENT GETNAME;nosuch;GET;RESET;EVAL return(1) 0;PUBLISH c m;"+
		"SET b "+strings.Repeat("v", 40000), ";")
	var script []string
	for range 200 {
		script = append(script, choices[random.IntN(len(choices))])
	}
	return stream(strings.Join(script, ";"))
}

var (
	clientID      = regexp.MustCompile(`\r\nid\r\n:\d+`)
	wrongPassword = regexp.MustCompile(`-WRONGPASS .*\n`)
)

// compare sends the same bytes to an emptied Redis directly and through the proxy.
func (r *rig) compare(name string, input []byte) {
	r.Helper()
	seed := rand.Uint64()
	var outputs [2][]byte
	for i, addr := range []string{r.master.Addr, r.addr} {
		r.master.Must("FLUSHALL")
		r.master.Must("SCRIPT", "FLUSH")
		outputs[i] = clientID.ReplaceAll(r.converse(addr, input, seed), nil)
		if r.Server().AtLeast(7, 2) {
			// Directly, whether a failed login is answered depends on how the input was split.
			outputs[i] = wrongPassword.ReplaceAll(outputs[i], nil)
		}
		outputs[i] = fmt.Append(outputs[i], "keys: ", r.master.Must("DBSIZE"))
	}
	if direct, proxied := outputs[0], outputs[1]; !bytes.Equal(direct, proxied) {
		at := 0
		for at < min(len(direct), len(proxied)) && direct[at] == proxied[at] {
			at++
		}
		at = max(0, at-100)
		r.Errorf("%s, split with seed %d, from byte %d:\n direct %.400q\nproxied %.400q", name, seed, at, direct[at:], proxied[at:])
	}
}

// converse sends input and QUIT in random pieces, and returns all that comes back.
func (r *rig) converse(addr string, input []byte, seed uint64) []byte {
	conn, err := net.Dial("tcp", addr)
	r.Check(err)
	defer conn.Close()
	r.Check(conn.SetDeadline(time.Now().Add(lab.Patience)))
	go func() {
		random := rand.New(rand.NewPCG(seed, 1))
		for rest := append(bytes.Clone(input), "QUIT\r\n"...); len(rest) > 0; {
			size := min(len(rest), 1+random.IntN(1<<random.IntN(16)))
			if _, err := conn.Write(rest[:size]); err != nil {
				return
			}
			rest = rest[size:]
			time.Sleep(time.Duration(random.IntN(50)) * time.Microsecond) // so that the pieces arrive apart
		}
	}()
	output, err := io.ReadAll(conn)
	if err != nil && !strings.Contains(err.Error(), "reset") {
		r.Fatalf("after %.300q: %v", output, err)
	}
	return output
}
