package settings

// These two apply where a certificate is all that Redis asks for.
const (
	openProxyWarning  = "whoever reaches the proxy reaches Redis under the sidecar's certificate: set MOORING_PROXY_TLS=mutual, or listen on loopback"
	openGossipWarning = "Redis asks for a certificate, but gossip is open to all, with no password to derive a key from: set MOORING_GOSSIP_KEY"
)

// risks names the choices that work, but not as safely as the operator may think.
func (s Settings) risks() []string {
	sentinelExposed := !isLoopback(string(s.SentinelListen))
	certificateOnly := s.RedisTLS && s.redisFiles().Cert != "" && s.RedisPassword == ""
	rules := []struct {
		applies bool
		warning string
	}{
		{
			s.Hold(s.DownAfter) <= s.DownAfter,
			"MOORING_HOLD_TIMEOUT is not above MOORING_DOWN_AFTER, so held commands fail before a silent master is replaced",
		},
		{
			!s.Durable && s.Confirmations > 1,
			"MOORING_CONFIRMATIONS has no effect without MOORING_DURABLE=true",
		},
		{
			s.TLSCertFile+s.TLSCAFile != "" && !s.RedisTLS && s.ProxyTLS == TLSOff && s.SentinelTLS == TLSOff,
			"certificates are given but nothing uses TLS: set MOORING_REDIS_TLS, MOORING_PROXY_TLS or MOORING_SENTINEL_TLS",
		},
		{
			s.RedisTLS && s.SentinelTLS == TLSOff && sentinelExposed && s.SentinelPassword == "" && s.RedisPassword != "",
			"Redis has TLS, but its password goes to peers unencrypted: set MOORING_SENTINEL_TLS, or a MOORING_SENTINEL_PASSWORD of its own",
		},
		{certificateOnly && s.proxyIsOpen(), openProxyWarning},
		{
			certificateOnly && s.SentinelTLS != TLSMutual && sentinelExposed && s.SentinelPassword == "",
			"Redis asks for a certificate, but the Sentinel port is open to all: set MOORING_SENTINEL_TLS=mutual or MOORING_SENTINEL_PASSWORD",
		},
		{certificateOnly && s.gossipIsOpen(), openGossipWarning},
	}
	var warnings []string
	for _, rule := range rules {
		if rule.applies {
			warnings = append(warnings, rule.warning)
		}
	}
	return warnings
}

func (s Settings) proxyIsOpen() bool {
	return s.ProxyTLS != TLSMutual && (s.Listen.exposed() || s.ReadListen.exposed())
}

// gossipIsOpen is false for a key of off, which is the operator's own choice.
func (s Settings) gossipIsOpen() bool {
	return s.GossipListen != "" && !isLoopback(string(s.GossipListen)) && s.GossipKey == "" && s.RedisPassword == ""
}
