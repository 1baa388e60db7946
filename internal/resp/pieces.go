package resp

// Head returns the first words, up to most, of the unfinished command in buf that Scan has
// asked more of. It is nil for an inline command, and until the name has arrived.
func (s *CommandScanner) Head(buf []byte, most int) Command {
	if s.next == 0 {
		return nil
	}
	args := Command(buf).Args()
	words := make([]string, min(args.Left-s.argsLeft, most))
	if len(words) == 0 {
		return nil
	}
	for i := range words {
		words[i] = string(args.Next())
	}
	return NewCommand(words...)
}

// Pass takes over from Scan, for a command that has a Head and is passed on piece by piece.
// It returns how many bytes of buf have been checked. The next call's buf starts after them.
func (s *CommandScanner) Pass(buf []byte, limits Limits) (n int, last bool, err error) {
	if n, err = s.scanArguments(buf, limits.withDefaults()); n > 0 || err != nil {
		return n, true, err
	}
	if n = s.next; s.inBulk {
		n = min(len(buf), s.next-2) // The line end is yet to be repaired.
	}
	s.next, s.searched, s.passed = s.next-n, max(0, s.searched-n), s.passed+n
	return n, false, nil
}
