// Package certs makes TLS settings from PEM files, and follows the files as they change.
package certs

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"time"

	"mooring/internal/textfile"
)

const (
	// recheckAfter bounds how often handshakes make the files be read.
	recheckAfter = time.Second
	maxFileSize  = 16 << 20
)

// Files names the PEM files of one identity. Without CA and CADir, the system's
// authorities are trusted. Without Cert and Key, no certificate is shown.
type Files struct {
	CA, Cert, Key string
	// CADir is a folder with further authorities.
	CADir string
	// KeyPassword opens Key, if that is encrypted.
	KeyPassword string
}

// A Store holds the last good contents of the files.
type Store struct {
	files  Files
	logger *slog.Logger

	mu        sync.Mutex
	current   bundle
	checked   time.Time
	lastError string
}

type bundle struct {
	pem          [4]string
	authorities  *x509.CertPool
	certificates []tls.Certificate
}

// Load reads the files. Later changes apply to new connections; a change that
// cannot be used is logged, and the last good contents stay.
func Load(files Files, logger *slog.Logger) (*Store, error) {
	first, err := read(files, nil)
	if err != nil {
		return nil, err
	}
	return &Store{files: files, logger: logger, current: first, checked: time.Now()}, nil
}

func (s *Store) latest() bundle {
	s.mu.Lock()
	defer s.mu.Unlock()
	if time.Since(s.checked) < recheckAfter {
		return s.current
	}
	s.checked = time.Now()
	next, err := read(s.files, &s.current)
	if err != nil {
		if err.Error() != s.lastError {
			s.logger.Warn("the changed TLS files cannot be used; keeping the former ones", "error", err)
		}
		s.lastError = err.Error()
		return s.current
	}
	if next.pem != s.current.pem {
		s.logger.Info("reloaded the TLS files", "certificate", s.files.Cert, "authorities", s.files.CA)
	}
	s.current, s.lastError = next, ""
	return s.current
}

// read compares contents rather than times, as Kubernetes swaps a symbolic link.
func read(files Files, former *bundle) (bundle, error) {
	var b bundle
	for i, path := range []string{files.CA, files.Cert, files.Key} {
		if path == "" {
			continue
		}
		content, err := textfile.Read(path, maxFileSize)
		if err != nil {
			return bundle{}, fmt.Errorf("want a file in PEM form: %w", err)
		}
		// A byte-order mark hides the block after it.
		b.pem[i] = strings.ReplaceAll(content, textfile.ByteOrderMark, "")
	}
	if files.CADir != "" {
		more, err := readAuthorities(files.CADir)
		if err != nil {
			return bundle{}, err
		}
		b.pem[3] = more
	}
	if former != nil && b.pem == former.pem {
		return *former, nil
	}
	if files.CA != "" || files.CADir != "" {
		b.authorities = x509.NewCertPool()
		if files.CADir != "" && !b.authorities.AppendCertsFromPEM([]byte(b.pem[3])) && files.CA == "" {
			return bundle{}, fmt.Errorf("the folder %s holds no certificate in PEM form under a name that `openssl rehash` gives", files.CADir)
		}
		if files.CA != "" && !b.authorities.AppendCertsFromPEM([]byte(b.pem[0])) {
			return bundle{}, fmt.Errorf("%s holds no certificate in PEM form (plain text from -----BEGIN CERTIFICATE-----)", files.CA)
		}
	}
	if files.Cert != "" {
		key, err := decryptKey([]byte(b.pem[2]), files.KeyPassword)
		if err != nil {
			return bundle{}, fmt.Errorf("%s: %w", files.Key, err)
		}
		pair, err := tls.X509KeyPair([]byte(b.pem[1]), key)
		if err != nil {
			return bundle{}, fmt.Errorf("%s and %s are not a certificate and its key in PEM form: %w", files.Cert, files.Key, err)
		}
		b.certificates = []tls.Certificate{pair}
	}
	return b, nil
}
