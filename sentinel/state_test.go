package sentinel

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mooring/sentinel/internal/core"
)

func TestStoredStateMeetsTheSettings(t *testing.T) {
	seed, replica, elsewhere := Addr{Host: "redis-0", Port: 6379}, Addr{Host: "10.0.0.2", Port: 6379}, Addr{Host: "other", Port: 6379}
	stored := func() []core.MasterState {
		return []core.MasterState{
			{Settings: MasterSettings{Name: "configured before", Seeds: []Addr{seed}}},
			{Settings: MasterSettings{Name: "added by MONITOR"}},
			{
				Settings: MasterSettings{Name: "mymaster", Seeds: []Addr{seed}, Quorum: 9},
				Master:   replica, ConfigEpoch: 3, LeaderEpoch: 4, Memory: core.Memory{Nodes: []core.NodeRecord{{Addr: replica}}},
			},
		}
	}
	for given, sameSet := range map[Addr]bool{seed: true, replica: true, elsewhere: false} {
		masters := applySettings(stored(), []MasterSettings{{Name: "mymaster", Seeds: []Addr{given}, Quorum: 2}})
		if len(masters) != 2 || masters[1].Settings.Name != "added by MONITOR" {
			t.Fatalf("given %s, the masters are %+v", given, masters)
		}
		if got := masters[0]; got.Settings.Quorum != 2 || got.LeaderEpoch != 4 || (got.Master == replica && got.ConfigEpoch == 3) != sameSet {
			t.Errorf("given %s, the state is %+v", given, got)
		}
	}
}

func TestTheIDLastsAndThePasswordIsNotStored(t *testing.T) {
	config := Config{
		StateDir: t.TempDir(),
		Masters:  []MasterSettings{{Name: "mymaster", Seeds: []Addr{{Host: "127.0.0.1", Port: 1}}, Password: "opensesame"}},
	}
	var ids []string
	for range 2 {
		store, state, err := openStore(config)
		if err != nil {
			t.Fatal(err)
		}
		ids = append(ids, state.ID)
		if err := store.Save(state); err != nil {
			t.Fatal(err)
		}
		if err := store.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if len(ids[0]) != 40 || ids[0] != ids[1] {
		t.Errorf("the IDs are %q", ids)
	}
	if saved, err := os.ReadFile(filepath.Join(config.StateDir, "state.json")); err != nil || strings.Contains(string(saved), "opensesame") {
		t.Errorf("the state file holds %s, %v", saved, err)
	}
}
