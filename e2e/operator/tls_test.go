package operator

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"testing"

	"mooring/internal/lab"
)

func TestMutualTLSEverywhere(t *testing.T) {
	l := newLab(t)
	certs := l.Certs()
	f := l.Fleet(lab.FleetOptions{
		Redis: lab.RedisOptions{TLS: certs, MutualTLS: true},
		Env: lab.Env{
			"MOORING_REDIS_TLS": "true", "MOORING_PROXY_TLS": "mutual", "MOORING_GOSSIP_KEY": "key",
			"MOORING_TLS_CA_FILE": certs.CAFile, "MOORING_TLS_CERT_FILE": certs.CertFile, "MOORING_TLS_KEY_FILE": certs.KeyFile,
		},
	})
	s := f.Sidecars[0]
	s.Proxy.TLS, s.Sentinel.TLS = certs.Config(), certs.Config()
	client := s.Client()
	client.Expect("1", "INCR", "n")

	anonymous, outsider := certs.Config(), certs.Config()
	anonymous.Certificates, outsider.Certificates = nil, l.Certs().Config().Certificates
	for _, port := range []lab.Endpoint{s.Proxy, s.Sentinel} {
		for name, config := range map[string]*tls.Config{"no TLS": nil, "no certificate": anonymous, "another authority": outsider} {
			port.TLS = config
			if reply, err := port.Try("PING"); err == nil {
				t.Errorf("%s answers a client with %s: %v", port.Addr, name, reply)
			}
		}
	}

	renewed := certs.Renew()
	for _, port := range []lab.Endpoint{s.Proxy, s.Sentinel} {
		l.Eventually("the renewed certificate on "+port.Addr, func() error { return shows(port, renewed) })
	}
	client.Expect("2", "INCR", "n")

	expectRun(l, s, "doctor --sample 100ms", 1, "has every right that it needs", "No peer disagrees")
	expectRun(l, s, "failover", 0, "confirmed by 3 of 3 watchers")
	killMaster(f)
	client.Expect("3", "INCR", "n")
}

func shows(port lab.Endpoint, want *x509.Certificate) error {
	conn, err := tls.Dial("tcp", port.Addr, port.TLS)
	if err != nil {
		return err
	}
	defer conn.Close()
	if !conn.ConnectionState().PeerCertificates[0].Equal(want) {
		return errors.New("it shows another")
	}
	return nil
}

func TestRedisIsVerified(t *testing.T) {
	l := newLab(t)
	certs := l.Certs("redis.test")
	set := l.ReplicaSet(1, lab.RedisOptions{TLS: certs, Password: "secret"})
	start := func(env lab.Env) *lab.Sidecar {
		s := l.Sidecar(lab.SidecarOptions{Env: lab.Env{
			"MOORING_REDIS":             fmt.Sprintf("rediss://:secret@localhost:%d", set.Nodes[0].Port),
			"MOORING_REDIS_TLS_CA_FILE": certs.CAFile,
		}.With(env)})
		s.Proxy.Password = "secret"
		return s
	}
	wrongName := start(lab.Env{"MOORING_REDIS_TLS_SERVER_NAME": "other.test"})
	otherAuthority := l.Certs().CAFile
	wrongAuthority := start(lab.Env{"MOORING_REDIS_TLS_CA_FILE": otherAuthority})
	for _, s := range []*lab.Sidecar{start(nil), start(lab.Env{"MOORING_REDIS_TLS_SERVER_NAME": "redis.test"})} {
		s.Client().Expect("OK", "SET", "k", "v")
	}

	wrongName.WaitLog("not other.test")
	wrongAuthority.WaitLog("unknown authority")
	for _, s := range []*lab.Sidecar{wrongName, wrongAuthority} {
		if route := s.Status().RoutesTo(); route != "" {
			t.Errorf("%s believes %s", s.Name, route)
		}
	}

	t.Log("the right authority is taken up without a restart")
	l.Check(os.Rename(certs.CAFile, otherAuthority))
	wrongAuthority.Client().Expect("v", "GET", "k")
}
