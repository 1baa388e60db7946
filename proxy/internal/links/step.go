package links

import (
	"bytes"

	"mooring/internal/resp"
	"mooring/proxy/internal/fence"
)

// maxUnproved bounds the replies that wait for a link to prove that it is in step.
const maxUnproved = 1 << 20

// fencing is how a link proves that.
type fencing struct {
	fences   fence.Maker
	backstop fence.Fence // a strict fence that is awaited
}

// addFence follows c, which has just been written, with a fence.
func (k *Link) addFence(c *call) {
	form := fence.Strict
	if k.pool.fenceForm == fence.Echo {
		form = fence.Echo
	}
	var wire []byte
	c.fence, wire = k.fences.Next(form)
	k.write(wire)
}

// takeFenced takes the oldest call's reply, which seems to be whole, once its fence shows that it is.
// An error that was split is joined again.
func (k *Link) takeFenced() (reply []byte) {
	input, size := k.in.Bytes(), k.scanned
	pushes := k.pushesAt(input[size:])
	from := max(0, size-fence.LongestReply)
	start, end, found := k.fences.Find(k.calls.head().fence, input[from:])
	start, end = start+from, end+from
	if !found {
		if start, end, found = k.findRefusedFence(size + pushes); !found {
			return nil
		}
	}
	isError := k.flow == Keep && input[0] == '-'
	if start != size+pushes {
		if start < size || !isError || k.owner != nil && bytes.Contains(input[size-2:start], []byte("\r\n>")) {
			k.outOfStep()
			return nil
		}
		size = start
	}
	// The pushes move up over the fence, to be read next.
	copy(input[end-pushes:end], input[size:size+pushes])
	reply = k.in.Take(&k.turn.Buffers, size)
	k.in.Skip(&k.turn.Buffers, end-start)
	if isError {
		resp.BlankLineEnds(reply[:len(reply)-2])
	}
	return reply
}

// pushesAt returns the size of the whole pushes that input starts with. Only an owner gets any.
func (k *Link) pushesAt(input []byte) (size int) {
	for k.owner != nil && size < len(input) && input[size] == '>' {
		var scanner resp.ReplyScanner
		n, whole, _ := scanner.Scan(input[size:])
		if !whole {
			break
		}
		size += n
	}
	return size
}

// findRefusedFence decides whether what is at the fence's place is Redis's refusal of it.
// A script can imitate that, so it takes a strict fence, and a count of all replies before it.
func (k *Link) findRefusedFence(place int) (start, end int, found bool) {
	c, next := *k.calls.head(), k.in.Bytes()[place:]
	var scanner resp.ReplyScanner
	size, whole, err := scanner.Scan(next)
	switch {
	case len(next) > maxUnproved:
		k.outOfStep()
		return 0, 0, false
	case !whole && err == nil:
		return 0, 0, false
	case k.owner != nil && whole && isRefusal(next):
		k.spoilt = true // Nobody else will be touched if this is wrong.
	case k.owner != nil:
		return 0, 0, false // The rest of an error. A strict fence could land in the owner's transaction.
	case !c.counted && !k.countReplies():
		return 0, 0, false
	}
	if resp.HasPrefix(next, "-NOPERM") && (!c.Login || k.owner == nil) {
		k.pool.fenceForm = fence.Strict
	}
	return place, place + size, true
}

// isRefusal reports whether a frame is an error that a server can give to any command.
func isRefusal(frame []byte) bool {
	for _, code := range []string{"-BUSY ", "-LOADING ", "-MASTERDOWN ", "-NOAUTH ", "-NOPERM ", "-ERR unknown command"} {
		if resp.HasPrefix(frame, code) {
			return true
		}
	}
	return false
}

// countReplies reports whether there are as many replies before a strict fence as are owed.
func (k *Link) countReplies() bool {
	if k.backstop.Form == fence.None {
		var wire []byte
		k.backstop, wire = k.fences.Next(fence.Strict)
		k.add(wire).backstop = true
	}
	end, _, found := k.fences.Find(k.backstop, k.in.Bytes()[k.scanned:])
	if !found {
		return false
	}
	owed := -1 // The first reply has been scanned.
	for i := 0; !k.calls.at(i).backstop; i++ {
		c := k.calls.at(i)
		if owed += 1 + c.More; c.fence.Form != fence.None {
			owed++
		}
		c.counted = true
	}
	if resp.CountReplies(k.in.Bytes()[k.scanned:][:end]) != owed {
		k.outOfStep()
	}
	return k.role != closed
}

func (k *Link) outOfStep() {
	k.turn.Log.Warn("closing a link to Redis: its replies do not match its requests", "addr", k.Server().Addr)
	k.Close()
}
