package lab

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"time"
)

// Certs is a new authority and one certificate from it, good for servers and clients.
type Certs struct {
	CAFile, CertFile, KeyFile string

	lab    *Lab
	hosts  []string
	ca     *x509.Certificate
	caKey  *ecdsa.PrivateKey
	issued tls.Certificate
}

// Certs issues a certificate for localhost, the loopback addresses and any further hosts.
func (l *Lab) Certs(hosts ...string) *Certs {
	l.Helper()
	dir, err := os.MkdirTemp(l.Dir, "certs")
	l.Check(err)
	c := &Certs{
		CAFile:   filepath.Join(dir, "ca.pem"),
		CertFile: filepath.Join(dir, "cert.pem"),
		KeyFile:  filepath.Join(dir, "key.pem"),
		lab:      l,
		hosts:    append([]string{"localhost", loopback, "::1"}, hosts...),
	}
	c.ca, c.caKey = c.sign(&x509.Certificate{
		Subject:               pkix.Name{CommonName: "lab authority"},
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageCertSign,
	})
	c.writePEM(c.CAFile, "CERTIFICATE", c.ca.Raw)
	c.Renew()
	return c
}

// Renew replaces the certificate and key files with new ones from the same authority, and returns the certificate.
func (c *Certs) Renew() *x509.Certificate {
	c.lab.Helper()
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "lab"},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}
	for _, host := range c.hosts {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	cert, key := c.sign(template)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	c.lab.Check(err)
	c.writePEM(c.KeyFile, "PRIVATE KEY", keyDER)
	c.writePEM(c.CertFile, "CERTIFICATE", cert.Raw)
	c.issued = tls.Certificate{Certificate: [][]byte{cert.Raw}, PrivateKey: key, Leaf: cert}
	return cert
}

// Config trusts the authority and presents the certificate, as a client or as a server.
func (c *Certs) Config() *tls.Config {
	authority := x509.NewCertPool()
	authority.AddCert(c.ca)
	return &tls.Config{
		Certificates: []tls.Certificate{c.issued},
		RootCAs:      authority,
		ClientCAs:    authority,
		ServerName:   "localhost",
		MinVersion:   tls.VersionTLS12,
	}
}

// sign makes a key and certifies it: by the authority, or by itself while there is none.
func (c *Certs) sign(template *x509.Certificate) (*x509.Certificate, *ecdsa.PrivateKey) {
	c.lab.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	c.lab.Check(err)
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().AddDate(1, 0, 0)
	issuer, issuerKey := c.ca, c.caKey
	if issuer == nil {
		issuer, issuerKey = template, key
	}
	der, err := x509.CreateCertificate(rand.Reader, template, issuer, key.Public(), issuerKey)
	c.lab.Check(err)
	cert, err := x509.ParseCertificate(der)
	c.lab.Check(err)
	return cert, key
}

func (c *Certs) writePEM(path, kind string, der []byte) {
	c.lab.Helper()
	c.lab.Check(os.WriteFile(path+".new", pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
	c.lab.Check(os.Rename(path+".new", path))
}
