package certs

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"slices"
)

// A Dialer returns the settings for one new connection to a host, given as a
// name or an IP address without a port.
type Dialer func(host string) *tls.Config

// For returns the settings for a connection to host:port, or nil for a nil Dialer.
func (d Dialer) For(address string) *tls.Config {
	if d == nil {
		return nil
	}
	host, _, _ := net.SplitHostPort(address)
	return d(host)
}

// Server returns the settings of a listener.
func (s *Store) Server(clientAuth tls.ClientAuthType) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
			b := s.latest()
			return &tls.Config{
				MinVersion:   tls.VersionTLS12,
				Certificates: b.certificates,
				ClientCAs:    b.authorities,
				ClientAuth:   clientAuth,
			}, nil
		},
	}
}

// Client accepts a server whose certificate names the host dialled or one of
// the aliases. Replicas are discovered by address, which few certificates list.
func (s *Store) Client(aliases ...string) Dialer {
	return func(host string) *tls.Config {
		return s.client(host, func(leaf *x509.Certificate) error {
			if slices.ContainsFunc(aliases, func(alias string) bool { return leaf.VerifyHostname(alias) == nil }) {
				return nil
			}
			return leaf.VerifyHostname(host)
		})
	}
}

// ClientOfAnyName accepts every server that the authorities vouch for, as Redis itself does.
func (s *Store) ClientOfAnyName() Dialer {
	return func(host string) *tls.Config {
		return s.client(host, func(*x509.Certificate) error { return nil })
	}
}

// client looks at the files during each handshake, so its result may be kept.
func (s *Store) client(host string, checkName func(*x509.Certificate) error) *tls.Config {
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		ServerName: host,
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			if certificates := s.latest().certificates; len(certificates) > 0 {
				return &certificates[0], nil
			}
			return &tls.Certificate{}, nil
		},
		InsecureSkipVerify: true, //nolint:gosec // VerifyConnection checks the chain and the name.
		VerifyConnection: func(state tls.ConnectionState) error {
			if len(state.PeerCertificates) == 0 {
				return errors.New("the server showed no certificate")
			}
			leaf := state.PeerCertificates[0]
			options := x509.VerifyOptions{Roots: s.latest().authorities, Intermediates: x509.NewCertPool()}
			for _, intermediate := range state.PeerCertificates[1:] {
				options.Intermediates.AddCert(intermediate)
			}
			if _, err := leaf.Verify(options); err != nil {
				return err
			}
			return checkName(leaf)
		},
	}
}
