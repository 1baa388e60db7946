package overlap

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"mooring/internal/resp"
	"mooring/proxy/internal/buffer"
)

// The new subscription starts anywhere before the old one ends. With a cut the messages may be alike.
func TestEachMessageIsDeliveredOnce(t *testing.T) {
	for seed := range uint64(2000) {
		random := rand.New(rand.NewPCG(seed, 0))
		cut, stream := seed%2 == 0, make([]string, 1+random.IntN(12))
		for i := range stream {
			payload := i
			if cut {
				payload = random.IntN(2)
			}
			stream[i] = string(resp.NewCommand("message", "news", strconv.Itoa(payload)))
		}
		oldEnd := random.IntN(len(stream) + 1)
		newStart := random.IntN(oldEnd + 1)
		noticedFrom := random.IntN(newStart + 1)
		if cut {
			noticedFrom = random.IntN(oldEnd + 1) // The new node may lag.
		}

		var o Overlap
		var pool buffer.Pool
		for _, message := range stream[noticedFrom:oldEnd] {
			o.Passed([]byte(message))
		}
		for i := newStart; i <= len(stream); i++ {
			if cut && i == oldEnd {
				o.CutOld()
				o.CutNew()
			}
			if i < len(stream) {
				o.Keep(pool.Append(nil, []byte(stream[i])))
			}
		}
		got := slices.Clone(stream[:oldEnd])
		o.Join(&pool, func(frame []byte) {
			got = append(got, string(frame))
			pool.Put(frame)
		})
		if !slices.Equal(got, stream) || pool.Lent() != 0 || o.Size() != 0 {
			t.Fatalf("seed %d: got %q of %q, with %d bytes lent", seed, got, stream, pool.Lent())
		}
	}
}
