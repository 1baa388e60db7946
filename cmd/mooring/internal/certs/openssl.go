package certs

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/youmark/pkcs8"

	"mooring/internal/textfile"
)

// OpenSSL trusts only the files of a folder that are named by their subject's hash.
// The others may well be a server's own certificate, or an authority that was withdrawn.
var hashedName = regexp.MustCompile(`^[0-9a-f]{8}\.\d+$`)

// readAuthorities joins the certificates that Redis would find in a tls-ca-cert-dir.
func readAuthorities(dir string) (string, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return "", err
	}
	var all strings.Builder
	for _, entry := range entries {
		if !hashedName.MatchString(entry.Name()) {
			continue
		}
		// As for OpenSSL, a link that leads nowhere is passed over.
		if content, err := textfile.Read(filepath.Join(dir, entry.Name()), maxFileSize); err == nil {
			all.WriteString(content + "\n")
		}
	}
	return all.String(), nil
}

// decryptKey returns a key in PEM form without its encryption, in either of OpenSSL's forms.
func decryptKey(text []byte, password string) ([]byte, error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		traditional := block.Headers["DEK-Info"] != ""
		if !traditional && block.Type != "ENCRYPTED PRIVATE KEY" {
			continue
		}
		if password == "" {
			return nil, errors.New("the key is encrypted: give an unencrypted one, or in a sentinel.conf its tls-key-file-pass")
		}
		var der []byte
		var err error
		if traditional {
			der, err = x509.DecryptPEMBlock(block, []byte(password)) //nolint:staticcheck // The form is weak, but it is the operator's file.
		} else {
			der, err = decryptPKCS8(block.Bytes, password)
		}
		if err != nil {
			return nil, fmt.Errorf("the password does not open the key: %w", err)
		}
		return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}), nil
	}
	return text, nil
}

func decryptPKCS8(encrypted []byte, password string) (der []byte, err error) {
	// The library panics on a file whose lengths do not fit its cipher.
	defer func() {
		if recover() != nil {
			err = errors.New("the file is damaged")
		}
	}()
	key, err := pkcs8.ParsePKCS8PrivateKey(encrypted, []byte(password))
	if err != nil {
		return nil, err
	}
	return x509.MarshalPKCS8PrivateKey(key)
}
