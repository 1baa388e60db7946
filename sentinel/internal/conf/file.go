// Package conf reads sentinel.conf, and rewrites it as the store of a Sentinel's state.
package conf

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"mooring/internal/textfile"
	"mooring/sentinel/internal/core"
)

const (
	maxFileSize = 16 << 20
	maxIncludes = 64
)

// File is a sentinel.conf with the files that it includes. Only the file itself is ever rewritten.
type File struct {
	// Path is absolute, with no symbolic link that a rewrite would replace.
	Path   string
	Server Server
	// Access is complete after Load.
	Access Access
	// Ignored and Warnings are for the log.
	Ignored, Warnings []string

	// text is the file as last read or written.
	text string
	// own, included and options hold the `sentinel`, `user` and memory lines.
	own, included, options []line
	includes               int
}

// Read takes in the server's directives. options are redis-sentinel's command
// line after the file's name, such as --port 26380, and win over the file.
func Read(path string, options []string) (*File, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	if path, err = filepath.Abs(path); err != nil {
		return nil, err
	}
	if path, err = filepath.EvalSymlinks(path); err != nil {
		return nil, err
	}
	return parse(path, text, options)
}

func parse(path, text string, options []string) (*File, error) {
	f := &File{Path: path, text: text, Server: defaultServer(), Access: DefaultAccess(nil)}
	if err := f.take(splitLines(path, text), &f.own); err != nil {
		return nil, err
	}
	lines, err := optionLines(options)
	if err != nil {
		return nil, err
	}
	if err := f.take(lines, &f.options); err != nil {
		return nil, err
	}
	if err := f.Server.check(); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func optionLines(options []string) ([]line, error) {
	var directives [][]string
	for _, word := range options {
		if name, ok := strings.CutPrefix(word, "--"); ok {
			directives = append(directives, []string{name})
		} else if last := len(directives) - 1; last >= 0 {
			directives[last] = append(directives[last], word)
		} else {
			return nil, errors.New("after the file's name, give directives as in --port 26380")
		}
	}
	var lines []line
	for _, words := range directives {
		// A bare --sentinel is how redis-server is told to be one.
		if !slices.Equal(words, []string{"sentinel"}) {
			lines = append(lines, newLine("the command line", join(words)))
		}
	}
	return lines, nil
}

// take applies the server's directives, and puts aside the lines that Load needs.
func (f *File) take(lines []line, aside *[]line) error {
	for _, l := range lines {
		if doubt := l.doubt(); doubt != nil {
			f.Warnings = append(f.Warnings, l.blame(doubt).Error())
		}
		var err error
		switch {
		case l.broken != nil:
			err = l.broken
		case l.is("sentinel"), l.is("user"), isMemory(l):
			*aside = append(*aside, l)
		case l.is("include"):
			if err := f.include(l); err != nil {
				return err
			}
		case len(l.words) > 0:
			err = f.serverDirective(l)
		}
		if err != nil {
			return l.blame(err)
		}
	}
	return nil
}

func (f *File) include(l line) error {
	values := l.words[1:]
	if err := want(values, 1); err != nil {
		return l.blame(err)
	}
	paths := []string{f.Server.resolve(values[0])}
	if strings.ContainsAny(values[0], "*?[") {
		var err error
		if paths, err = filepath.Glob(paths[0]); err != nil {
			return l.blame(err)
		}
	}
	for _, path := range paths {
		if f.includes++; f.includes > maxIncludes {
			return l.blame(fmt.Errorf("more than %d files are included; does one include itself?", maxIncludes))
		}
		text, err := textfile.Read(path, maxFileSize)
		if err != nil {
			return l.blame(err)
		}
		if err := f.take(splitLines(path, text), &f.included); err != nil {
			return err
		}
	}
	return nil
}

// Load returns the state and fills in the users. It opens the ACL file and
// looks for the scripts, so the process must be in Server.Dir by now.
func (f *File) Load() (core.State, error) {
	if err := f.loadUsers(); err != nil {
		return core.State{}, err
	}
	return f.loadState()
}

// Save rewrites the file. It reads it again first, to keep what an operator has edited meanwhile.
func (f *File) Save(state core.State) error {
	switch text, err := textfile.Read(f.Path, maxFileSize); {
	case err == nil && text != "":
		f.text = text
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return err
	}
	text, err := f.rewrite(state)
	if err != nil {
		return err
	}
	f.text = text
	return replaceFile(f.Path, text)
}

// Rehearse reports whether Save would find room and the right to write, and changes nothing.
func (f *File) Rehearse(state core.State) error {
	text, err := f.rewrite(state)
	if err != nil {
		return err
	}
	draft, err := writeDraft(f.Path, text)
	if err == nil {
		err = os.Remove(draft)
	}
	return explain(f.Path, err)
}
