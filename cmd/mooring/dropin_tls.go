package main

import (
	"crypto/tls"
	"fmt"
	"log/slog"

	"mooring/internal/certs"
	"mooring/internal/settings"
	"mooring/sentinel"
)

// confTLS takes the proxy's TLS from the environment and all else from the file.
// Like Redis, it asks of a server only that the authority signed its certificate.
func confTLS(server sentinel.ConfServer, s settings.Settings, logger *slog.Logger) (settings.TLS, error) {
	fromEnv, err := s.LoadTLS(logger)
	loaded := settings.TLS{ProxyPort: fromEnv.ProxyPort}
	if err != nil || server.TLSPort == 0 && !server.TLSReplication {
		return loaded, err
	}
	store, err := certs.Load(certs.Files{CA: server.CAFile, Cert: server.CertFile, Key: server.KeyFile}, logger)
	if err != nil {
		return loaded, fmt.Errorf("tls-ca-cert-file, tls-cert-file and tls-key-file: %w", err)
	}
	limitVersions := func(config *tls.Config) *tls.Config {
		config.MinVersion, config.MaxVersion = server.MinTLSVersion, server.MaxTLSVersion
		return config
	}
	current := store.Server(server.ClientAuth).GetConfigForClient
	loaded.SentinelPort = &tls.Config{GetConfigForClient: func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		config, err := current(hello)
		if err != nil {
			return nil, err
		}
		return limitVersions(config), nil
	}}
	if !server.TLSReplication {
		return loaded, nil
	}
	if server.ClientCertFile != "" {
		store, err = certs.Load(certs.Files{CA: server.CAFile, Cert: server.ClientCertFile, Key: server.ClientKeyFile}, logger)
		if err != nil {
			return loaded, fmt.Errorf("tls-client-cert-file and tls-client-key-file: %w", err)
		}
	}
	dialer := store.ClientOfAnyName()
	loaded.ToRedis = func(host string) *tls.Config { return limitVersions(dialer(host)) }
	loaded.ToPeers = loaded.ToRedis
	return loaded, nil
}
