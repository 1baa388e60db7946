package settings

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"strings"

	"mooring/sentinel"
)

// Nodes is the value of MOORING_REDIS.
type Nodes struct {
	Addrs []sentinel.Addr

	// What the URLs said. Parse moves it to the variables of the same meaning.
	user       string
	password   Secret
	tls, plain bool
}

// UnmarshalText reads a list of addresses and URLs. Its errors never quote
// the text, which may hold a password.
func (n *Nodes) UnmarshalText(text []byte) error { return n.read(text, 6379) }

func (n *Nodes) read(text []byte, defaultPort int) error {
	*n = Nodes{}
	for i, entry := range splitList(unquote(string(text))) {
		if err := n.add(entry, defaultPort); err != nil {
			return fmt.Errorf("entry %d %w", i+1, err)
		}
	}
	if n.tls && n.plain {
		return errors.New("mixes redis:// and rediss://, but the nodes of a set are all reached the same way")
	}
	return nil
}

var errNotANode = errors.New("must be host:port or a redis[s]:// URL, with any , / ? # % or @ in a password percent-encoded")

func (n *Nodes) add(entry string, defaultPort int) error {
	if strings.Contains(entry, "://") {
		link, err := url.Parse(entry)
		if err == nil {
			link.Scheme = strings.Replace(link.Scheme, "valkey", "redis", 1)
		}
		if err != nil || link.Scheme != "redis" && link.Scheme != "rediss" || strings.Contains(link.Path+link.RawQuery+link.Fragment, "@") {
			return errNotANode
		}
		if err := n.takeURL(link); err != nil {
			return err
		}
		entry = link.Host
	}
	host, port, ok := splitHostPort(entry, defaultPort)
	if !ok {
		return errNotANode
	}
	n.Addrs = append(n.Addrs, sentinel.Addr{Host: host, Port: port})
	return nil
}

func (n *Nodes) takeURL(link *url.URL) error {
	if path := strings.TrimPrefix(link.Path, "/"); path != "" && path != "0" || link.RawQuery != "" || link.Fragment != "" {
		return errors.New("must end after the port, as each client chooses its own database and options")
	}
	n.tls = n.tls || link.Scheme == "rediss"
	n.plain = n.plain || link.Scheme == "redis"
	password, hasPassword := link.User.Password()
	if link.User != nil && !hasPassword {
		// Clients disagree on whether a lone word is the user or the password.
		return errors.New("must give its login as user:password@ or :password@")
	}
	if differ(n.user, link.User.Username()) || differ(n.password, Secret(password)) {
		return errors.New("has another login than an earlier one, but the nodes of a set share theirs")
	}
	n.user, n.password = cmp.Or(n.user, link.User.Username()), cmp.Or(n.password, Secret(password))
	return nil
}

// Names returns the host names among the nodes.
func (n Nodes) Names() []string {
	var names []string
	for _, addr := range n.Addrs {
		if !isIP(addr.Host) {
			names = append(names, addr.Host)
		}
	}
	return names
}

func (s *Settings) adoptURLs() error {
	nodes := s.Redis
	switch {
	case differ(s.RedisUser, nodes.user):
		return errors.New("MOORING_REDIS_USER differs from the user in MOORING_REDIS: keep one")
	case differ(s.RedisPassword, nodes.password):
		return errors.New("MOORING_REDIS_PASSWORD differs from the password in MOORING_REDIS: keep one")
	}
	s.RedisUser = cmp.Or(s.RedisUser, nodes.user)
	s.RedisPassword = cmp.Or(s.RedisPassword, nodes.password)
	s.RedisTLS = s.RedisTLS || nodes.tls
	s.Redis = Nodes{Addrs: nodes.Addrs}
	return nil
}

func differ[T ~string](a, b T) bool { return a != "" && b != "" && a != b }
