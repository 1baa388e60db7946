package main

import (
	"errors"
	"log/slog"
	"os"
	"runtime/debug"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

// mostBuffered is the default budget of a proxy where memory is not limited.
const mostBuffered = 2 << 30

// fitMemory sets Go's soft limit below the container's, and returns each proxy's budget for buffers.
// A quarter leaves room for spare buffers, garbage, the kernel's buffers and the program itself.
func fitMemory(configured int64, proxies int, logger *slog.Logger) int64 {
	found, err := memlimit.FromCgroup()
	limit := int64(min(found, 1<<60))
	if err != nil {
		if !errors.Is(err, memlimit.ErrNoLimit) {
			logger.Debug("no memory limit was found", "error", err)
		}
		limit = 1 << 60
	} else if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(limit / 8 * 5)
	}
	fitting := min(limit/4/int64(max(proxies, 1)), mostBuffered)
	switch {
	case configured == 0 && fitting < mostBuffered:
		logger.Info("buffers follow the container's memory limit", "limit", limit, "buffers", fitting)
	case configured > limit/2:
		logger.Warn("MOORING_MAX_BUFFERED_BYTES is over half of the container's memory limit; unset, it follows that", "limit", limit)
	}
	if configured != 0 {
		return configured
	}
	return fitting
}
