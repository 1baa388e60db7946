package poll

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"testing"
	"time"

	"mooring/internal/lab"
	"mooring/proxy/internal/world"
)

type handlerFunc func(world.Readiness)

func (f handlerFunc) Ready(ready world.Readiness) { f(ready) }

// Reads are smaller than records and are put off, and writes outrun the kernel's buffers.
func TestTLSInTheLoopCarriesEveryByte(t *testing.T) {
	l := lab.New(t)
	config := l.Certs().Config()
	listener, err := tls.Listen("tcp", l.Addr(), config)
	l.Check(err)
	defer listener.Close()
	go func() {
		if conn, err := listener.Accept(); err == nil {
			_, _ = io.Copy(conn, conn)
			_ = conn.Close()
		}
	}()
	plain, err := net.Dial("tcp", listener.Addr().String())
	l.Check(err)
	client := config.Clone()
	client.ServerName = "127.0.0.1"
	conn := tls.Client(UnderTLS(plain), client)
	l.Check(conn.HandshakeContext(t.Context()))
	socket, err := Adopt(conn)
	l.Check(err)
	socket.LimitBuffers(64 << 10)
	poller, err := New()
	l.Check(err)
	defer poller.Close()
	poller.Add(socket)
	defer socket.Close()

	random := rand.NewChaCha8([32]byte{})
	sizes, sent := rand.New(random), make([]byte, 4<<20)
	_, _ = random.Read(sent)
	var got []byte
	unsent, ended := sent, false
	socket.Attach(handlerFunc(func(ready world.Readiness) {
		if ready&writable != 0 && len(unsent) > 0 {
			n, err := socket.Write(unsent[:min(len(unsent), 1+sizes.IntN(300_000))])
			l.Check(err)
			if unsent = unsent[n:]; len(unsent) == 0 {
				socket.CloseWrite()
			}
		}
		if ready&readable != 0 && sizes.IntN(4) > 0 {
			piece := make([]byte, 1+sizes.IntN(20_000))
			n, err := socket.Read(piece)
			if got, ended = append(got, piece[:n]...), errors.Is(err, io.EOF); !ended {
				l.Check(err)
			}
		}
	}))
	for deadline := time.Now().Add(lab.Patience); !ended && time.Now().Before(deadline); poller.Dispatch(func() {}) {
		what := readable
		if len(unsent) > 0 {
			what |= writable
		}
		l.Check(socket.Watch(what))
		poller.Wait(time.Second)
	}
	if !ended || !bytes.Equal(got, sent) {
		t.Errorf("%d of %d bytes came back; ended: %t", len(got), len(sent), ended)
	}
}
