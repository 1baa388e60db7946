package session

import (
	"github.com/tidwall/redcon"

	"mooring/proxy/internal/buffer"
	"mooring/proxy/internal/links"
)

// An upload is how far the last request has come, if that is too large to keep whole.
// Such a request streams through, and cannot be sent again.
type upload uint8

const (
	noUpload  upload = iota
	awaited          // it has yet to get its link, and the client is pushed back
	uploading        // its pieces go to that link
	skipping         // it has failed, and its pieces go nowhere
)

// uploadWindow is how much of it may wait for Redis to read it.
const uploadWindow = 2 * buffer.Large

var replyTooLargeToRepeat = redcon.AppendError(nil, "MASTERDOWN the command did not run, and is too large to be sent again")

// startUpload queues the unfinished command in the inbox, if it is one to stream.
func (s *Session) startUpload() bool {
	in := &s.in
	size := max(in.scanner.Needs(), len(in.box.Bytes()))
	if size < buffer.Large || size < s.shared.wholeLimit() || s.phase == tunnelling {
		return false
	}
	head := in.scanner.Head(in.box.Bytes(), 2)
	if head == nil || len(head) >= buffer.Large {
		head = in.scanner.Head(in.box.Bytes(), 1)
	}
	if head == nil {
		return false
	}
	// The read port has to rewrite a script's command.
	if spec := s.shared.Survey.Table.Lookup(head); !spec.Opaque() || spec.RunsScript() && s.client.ReadPort {
		return false
	}
	s.enqueue(s.buffers().Append(nil, head), true)
	in.upload = awaited
	return true
}

// continueUpload passes on what has arrived of the command, and reports whether that was the rest.
func (s *Session) continueUpload() bool {
	in := &s.in
	if in.upload == awaited || in.upload == uploading && s.path.link.Backlog() >= uploadWindow {
		return false
	}
	n, last, err := in.scanner.Pass(in.box.Bytes(), s.limits())
	switch {
	case err != nil:
		s.emit(s.buffers().Append(nil, s.garble(err)))
		s.end()
		return false
	case n > 0 && in.upload == uploading:
		s.path.link.Upload(in.box.Take(s.buffers(), n), last)
	case n > 0:
		in.box.Skip(s.buffers(), n)
	}
	if in.starved = !last; last {
		in.upload = noUpload
	}
	return last
}

// endUpload is called when r has been answered or lost.
func (s *Session) endUpload(r *request) {
	if r.partial && (s.in.upload == uploading || s.in.upload == awaited && !r.spent) {
		s.in.upload = skipping
	}
}

// cannotRepeat returns why r, which has been sent before, must not go to srv now.
func (r *request) cannotRepeat(srv *links.Server) *links.Obstacle {
	switch {
	case r.spent:
		return &links.Obstacle{Reply: replyTooLargeToRepeat, Final: true}
	case r.silenced >= 2 && r.lostBy != srv:
		return &links.Obstacle{Reason: "two servers in a row fell silent on this command, so it is not sent to a third", Final: true}
	}
	return nil
}
