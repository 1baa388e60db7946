package resp

// IsError reports whether a reply in wire form is an error.
func IsError(reply []byte) bool { return reply[0] == '-' || reply[0] == '!' }

// IsNull reports whether a reply in wire form is any kind of null.
func IsNull(reply []byte) bool {
	return reply[0] == '_' || reply[1] == '-' && (reply[0] == '*' || reply[0] == '$')
}

// HasPrefix is bytes.HasPrefix for a string.
func HasPrefix(reply []byte, prefix string) bool {
	return len(reply) >= len(prefix) && string(reply[:len(prefix)]) == prefix
}

// FirstWord returns the first element of an array or a push, and what follows it.
func FirstWord(frame []byte) (word, rest []byte) {
	_, _, rest, _ = Cut(frame)
	return NextWord(rest)
}

// NextWord returns the string that words starts with, and what follows it.
func NextWord(words []byte) (word, rest []byte) {
	v, _, rest, _ := Cut(words)
	return v.Text, rest
}
