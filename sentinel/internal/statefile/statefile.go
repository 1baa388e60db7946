// Package statefile keeps a sidecar's state in its state folder.
package statefile

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"mooring/sentinel/internal/core"
)

const (
	fileName = "state.json"
	version  = 1
)

type document struct {
	Version int `json:"version"`
	core.State
}

// File is the state in one folder, which it keeps locked against a second process.
type File struct {
	path string
	// dir is nil while the folder cannot be made.
	dir *os.File
}

var errLocked = errors.New("another Mooring uses it; give each its own MOORING_STATE_DIR")

// Open locks the folder. A folder that cannot be made or written is no error
// yet: Save reports it, and the sidecar then serves traffic without voting.
func Open(dir string) (*File, error) {
	f := &File{path: filepath.Join(dir, fileName)}
	if err := f.lock(); errors.Is(err, errLocked) {
		return nil, err
	}
	return f, nil
}

func (f *File) lock() error {
	if f.dir != nil {
		return nil
	}
	name := filepath.Dir(f.path)
	if err := os.MkdirAll(name, 0o700); err != nil {
		return err
	}
	dir, err := os.Open(name)
	if err != nil {
		return err
	}
	// Some network file systems have no locks, so only a lock that is held counts.
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		_ = dir.Close()
		return fmt.Errorf("state folder %s: %w", name, errLocked)
	}
	f.dir = dir
	return nil
}

// Load returns the stored state, which is empty on a first start.
func (f *File) Load() (core.State, error) {
	data, err := os.ReadFile(f.path)
	if f.dir == nil || errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return core.State{}, nil
	}
	if err != nil {
		return core.State{}, err
	}
	var stored document
	err = json.Unmarshal(data, &stored)
	if stored.Version > version {
		return core.State{}, fmt.Errorf("%s has format %d, from a later Mooring; this one reads up to %d", f.path, stored.Version, version)
	}
	if err == nil && (stored.Version < 1 || stored.ID == "") {
		err = errors.New("it has no version or no ID")
	}
	if err != nil {
		return core.State{}, fmt.Errorf("%s is damaged (%w); remove it to join the fleet as a new sidecar", f.path, err)
	}
	return stored.State, nil
}

// Save replaces the state atomically, and returns once it is on disk.
func (f *File) Save(state core.State) error {
	if err := f.lock(); err != nil {
		return err
	}
	data, err := json.MarshalIndent(document{Version: version, State: state}, "", "\t")
	if err != nil {
		return err
	}
	draft := f.path + ".new"
	if err := writeAndSync(draft, append(data, '\n')); err != nil {
		_ = os.Remove(draft)
		return err
	}
	if err := os.Rename(draft, f.path); err != nil {
		return err
	}
	return f.dir.Sync()
}

func writeAndSync(path string, data []byte) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	if _, err = file.Write(data); err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}

// Close releases the folder.
func (f *File) Close() error {
	if f.dir == nil {
		return nil
	}
	return f.dir.Close()
}
