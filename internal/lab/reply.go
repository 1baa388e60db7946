package lab

import (
	"bufio"
	"fmt"
	"io"
	"strconv"
	"strings"
)

// Reply is a decoded RESP2 or RESP3 value. The decoder is the lab's own, so
// that the product's framer is never the judge of its own output.
type Reply struct {
	Kind  byte    // the type byte: '+', '-', ':', '$', '*', '%', '>' and so on
	Text  string  // of a scalar
	Items []Reply // of an aggregate; a map's keys and values alternate
	Null  bool
}

// IsError reports whether the server answered with an error.
func (r Reply) IsError() bool { return r.Kind == '-' || r.Kind == '!' }

// ErrorCode is the first word of an error, such as READONLY, and empty for other replies.
func (r Reply) ErrorCode() string {
	if !r.IsError() {
		return ""
	}
	code, _, _ := strings.Cut(r.Text, " ")
	return code
}

// Int is the reply as a number, or 0.
func (r Reply) Int() int64 {
	n, _ := strconv.ParseInt(r.Text, 10, 64)
	return n
}

// Strings renders each item of an aggregate.
func (r Reply) Strings() []string {
	items := make([]string, len(r.Items))
	for i, item := range r.Items {
		items[i] = item.String()
	}
	return items
}

// Map renders a map, or a flat array of keys and values.
func (r Reply) Map() map[string]string {
	fields := map[string]string{}
	for i := 0; i+1 < len(r.Items); i += 2 {
		fields[r.Items[i].String()] = r.Items[i+1].String()
	}
	return fields
}

// String renders the reply for comparisons: OK, 42, nil, -ERR text, [a [b c]].
func (r Reply) String() string {
	switch {
	case r.Null:
		return "nil"
	case r.IsError():
		return "-" + r.Text
	case r.Items != nil:
		return "[" + strings.Join(r.Strings(), " ") + "]"
	}
	return r.Text
}

// ReadReply decodes one value. Attributes are skipped.
func ReadReply(in *bufio.Reader) (Reply, error) {
	line, err := in.ReadString('\n')
	if err != nil {
		return Reply{}, err
	}
	if len(line) < 3 || !strings.HasSuffix(line, "\r\n") {
		return Reply{}, fmt.Errorf("malformed reply line %q", line)
	}
	kind, text := line[0], line[1:len(line)-2]
	if strings.IndexByte("+-:,#(_", kind) >= 0 {
		return Reply{Kind: kind, Text: text, Null: kind == '_'}, nil
	}
	size, err := strconv.Atoi(text)
	switch {
	case err != nil || size < -1:
		return Reply{}, fmt.Errorf("malformed reply line %q", line)
	case size == -1:
		return Reply{Kind: kind, Null: true}, nil
	}
	switch kind {
	case '$', '=', '!':
		return readBulk(in, kind, size)
	case '*', '~', '>':
		return readItems(in, kind, size)
	case '%':
		return readItems(in, kind, 2*size)
	case '|':
		if _, err := readItems(in, kind, 2*size); err != nil {
			return Reply{}, err
		}
		return ReadReply(in)
	}
	return Reply{}, fmt.Errorf("unknown reply type in %q", line)
}

func readBulk(in *bufio.Reader, kind byte, size int) (Reply, error) {
	body := make([]byte, size+2)
	if _, err := io.ReadFull(in, body); err != nil {
		return Reply{}, err
	}
	if string(body[size:]) != "\r\n" {
		return Reply{}, fmt.Errorf("bulk string of %d bytes does not end in CRLF", size)
	}
	return Reply{Kind: kind, Text: string(body[:size])}, nil
}

func readItems(in *bufio.Reader, kind byte, count int) (Reply, error) {
	reply := Reply{Kind: kind, Items: []Reply{}}
	for range count {
		item, err := ReadReply(in)
		if err != nil {
			return Reply{}, err
		}
		reply.Items = append(reply.Items, item)
	}
	return reply, nil
}

// Encode frames a command.
func Encode(args ...string) []byte {
	frame := fmt.Appendf(nil, "*%d\r\n", len(args))
	for _, arg := range args {
		frame = fmt.Appendf(frame, "$%d\r\n%s\r\n", len(arg), arg)
	}
	return frame
}
