// Package fence makes commands whose replies cannot be mistaken for any other.
//
// Replies are matched to requests by counting, and Redis does not always send one for
// one: it drops some failed logins, and quotes some of a script's text with its line
// ends. A fence follows such a request, and shows where that request's reply ends.
package fence

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
)

// A Form is the command that a fence is made of.
type Form uint8

// The forms.
const (
	None Form = iota
	// Echo is an ECHO. A busy or loading server refuses it, and so can an ACL.
	Echo
	// Strict is a command that does not exist. Every server quotes its name, in every
	// state and to every user, but counts an error, and it spoils a transaction.
	Strict
)

// A Fence is one fence of a Maker. The zero value is none.
type Fence struct {
	Form   Form
	number uint32
}

const (
	prefix     = "mooring-"
	tokenSize  = len(prefix) + 16 + 8
	bulkHeader = "$32\r\n"

	// LongestReply bounds the reply to a fence.
	LongestReply = 128
)

// Trial finds out whether the form Echo can be used. Its name is in lower case, which keeps it from being renamed.
var Trial = []byte("*2\r\n$4\r\necho\r\n$0\r\n\r\n")

// A Maker makes the fences of one connection.
type Maker struct {
	token   [tokenSize]byte
	made    uint32
	command [64]byte
}

// NewMaker takes a number that no client can guess.
func NewMaker(secret uint64) Maker {
	var m Maker
	hex.Encode(m.token[copy(m.token[:], prefix):], binary.BigEndian.AppendUint64(nil, secret))
	return m
}

// Next returns a new fence and its command, which is valid until the next call.
func (m *Maker) Next(form Form) (Fence, []byte) {
	m.made++
	f, start := Fence{form, m.made}, "*1\r\n"
	if form == Echo {
		start = "*2\r\n$4\r\nECHO\r\n"
	}
	command := append(append(m.command[:0], start...), bulkHeader...)
	return f, append(append(command, m.tokenOf(f)...), "\r\n"...)
}

func (m *Maker) tokenOf(f Fence) []byte {
	var number [4]byte
	binary.BigEndian.PutUint32(number[:], f.number)
	hex.Encode(m.token[tokenSize-8:], number[:])
	return m.token[:]
}

// Find returns where the reply to f starts and ends, if input has all of it.
func (m *Maker) Find(f Fence, input []byte) (start, end int, found bool) {
	at := bytes.Index(input, m.tokenOf(f))
	if at < 0 {
		return 0, 0, false
	}
	rest := bytes.IndexByte(input[at:], '\n')
	if rest < 0 {
		return 0, 0, false
	}
	// The token is a bulk string, or else part of an error's line.
	if start = bytes.LastIndexByte(input[:at], '\n') + 1; start == at {
		start = max(0, at-len(bulkHeader))
	}
	return start, at + rest + 1, true
}
