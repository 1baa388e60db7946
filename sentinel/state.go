package sentinel

import (
	"cmp"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"slices"
	"time"

	"mooring/sentinel/internal/core"
	"mooring/sentinel/internal/statefile"
)

const storeEvery = 10 * time.Second

// store keeps the state across restarts. Save is never called concurrently,
// and returns only once the state is on disk.
type store interface {
	Load() (core.State, error)
	Save(core.State) error
	Close() error
}

// openStore returns the store, and the state to start from.
func openStore(config Config) (store, core.State, error) {
	var opened store
	if config.conf != nil {
		opened = config.conf
	} else {
		file, err := statefile.Open(config.StateDir)
		if err != nil {
			return nil, core.State{}, err
		}
		opened = secretless{file}
	}
	state, err := opened.Load()
	if err != nil {
		return nil, core.State{}, errors.Join(err, opened.Close())
	}
	if state.ID == "" {
		state.ID = newID()
	}
	if config.conf != nil {
		own, given := &state.Settings, config.Settings
		own.Voter, own.ForgetAfter, own.KeepReplicas, own.Port = given.Voter, given.ForgetAfter, given.KeepReplicas, given.Port
	} else {
		state.Settings, state.Masters = config.Settings, applySettings(state.Masters, config.Masters)
	}
	state.Settings.StoreEvery = cmp.Or(config.Settings.StoreEvery, storeEvery)
	return opened, state, nil
}

func newID() string {
	random := make([]byte, (40-len(core.IDSuffix))/2)
	_, _ = rand.Read(random) // It cannot fail.
	return hex.EncodeToString(random) + core.IDSuffix
}

// applySettings joins the configured masters with what is stored of them.
// Masters that SENTINEL MONITOR added have no seeds, and are kept as stored.
func applySettings(stored []core.MasterState, configured []MasterSettings) []core.MasterState {
	var masters []core.MasterState
	for _, settings := range configured {
		var master core.MasterState
		if i := slices.IndexFunc(stored, func(m core.MasterState) bool { return m.Settings.Name == settings.Name }); i >= 0 {
			master = stored[i]
			stored = slices.Delete(stored, i, i+1)
		}
		if !slices.ContainsFunc(settings.Seeds, master.Knows) {
			// The settings have been pointed at another replica set.
			master = core.MasterState{LeaderEpoch: master.LeaderEpoch}
		}
		master.Settings = settings
		masters = append(masters, master)
	}
	return append(masters, slices.DeleteFunc(stored, func(m core.MasterState) bool { return len(m.Settings.Seeds) > 0 })...)
}

// secretless keeps off the disk the passwords that the environment will give again.
type secretless struct{ store }

func (s secretless) Save(state core.State) error {
	for i := range state.Masters {
		if settings := &state.Masters[i].Settings; len(settings.Seeds) > 0 {
			settings.Password = ""
		}
	}
	return s.store.Save(state)
}
