package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"runtime/debug"

	"mooring/cmd/mooring/internal/settings"
)

// newLogger returns a logger that never waits. Its queue has to be closed.
func newLogger(out io.Writer, s settings.Settings) (*slog.Logger, *logQueue) {
	to := func(out io.Writer) *slog.Logger {
		options := &slog.HandlerOptions{Level: s.LogLevel}
		if s.LogFormat == "json" {
			return slog.New(slog.NewJSONHandler(out, options))
		}
		return slog.New(slog.NewTextHandler(out, options))
	}
	queue := newLogQueue(out, to(out))
	return to(queue), queue
}

// libraryLogger takes go-redis's messages, which repeat errors that it also returns.
type libraryLogger struct{ logger *slog.Logger }

func (l libraryLogger) Printf(ctx context.Context, format string, args ...any) {
	l.logger.DebugContext(ctx, fmt.Sprintf(format, args...))
}

// logFile follows its path, because logrotate moves Redis's logs away without a signal.
// Only the log's queue writes to it.
type logFile struct {
	path string
	file *os.File
}

func openLog(path string) (io.Writer, error) {
	if path == "" {
		return os.Stdout, nil
	}
	log := &logFile{path: path}
	if err := log.reopen(); err != nil {
		return nil, fmt.Errorf("logfile: %w", err)
	}
	return log, nil
}

func (l *logFile) reopen() error {
	file, err := os.OpenFile(l.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o644)
	if err != nil {
		return err
	}
	if l.file != nil {
		l.file.Close()
	}
	l.file = file
	// A daemon's standard error leads nowhere.
	return debug.SetCrashOutput(file, debug.CrashOptions{})
}

func (l *logFile) Write(line []byte) (int, error) {
	named, _ := os.Stat(l.path)
	if open, _ := l.file.Stat(); !os.SameFile(named, open) {
		_ = l.reopen() // The old file is better than none.
	}
	return l.file.Write(line)
}
