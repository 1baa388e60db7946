package gossip

import (
	"encoding/binary"
	"errors"
)

// wireVersion leads both metadata and messages. It changes only when an older
// release could misread them; a new kind of message needs no new version.
const wireVersion = 1

const (
	kindNews    = 1
	kindReceipt = 2

	// An envelope is: version, kind, 8 bytes of ID, the length of the sender's
	// name, that name, and the body.
	headerSize = 11

	maxMessage = 256 << 10
	// maxDatagram leaves room for the label and encryption within a 1,400-byte packet.
	maxDatagram = 1280
)

var (
	errVersion   = errors.New("it uses a wire version that this release does not know")
	errTruncated = errors.New("it is cut short")
)

type envelope struct {
	kind   byte
	id     uint64
	sender string
	body   []byte
}

func (e envelope) encode() []byte {
	b := make([]byte, 0, headerSize+len(e.sender)+len(e.body))
	b = binary.BigEndian.AppendUint64(append(b, wireVersion, e.kind), e.id)
	b = append(append(b, byte(len(e.sender))), e.sender...)
	return append(b, e.body...)
}

func decodeEnvelope(b []byte) (envelope, error) {
	if len(b) > 0 && b[0] != wireVersion {
		return envelope{}, errVersion
	}
	if len(b) < headerSize || len(b) < headerSize+int(b[headerSize-1]) {
		return envelope{}, errTruncated
	}
	bodyAt := headerSize + int(b[headerSize-1])
	return envelope{kind: b[1], id: binary.BigEndian.Uint64(b[2:]), sender: string(b[headerSize:bodyAt]), body: b[bodyAt:]}, nil
}

func encodeMeta(card []byte) []byte { return append([]byte{wireVersion}, card...) }

func decodeMeta(meta string) (card []byte, ok bool) {
	if meta == "" || meta[0] != wireVersion {
		return nil, false
	}
	return []byte(meta[1:]), true
}
