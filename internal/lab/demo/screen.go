package main

import (
	"fmt"
	"os"
	"sync"
	"time"
)

// A color is an ANSI attribute.
type color string

const (
	plain  color = "0"
	bold   color = "1"
	faint  color = "2"
	red    color = "1;31"
	green  color = "32"
	yellow color = "33"
	cyan   color = "36"
)

// screen prints the story. On a terminal it adds color, and keeps a live line at the bottom.
type screen struct {
	out      *os.File
	terminal bool

	mu     sync.Mutex
	zero   time.Time // events are timed from here
	footer string
	closed bool
}

func newScreen(out *os.File) *screen {
	info, err := out.Stat()
	terminal := err == nil && info.Mode()&os.ModeCharDevice != 0 && os.Getenv("TERM") != "dumb"
	return &screen{out: out, terminal: terminal, zero: time.Now()}
}

func (s *screen) paint(c color, text string) string {
	if !s.terminal || os.Getenv("NO_COLOR") != "" {
		return text
	}
	return "\x1b[" + string(c) + "m" + text + "\x1b[0m"
}

// heading starts a step, and the clock of its events.
func (s *screen) heading(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.zero = time.Now()
	s.draw("\n" + s.paint(bold, text) + "\n")
}

func (s *screen) say(c color, format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.draw("   " + s.paint(c, fmt.Sprintf(format, args...)) + "\n")
}

func (s *screen) event(c color, who, format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	clock := s.paint(faint, fmt.Sprintf("%7.3f s", time.Since(s.zero).Seconds()))
	s.draw(fmt.Sprintf(" %s  %s\n", clock, s.paint(c, fmt.Sprintf("%-10s %s", who, fmt.Sprintf(format, args...)))))
}

func (s *screen) setFooter(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.footer = text
	s.draw("")
}

// close wipes the live line and ignores whatever comes later.
func (s *screen) close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.footer = ""
	s.draw("")
	s.closed = true
}

func (s *screen) draw(lines string) {
	if s.closed {
		return
	}
	if s.terminal {
		lines = "\r\x1b[K" + lines + s.footer
	}
	fmt.Fprint(s.out, lines)
}
