package certs

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mooring/internal/lab"
)

func TestAKeyInOpenSSLsTraditionalEncryption(t *testing.T) {
	l := lab.New(t)
	certs := l.Certs()
	text, err := os.ReadFile(certs.KeyFile)
	l.Check(err)
	plain, _ := pem.Decode(text)
	block, err := x509.EncryptPEMBlock(rand.Reader, plain.Type, plain.Bytes, []byte("p"), x509.PEMCipherAES256) //nolint:staticcheck // It is the form under test.
	l.Check(err)
	files := Files{Cert: certs.CertFile, Key: l.WriteFile("key", string(pem.EncodeToMemory(block)))}
	if _, err := Load(files, slog.Default()); err == nil || !strings.Contains(err.Error(), "the key is encrypted") {
		t.Errorf("without its password: %v", err)
	}
	files.KeyPassword = "p"
	_, err = Load(files, slog.Default())
	l.Check(err)
}

func TestOnlyHashedNamesInAFolderAreTrusted(t *testing.T) {
	l := lab.New(t)
	authority, err := os.ReadFile(l.Certs().CAFile)
	l.Check(err)
	files := Files{CADir: filepath.Dir(l.WriteFile("trusted/withdrawn.pem", string(authority)))}
	if _, err := Load(files, slog.Default()); err == nil || !strings.Contains(err.Error(), "openssl rehash") {
		t.Errorf("got %v", err)
	}
	l.Check(os.Symlink("withdrawn.pem", filepath.Join(files.CADir, "5ed36f99.0")))
	_, err = Load(files, slog.Default())
	l.Check(err)
}
