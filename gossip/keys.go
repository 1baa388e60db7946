package gossip

import (
	"crypto/pbkdf2"
	"crypto/sha256"
	"fmt"

	"github.com/hashicorp/memberlist"
)

// The secret is usually the Redis password, so a captured packet must not be a
// cheap way to test guesses at it. Changing either value splits a mixed fleet.
const (
	keyRounds = 100_000
	keySalt   = "mooring gossip key 1 "
)

// keyring derives an AES-256 key from each secret. It is nil without any.
func keyring(secrets []string, label string) (*memberlist.Keyring, error) {
	var keys [][]byte
	for _, secret := range secrets {
		if secret == "" {
			continue
		}
		key, err := pbkdf2.Key(sha256.New, secret, []byte(keySalt+label), keyRounds, 32)
		if err != nil {
			return nil, fmt.Errorf("gossip: cannot derive a key: %w", err)
		}
		keys = append(keys, key)
	}
	if len(keys) == 0 {
		return nil, nil
	}
	return memberlist.NewKeyring(keys, keys[0])
}

// wireLabel shortens a long label, which would otherwise fill every packet.
func wireLabel(label string) string {
	if len(label) <= 2*sha256.Size {
		return label
	}
	return fmt.Sprintf("%x", sha256.Sum256([]byte(label)))
}
