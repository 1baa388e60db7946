package conf

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"unicode/utf16"
)

const maxFileSize = 16 << 20

// readText returns a file's text, which is UTF-8 wherever a byte-order mark tells its encoding.
func readText(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxFileSize+1))
	if err != nil {
		return "", err
	}
	if len(data) > maxFileSize {
		return "", fmt.Errorf("%s is larger than %d MB", path, maxFileSize>>20)
	}
	text := decode(data)
	if strings.Contains(text, "\x00") {
		return "", fmt.Errorf("%s is not plain text (it has zero bytes); save it as UTF-8", path)
	}
	return text, nil
}

func decode(data []byte) string {
	var order binary.ByteOrder
	switch {
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}):
		order = binary.LittleEndian
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}):
		order = binary.BigEndian
	default:
		return strings.TrimPrefix(string(data), byteOrderMark)
	}
	var units []uint16
	for rest := data[2:]; len(rest) >= 2; rest = rest[2:] {
		units = append(units, order.Uint16(rest))
	}
	return string(utf16.Decode(units))
}

const byteOrderMark = "\ufeff"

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

func writeAndRename(path, text string) error {
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, "."+filepath.Base(path)+".*.tmp")
	if err != nil {
		return err
	}
	defer os.Remove(temp.Name())
	err = inheritAccess(temp, path)
	if err == nil {
		_, err = temp.WriteString(text)
	}
	if err = errors.Join(err, temp.Sync(), temp.Close()); err != nil {
		return err
	}
	if err := os.Rename(temp.Name(), path); err != nil {
		return err
	}
	parent, err := os.Open(dir)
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
