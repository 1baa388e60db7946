package buffer

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"pgregory.net/rapid"
)

// A narrowPipe takes at most room bytes at a time.
type narrowPipe struct {
	bytes.Buffer
	room int
}

func (p *narrowPipe) Write(data []byte) (int, error) {
	return p.Buffer.Write(data[:min(len(data), p.room)])
}

func TestBytesPassUnchangedAndBuffersComeBack(t *testing.T) {
	noise := make([]byte, 3<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	size := rapid.OneOf(rapid.IntRange(1, 100), rapid.IntRange(1, 1<<20))
	var pool Pool
	rapid.Check(t, func(t *rapid.T) {
		input := noise[:3*size.Draw(t, "total")]
		src, dst := bytes.NewReader(input), new(narrowPipe)
		var in Inbox
		var out Outbox
		for done, step := 0, 0; done < len(input); step++ {
			n := len(input) - done
			if step < 30 {
				n = min(n, size.Draw(t, "frame"))
			}
			for len(in.Bytes()) < n {
				_, _ = in.Fill(&pool, src, n*(step%2))
			}
			if step%3 == 0 {
				out.Lend(&pool, input[done:done+n])
				in.Skip(&pool, n)
			} else {
				out.Give(&pool, in.Take(&pool, n))
			}
			done, dst.room = done+n, size.Draw(t, "room")
			_, _ = out.Flush(&pool, dst)
		}
		for dst.room = len(input); out.Len() > 0; {
			_, _ = out.Flush(&pool, dst)
		}
		if !bytes.Equal(dst.Bytes(), input) || pool.Lent() != 0 {
			t.Fatalf("%d of %d bytes came out, and %d are still lent", dst.Len(), len(input), pool.Lent())
		}
	})
}

func TestTrimKeepsOnlyWhatIsInUse(t *testing.T) {
	var pool Pool
	a, b := pool.Get(100), pool.Get(100)
	pool.Put(a)
	pool.Put(b)
	pool.Trim()
	pool.Put(pool.Get(100))
	pool.Trim()
	if free := len(pool.classes[classOf(100)].free); free != 1 {
		t.Errorf("%d buffers are kept, want 1", free)
	}
}
