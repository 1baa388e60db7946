package resp

import "bytes"

// MaxDepth bounds the nesting of a reply that is decoded rather than passed on.
const MaxDepth = 32

// A Value is a decoded reply.
type Value struct {
	Kind  byte    // the RESP type byte; '_' for every form of null
	Text  []byte  // a string, an error or a number as written; a slice of the frame
	Items []Value // an aggregate's elements; a map's keys and values in turn
}

// Decode decodes a whole reply and drops its attributes.
func Decode(frame []byte) (Value, error) {
	v, _, err := decode(frame, 0)
	return v, err
}

// IsError reports whether v is an error reply.
func (v Value) IsError() bool { return v.Kind == '-' || v.Kind == '!' }

// String returns v's text.
func (v Value) String() string { return string(v.Text) }

// Item returns the element at i, or the zero Value if there is none.
func (v Value) Item(i int) Value {
	if i < 0 || i >= len(v.Items) {
		return Value{}
	}
	return v.Items[i]
}

// Field returns the value under key in a map, or in an array of keys and values.
func (v Value) Field(key string) Value {
	for i := 0; i+1 < len(v.Items); i += 2 {
		if string(v.Items[i].Text) == key {
			return v.Items[i+1]
		}
	}
	return Value{}
}

// Cut splits off the first value of frame without decoding what is nested in it,
// and without allocating. For an aggregate, count is the number of values that follow in rest.
func Cut(frame []byte) (v Value, count int, rest []byte, ok bool) {
	end := bytes.Index(frame, []byte("\r\n")) + 1
	if end < 2 {
		return Value{}, 0, nil, false
	}
	v.Kind, rest = frame[0], frame[end+1:]
	line := frame[1 : end-1]
	switch v.Kind {
	case '+', '-', ':', '_', ',', '#', '(':
		v.Text = line
		return v, 0, rest, true
	}
	length, ok := ParseInt(line)
	if !ok || length > 1<<40 {
		return Value{}, 0, nil, false
	}
	if length < 0 {
		return Value{Kind: '_'}, 0, rest, true
	}
	switch v.Kind {
	case '$', '=', '!':
		if length+2 > int64(len(rest)) {
			return Value{}, 0, nil, false
		}
		v.Text = rest[:length]
		return v, 0, rest[length+2:], true
	case '*', '~', '>':
		return v, int(length), rest, true
	case '%', '|':
		return v, 2 * int(length), rest, true
	}
	return Value{}, 0, nil, false
}

func decode(frame []byte, depth int) (Value, []byte, error) {
	if depth > MaxDepth {
		return Value{}, nil, ProtocolError("reply nested too deeply")
	}
	v, count, rest, ok := Cut(frame)
	if !ok {
		return Value{}, nil, errMalformedReply
	}
	for range count {
		item, after, err := decode(rest, depth+1)
		if err != nil {
			return Value{}, nil, err
		}
		v.Items, rest = append(v.Items, item), after
	}
	if v.Kind == '|' {
		return decode(rest, depth+1)
	}
	return v, rest, nil
}
