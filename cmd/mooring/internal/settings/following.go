package settings

import (
	"cmp"
	"errors"
	"slices"
	"strings"
)

// SentinelNodes is the value of MOORING_SENTINELS.
type SentinelNodes struct{ Nodes }

// UnmarshalText reads what MOORING_REDIS takes, with the Sentinels' port as the default.
func (n *SentinelNodes) UnmarshalText(text []byte) error { return n.read(text, 26379) }

// Follows reports whether the sidecar follows Sentinels, and is none itself.
func (s Settings) Follows() bool { return len(s.Sentinels.Addrs) > 0 }

// Followed returns the names of the replica sets that have a port, or else the main one's.
func (s Settings) Followed() []string {
	var names []string
	for _, port := range slices.Concat(s.Listen, s.ReadListen) {
		if name := cmp.Or(port.Master, s.MasterName); !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	if len(names) == 0 {
		return []string{s.MasterName}
	}
	return names
}

// adoptSentinelURLs moves what the URLs said to the variables of the same meaning.
func (s *Settings) adoptSentinelURLs(values map[string]string) error {
	nodes := s.Sentinels.Nodes
	switch {
	case differ(s.SentinelUser, nodes.user):
		return errors.New("MOORING_SENTINEL_USER differs from the user in MOORING_SENTINELS: keep one")
	case differ(s.SentinelPassword, nodes.password):
		return errors.New("MOORING_SENTINEL_PASSWORD differs from the password in MOORING_SENTINELS: keep one")
	}
	s.SentinelUser, s.SentinelPassword = cmp.Or(s.SentinelUser, nodes.user), cmp.Or(s.SentinelPassword, nodes.password)
	s.Sentinels.Nodes = Nodes{Addrs: nodes.Addrs}
	// Sentinels nearly always have TLS when their nodes do.
	if nodes.tls && values[prefix+"REDIS_TLS"] == "" {
		s.RedisTLS = true
	}
	if s.SentinelTLS == "" && s.Follows() {
		if s.SentinelTLS = TLSOff; nodes.tls || s.RedisTLS && !nodes.plain {
			s.SentinelTLS = TLSOn
		}
	}
	return nil
}

// aboutVoting are the variables that a follower has no use for, and that suggest that it has a say.
var aboutVoting = strings.Fields(`QUORUM DOWN_AFTER REFUSED_AFTER UNREACHABLE_AFTER FAILOVER_TIMEOUT PARALLEL_SYNCS
	SENTINEL_LISTEN GOSSIP_LISTEN JOIN FORGET_AFTER`)

// asFollower completes the settings of a sidecar that follows Sentinels.
func (s Settings) asFollower(environ map[string]string) (Settings, error) {
	switch {
	case len(s.Redis.Addrs) > 0:
		return s, errors.New("MOORING_REDIS and MOORING_SENTINELS are both set: keep the first to vote, or the second to follow")
	case s.Durable:
		return s, errors.New("MOORING_DURABLE cannot be kept with MOORING_SENTINELS: Sentinels may promote a replica that lacks an acknowledged write")
	}
	for _, name := range aboutVoting {
		if value := unquote(environ[prefix+name]); value != "" && !strings.EqualFold(value, off) {
			s.Warnings = append(s.Warnings, prefix+name+" is ignored: with MOORING_SENTINELS, the sidecar takes no part in failovers")
		}
	}
	s.SentinelListen, s.GossipListen, s.Voter = "", "", false
	if s.RedisTLS && s.redisFiles().Cert != "" && s.RedisPassword == "" && s.proxyIsOpen() {
		s.Warnings = append(s.Warnings, openProxyWarning)
	}
	return s, nil
}
