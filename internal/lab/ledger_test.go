package lab_test

import (
	"testing"
	"time"

	"mooring/internal/lab"
)

func TestAuditFindsEveryKindOfDamage(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	redis := l.Redis(lab.RedisOptions{})
	ledger := l.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{redis.Endpoint}, Clients: 1, Pipeline: 4, Pause: time.Millisecond})
	ledger.WaitProgress()
	if report := ledger.Audit(redis); !report.Flawless() || report.Acknowledged < 4 {
		t.Fatalf("before any damage: %v", report)
	}

	key := redis.Must("RANDOMKEY").Text
	redis.Must("LPOP", key, "2")
	redis.Must("RPUSH", key, "1", "3")
	if report := ledger.Audit(redis); report.Lost != 1 || report.Reordered != 1 || report.Doubled != 1 {
		t.Errorf("with 0 removed, 1 moved and 3 repeated: %v", report)
	}
}
