package settings

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"log/slog"

	"mooring/cmd/mooring/internal/certs"
)

// anyName, as a server name, accepts every certificate that the authority signed.
const anyName = "any"

// TLS holds the TLS settings of each connection. A nil field means plain TCP.
type TLS struct {
	ToRedis, ToPeers        certs.Dialer
	ProxyPort, SentinelPort *tls.Config
}

func (s *Settings) completeTLS() {
	if s.SentinelTLS == "" {
		s.SentinelTLS = TLSOff
		if s.RedisTLS && s.TLSCertFile != "" && s.TLSCAFile != "" {
			s.SentinelTLS = TLSMutual
		}
	}
	// Sidecars live at addresses that no certificate can list in advance.
	if s.SentinelServerName == "" && s.TLSCAFile != "" {
		s.SentinelServerName = anyName
	}
}

func (s Settings) ownFiles() certs.Files {
	return certs.Files{CA: s.TLSCAFile, Cert: s.TLSCertFile, Key: s.TLSKeyFile}
}

func (s Settings) redisFiles() certs.Files {
	files := s.ownFiles()
	files.CA = cmp.Or(s.RedisCAFile, files.CA)
	if s.RedisCertFile != "" {
		files.Cert, files.Key = s.RedisCertFile, s.RedisKeyFile
	}
	return files
}

// LoadTLS reads the certificates, which are read again whenever they change.
func (s Settings) LoadTLS(logger *slog.Logger) (TLS, error) {
	var loaded TLS
	own, err := certs.Load(s.ownFiles(), logger)
	if err != nil {
		return TLS{}, fmt.Errorf("MOORING_TLS_CA_FILE, _CERT_FILE and _KEY_FILE: %w", err)
	}
	if s.ProxyTLS != TLSOff {
		loaded.ProxyPort = own.Server(clientAuth(s.ProxyTLS))
	}
	if s.SentinelTLS != TLSOff {
		loaded.SentinelPort = own.Server(clientAuth(s.SentinelTLS))
		loaded.ToPeers = dialer(own, s.SentinelServerName, nil)
	}
	if !s.RedisTLS {
		return loaded, nil
	}
	forRedis := own
	if s.redisFiles() != s.ownFiles() {
		if forRedis, err = certs.Load(s.redisFiles(), logger); err != nil {
			return TLS{}, fmt.Errorf("MOORING_REDIS_TLS_CA_FILE, _CERT_FILE and _KEY_FILE: %w", err)
		}
	}
	loaded.ToRedis = dialer(forRedis, s.RedisServerName, append(s.Redis.Names(), s.Sentinels.Names()...))
	return loaded, nil
}

func clientAuth(mode TLSMode) tls.ClientAuthType {
	if mode == TLSMutual {
		return tls.RequireAndVerifyClientCert
	}
	return tls.NoClientCert
}

func dialer(store *certs.Store, serverName string, aliases []string) certs.Dialer {
	switch serverName {
	case "":
		return store.Client(aliases...)
	case anyName:
		return store.ClientOfAnyName()
	}
	named := store.Client()
	return func(string) *tls.Config { return named(serverName) }
}
