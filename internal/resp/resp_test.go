package resp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
)

// readAll returns the commands of a stream, and why it ended.
func readAll(src io.Reader, limits Limits) (commands []string, end string) {
	r := NewReader(src, limits)
	for {
		cmd, err := r.ReadCommand()
		if err != nil {
			return commands, strings.TrimPrefix(err.Error(), "Protocol error: ")
		}
		if !bytes.Equal(cmd, NewCommand(cmd.Strings()...)) {
			return commands, fmt.Sprintf("not in canonical form: %q", cmd)
		}
		commands = append(commands, strings.Join(cmd.Strings(), "|"))
	}
}

var commandCases = []struct {
	input  string
	limits Limits
	want   []string
	end    string
}{
	{"*2\r\n$3\r\nGET\r\n$0\r\n\r\n*1\r\n$4\r\nPI", Limits{}, []string{"GET|"}, "EOF"},
	{"*0\r\n*-1\r\n\r\n\n  \r\nPING\n", Limits{}, []string{"PING"}, "EOF"},
	{"*1\r?$2\r?hi??", Limits{}, []string{"hi"}, "EOF"},
	{`set "a\x41\n\"" 'b\'\n' c"d e" ""` + "\r\n", Limits{}, []string{"set|aA\n\"|b'\\n|cd e|"}, "EOF"},
	{"get \"a\r\n", Limits{}, nil, "unbalanced quotes in request"},
	{"get 'a'b\r\n", Limits{}, nil, "unbalanced quotes in request"},
	{"*01\r\n", Limits{}, nil, "invalid multibulk length"},
	{"*\r\n", Limits{}, nil, "invalid multibulk length"},
	{"*2147483648\r\n", Limits{}, nil, "invalid multibulk length"},
	{"*2147483647\r\n", Limits{}, nil, "EOF"},
	{"*1\r\n+OK\r\n", Limits{}, nil, "expected '$', got '+'"},
	{"*1\r\n\r\n", Limits{}, nil, "expected '$', got ' '"},
	{"*1\r\n$-1\r\n", Limits{}, nil, "invalid bulk length"},
	{"*1\r\n$9223372036854775807\r\n", Limits{}, nil, "invalid bulk length"},
	{"a b\r\na b c\r\n", Limits{Args: 2}, []string{"a|b"}, "invalid multibulk length"},
	{"*1\r\n$2\r\nab\r\n*1\r\n$3\r\n", Limits{Bulk: 2}, []string{"ab"}, "invalid bulk length"},
	{"*1\r\n$2\r\nab\r\n*1\r\n$3\r\n", Limits{Bytes: 12}, []string{"ab"}, "too big request"},
	{"*11\r\n", Limits{Unauthenticated: true}, nil, "unauthenticated multibulk length"},
	{"*10\r\n$16385\r\n", Limits{Unauthenticated: true}, nil, "unauthenticated bulk length"},
	{strings.Repeat("x", maxLine+1), Limits{}, nil, "too big inline request"},
	{"*" + strings.Repeat("1", maxLine), Limits{}, nil, "too big mbulk count string"},
	{"*1\r\n$" + strings.Repeat("1", maxLine), Limits{}, nil, "too big bulk count string"},
}

func TestCommands(t *testing.T) {
	for _, c := range commandCases {
		for _, src := range []io.Reader{strings.NewReader(c.input), iotest.OneByteReader(strings.NewReader(c.input))} {
			if got, end := readAll(src, c.limits); !slices.Equal(got, c.want) || end != c.end {
				t.Errorf("%.60q: got %q and %q, want %q and %q", c.input, got, end, c.want, c.end)
			}
		}
	}
}

func TestScanResumesAfterLogin(t *testing.T) {
	want := NewCommand("SET", "k", strings.Repeat("v", 20000))
	r := NewReader(bytes.NewReader(want), Limits{Unauthenticated: true})
	if _, err := r.ReadCommand(); !errors.Is(err, ErrUnauthenticatedBulk) {
		t.Fatalf("got %v", err)
	}
	r.Limits = Limits{}
	if got, err := r.ReadCommand(); err != nil || !bytes.Equal(got, want) {
		t.Errorf("got %.40q, %v", got, err)
	}
}

func TestParseInt(t *testing.T) {
	for _, n := range []int64{0, 7, -7, math.MaxInt64, math.MinInt64} {
		if got, ok := ParseInt([]byte(strconv.FormatInt(n, 10))); got != n || !ok {
			t.Errorf("%d: got %d, %v", n, got, ok)
		}
	}
	for _, text := range []string{"", "-", "-0", "00", "+1", " 1", "1x", "9223372036854775808", "-9223372036854775809", "18446744073709551617"} {
		if _, ok := ParseInt([]byte(text)); ok {
			t.Errorf("%q was accepted", text)
		}
	}
}

