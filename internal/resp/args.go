package resp

import "github.com/tidwall/redcon"

// A Command is a checked, non-empty array of bulk strings in wire form.
type Command []byte

// NewCommand encodes a command.
func NewCommand(args ...string) Command {
	cmd := redcon.AppendArray(nil, len(args))
	for _, arg := range args {
		cmd = redcon.AppendBulkString(cmd, arg)
	}
	return cmd
}

// Args walks over a command's arguments without copying them.
type Args struct {
	Left int // how many Next has yet to return
	rest []byte
}

// Args starts at the command's name.
func (c Command) Args() Args {
	count, rest := cutLength(c)
	return Args{Left: count, rest: rest}
}

// Next returns the next argument, or nil after the last.
func (a *Args) Next() []byte {
	if a.Left == 0 {
		return nil
	}
	length, rest := cutLength(a.rest)
	a.Left--
	a.rest = rest[length+2:]
	return rest[:length:length]
}

// Arg returns the word at index, where the command's name is 0.
func (c Command) Arg(index int) []byte {
	args := c.Args()
	for range index {
		args.Next()
	}
	return args.Next()
}

// UpToName returns how the command starts: the number of its words, and the first of them.
func (c Command) UpToName() []byte {
	args := c.Args()
	args.Next()
	return c[:len(c)-len(args.rest)]
}

// Cut returns the first of several commands that stand one after another, and the rest.
func (c Command) Cut() (first, rest Command) {
	args := c.Args()
	for args.Left > 0 {
		args.Next()
	}
	return c[:len(c)-len(args.rest)], args.rest
}

// Strings copies out the name and the arguments.
func (c Command) Strings() []string {
	args := c.Args()
	words := make([]string, args.Left)
	for i := range words {
		words[i] = string(args.Next())
	}
	return words
}

func cutLength(checked []byte) (n int, rest []byte) {
	i := 1
	for ; checked[i] != '\r'; i++ {
		n = n*10 + int(checked[i]-'0')
	}
	return n, checked[i+2:]
}

// BlankLineEnds turns line ends, which would split an error reply in two, into spaces.
func BlankLineEnds(text []byte) []byte {
	for i, c := range text {
		if c == '\r' || c == '\n' {
			text[i] = ' '
		}
	}
	return text
}
