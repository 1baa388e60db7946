package settings

import (
	"errors"
	"net"
	"regexp"
	"time"
)

// A master's name goes into hellos, events and INFO, whose fields are divided
// by commas, spaces and equals signs, and into gossip's label.
var masterName = regexp.MustCompile(`^[^\pZ\pC,="']{1,48}$`)

// check finds the values that are well formed but cannot work.
func (s Settings) check() error {
	const shortest = 10 * time.Millisecond
	rules := []struct {
		broken       bool
		name, reason string
	}{
		{!masterName.MatchString(s.MasterName), "MASTER_NAME", "must be at most 48 characters, without spaces, commas, quotes or ="},
		{s.DownAfter < shortest, "DOWN_AFTER", "must be at least 10ms"},
		{s.UnreachableAfter != 0 && s.UnreachableAfter < 10*shortest, "UNREACHABLE_AFTER", "must be at least 100ms"},
		{s.FailoverTimeout < shortest, "FAILOVER_TIMEOUT", "must be at least 10ms"},
		{s.HoldTimeout < shortest, "HOLD_TIMEOUT", "must be at least 10ms"},
		{s.ForgetAfter < shortest, "FORGET_AFTER", "must be at least 10ms"},
		{s.Durable && !s.Markers, "MARKERS", "must be true in durable mode, which confirms writes by markers"},
		{s.SentinelUser != "" && !s.Follows(), "SENTINELS", "is not set, but MOORING_SENTINEL_USER is"},
		{s.SentinelListen == "" && !s.Follows(), "SENTINEL_LISTEN", "cannot be off, as peers vote through it"},
		{s.GossipListen == "" && len(s.Join) > 0, "GOSSIP_LISTEN", "is off, but MOORING_JOIN is set"},
		{s.AnnouncePort > 65535, "ANNOUNCE_PORT", "must be at most 65535"},
		{
			s.AnnounceHost != "" && (!isHost(s.AnnounceHost) || net.ParseIP(s.AnnounceHost).IsUnspecified()),
			"ANNOUNCE_HOST", "must be an address or a name that peers can dial, without a port",
		},
		{s.LogFormat != "text" && s.LogFormat != "json", "LOG_FORMAT", "must be text or json"},

		{s.RedisPassword == "" && s.RedisUser != "", "REDIS_PASSWORD", "is not set, but a Redis user is"},
		{s.RedisPassword == "" && s.RedisOtherPassword != "", "REDIS_PASSWORD", "is not set, but MOORING_REDIS_OTHER_PASSWORD is"},

		{s.TLSCertFile != "" && s.TLSKeyFile == "", "TLS_KEY_FILE", "is not set, but MOORING_TLS_CERT_FILE is"},
		{s.TLSCertFile == "" && s.TLSKeyFile != "", "TLS_CERT_FILE", "is not set, but MOORING_TLS_KEY_FILE is"},
		{s.RedisCertFile != "" && s.RedisKeyFile == "", "REDIS_TLS_KEY_FILE", "is not set, but MOORING_REDIS_TLS_CERT_FILE is"},
		{s.RedisCertFile == "" && s.RedisKeyFile != "", "REDIS_TLS_CERT_FILE", "is not set, but MOORING_REDIS_TLS_KEY_FILE is"},
		{s.TLSCertFile == "" && s.ProxyTLS != TLSOff, "TLS_CERT_FILE", "is needed for MOORING_PROXY_TLS"},
		// Anyone can get a certificate from a public authority, so one alone proves nothing.
		{s.TLSCAFile == "" && (s.ProxyTLS == TLSMutual || s.SentinelTLS == TLSMutual), "TLS_CA_FILE", "is needed for mutual TLS"},
		{s.TLSCAFile == "" && s.SentinelServerName == anyName, "TLS_CA_FILE", "is needed for MOORING_SENTINEL_TLS_SERVER_NAME=any"},
		{s.redisFiles().CA == "" && s.RedisServerName == anyName, "TLS_CA_FILE", "is needed for MOORING_REDIS_TLS_SERVER_NAME=any"},
		{
			!s.RedisTLS && s.RedisCAFile+s.RedisCertFile+s.RedisServerName != "",
			"REDIS_TLS", "must be true, or the URLs rediss://, for the other MOORING_REDIS_TLS_ variables to apply",
		},
	}
	var problems []error
	for _, rule := range rules {
		if rule.broken {
			problems = append(problems, invalid(rule.name, rule.reason))
		}
	}
	return errors.Join(problems...)
}
