package conf

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// replaceFile leaves either the old text or the new one on disk, whenever the power fails.
func replaceFile(path, text string) error { return explain(path, writeAndRename(path, text)) }

// explain adds the cure to the errors that operators meet.
func explain(path string, err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, syscall.EBUSY), errors.Is(err, syscall.EXDEV):
		return fmt.Errorf("%s is mounted on its own and cannot be replaced; mount its directory instead: %w", path, err)
	case errors.Is(err, syscall.EROFS), errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("%s or its directory is read-only; copy the file to a writable directory: %w", path, err)
	case errors.Is(err, syscall.ENOSPC), errors.Is(err, syscall.EDQUOT):
		return fmt.Errorf("the disk that holds %s is full: %w", path, err)
	}
	return fmt.Errorf("cannot rewrite %s: %w", path, err)
}

// writeDraft writes the text beside the file, and returns the name that it has there.
func writeDraft(path, text string) (string, error) {
	draft, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return "", err
	}
	err = inheritAccess(draft, path)
	if err == nil {
		_, err = draft.WriteString(text)
	}
	if err = errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		_ = os.Remove(draft.Name())
	}
	return draft.Name(), err
}

func writeAndRename(path, text string) error {
	draft, err := writeDraft(path, text)
	if err != nil {
		return err
	}
	if err := os.Rename(draft, path); err != nil {
		_ = os.Remove(draft)
		return err
	}
	parent, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(parent.Sync(), parent.Close())
}

// inheritAccess gives file the mode and owner of the one it replaces, which holds passwords.
func inheritAccess(file *os.File, path string) error {
	old, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	// A rename would get past the mode, but whoever set it wants the file left alone.
	if old.Mode()&0o222 == 0 {
		return fs.ErrPermission
	}
	if owner, ok := old.Sys().(*syscall.Stat_t); ok {
		_ = file.Chown(int(owner.Uid), int(owner.Gid)) // Only root may give a file away.
	}
	return file.Chmod(old.Mode().Perm())
}
