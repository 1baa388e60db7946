package main

import (
	"crypto/tls"
	"fmt"
	"log/slog"

	"mooring/cmd/mooring/internal/certs"
	"mooring/cmd/mooring/internal/settings"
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
	files := certs.Files{CA: server.CAFile, CADir: server.CADir, Cert: server.CertFile, Key: server.KeyFile, KeyPassword: server.KeyPassword}
	store, err := certs.Load(files, logger)
	if err != nil {
		return loaded, fmt.Errorf("tls-ca-cert-file or -dir, tls-cert-file and tls-key-file: %w", err)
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
		files.Cert, files.Key, files.KeyPassword = server.ClientCertFile, server.ClientKeyFile, server.ClientKeyPassword
		if store, err = certs.Load(files, logger); err != nil {
			return loaded, fmt.Errorf("tls-client-cert-file and tls-client-key-file: %w", err)
		}
	}
	dialer := store.ClientOfAnyName()
	loaded.ToRedis = func(host string) *tls.Config { return limitVersions(dialer(host)) }
	loaded.ToPeers = loaded.ToRedis
	return loaded, nil
}
