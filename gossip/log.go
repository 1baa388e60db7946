package gossip

import (
	"log/slog"
	"strings"
	"sync"
	"time"
)

// logBridge passes memberlist's lines to slog. What it calls errors are mostly
// peers that have gone, which is daily life here, so they are debug lines. The
// two that an operator has to act on become warnings.
type logBridge struct {
	log                  *slog.Logger
	wrongKey, wrongLabel throttle
}

func (b *logBridge) Write(p []byte) (int, error) {
	line := strings.TrimSpace(string(p))
	if _, text, ok := strings.Cut(line, "memberlist: "); ok {
		line = text
	}
	lower := strings.ToLower(line)
	switch {
	case (strings.Contains(lower, "decrypt") || strings.Contains(lower, "encrypted")) && b.wrongKey.allow():
		b.log.Warn("gossip met a peer with another secret; all sidecars of a fleet need the same one", "detail", line)
	// A connection that ends before its first byte, as a port check does, reads as an empty label.
	case strings.Contains(lower, "unacceptable label") && !strings.Contains(line, `label ""`) && b.wrongLabel.allow():
		b.log.Warn("gossip turned away a member of another fleet", "detail", line)
	default:
		b.log.Debug("memberlist", "detail", line)
	}
	return len(p), nil
}

// throttle lets a recurring warning through once a minute.
type throttle struct {
	mu   sync.Mutex
	last time.Time
}

func (t *throttle) allow() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if !t.last.IsZero() && time.Since(t.last) < time.Minute {
		return false
	}
	t.last = time.Now()
	return true
}