var replies = []string{
	"+OK\r\n", "-ERR no\r\n", "-ERR two\n+lines\r\n", ":-1\r\n", "$-1\r\n", "*-1\r\n", "*0\r\n", "$0\r\n\r\n", "$4\r\n\r\n\r\n\r\n",
	"_\r\n", ",1.5\r\n", "#t\r\n", "(123\r\n", "!3\r\nERR\r\n", "=5\r\ntxt:a\r\n", "%0\r\n",
	"%1\r\n+k\r\n~2\r\n:1\r\n*1\r\n_\r\n", ">2\r\n+a\r\n+b\r\n",
	"|1\r\n+k\r\n+v\r\n:1\r\n", "*2\r\n|1\r\n+k\r\n*1\r\n:1\r\n:2\r\n|0\r\n:3\r\n",
}

func TestReplies(t *testing.T) {
	deep := strings.Repeat("*1\r\n", 10_000) + ":1\r\n"
	all := append(slices.Clone(replies), deep)
	input := strings.Join(all, "") + "?\r\n"
	for _, src := range []io.Reader{strings.NewReader(input), iotest.OneByteReader(strings.NewReader(input))} {
		r := NewReader(src, Limits{})
		for _, want := range all {
			got, err := r.ReadReply()
			if string(got) != want || err != nil {
				t.Fatalf("got %.60q, %v; want %.60q", got, err, want)
			}
			if _, err := Decode(got); (err != nil) != (want == deep) {
				t.Errorf("decoding %.60q: %v", got, err)
			}
		}
		if _, err := r.ReadReply(); !errors.Is(err, errMalformedReply) {
			t.Errorf("got %v for an unknown type", err)
		}
	}
}

func TestDecode(t *testing.T) {
	v, err := Decode([]byte("|1\r\n+k\r\n+v\r\n%2\r\n$1\r\na\r\n*2\r\n:1\r\n$-1\r\n+b\r\n-ERR x\r\n"))
	if a := v.Field("a"); err != nil || a.Item(0).String() != "1" || a.Item(1).Kind != '_' || a.Item(2).Kind != 0 || !v.Field("b").IsError() {
		t.Errorf("got %+v, %v", v, err)
	}
}

type chunkReader struct {
	io.Reader
	size int
}

func (r chunkReader) Read(p []byte) (int, error) { return r.Reader.Read(p[:min(len(p), r.size)]) }

// However a stream is split, it has the same frames and the same end.
func FuzzCommands(f *testing.F) {
	for _, c := range commandCases {
		f.Add([]byte(c.input[:min(len(c.input), 100)]), uint8(0), c.limits.Unauthenticated)
	}
	f.Fuzz(func(t *testing.T, input []byte, size uint8, unauthenticated bool) {
		limits := Limits{Unauthenticated: unauthenticated}
		whole, wholeEnd := readAll(bytes.NewReader(input), limits)
		split, splitEnd := readAll(chunkReader{bytes.NewReader(input), 1 + int(size)}, limits)
		if !slices.Equal(whole, split) || wholeEnd != splitEnd || strings.Contains(wholeEnd, "canonical") || strings.ContainsAny(wholeEnd, "\r\n") {
			t.Errorf("whole: %q, %q; split: %q, %q", whole, wholeEnd, split, splitEnd)
		}
	})
}

func FuzzReplies(f *testing.F) {
	for _, reply := range replies {
		f.Add([]byte(reply+reply), uint8(0))
	}
	f.Fuzz(func(t *testing.T, input []byte, size uint8) {
		_, _ = Decode(input)
		whole := NewReader(bytes.NewReader(input), Limits{})
		split := NewReader(chunkReader{bytes.NewReader(input), 1 + int(size)}, Limits{})
		for {
			a, errA := whole.ReadReply()
			b, errB := split.ReadReply()
			if !bytes.Equal(a, b) || !errors.Is(errA, errB) {
				t.Fatalf("whole: %q, %v; split: %q, %v", a, errA, b, errB)
			}
			if errA != nil {
				return
			}
		}
	})
}

// However a command is cut into pieces, they add up to what Scan makes of it.
func TestPassedPiecesAddUpToTheCommand(t *testing.T) {
	const loose = "*3\r.$3\r.SET..$1\r\nk..$10\r\n0123456789.."
	want := NewCommand("SET", "k", "0123456789")
	for size := 1; size < len(loose); size++ {
		var scanner CommandScanner
		buf, rest := []byte(loose[:20]), loose[20:]
		if _, n, err := scanner.Scan(buf, Limits{}); n > 0 || err != nil || !bytes.Equal(scanner.Head(buf, 1), NewCommand("SET")) {
			t.Fatalf("got %d, %v and the head %q", n, err, scanner.Head(buf, 1))
		}
		var got []byte
		for last := false; !last; {
			more := min(size, len(rest))
			buf, rest = append(buf, rest[:more]...), rest[more:]
			var n int
			var err error
			if n, last, err = scanner.Pass(buf, Limits{Bytes: len(want)}); err != nil || more == 0 && !last {
				t.Fatalf("in pieces of %d: %v after %q", size, err, got)
			}
			got, buf = append(got, buf[:n]...), buf[n:]
		}
		if !bytes.Equal(got, want) {
			t.Errorf("in pieces of %d: got %q", size, got)
		}
	}
}
