package settings

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"mooring/sentinel"
)

// ParseBesideConf reads the settings of a process that runs from a
// sentinel.conf. What Redis Sentinel does not have is off unless it is given.
func ParseBesideConf(environ map[string]string) (Settings, error) {
	merged := map[string]string{}
	maps.Copy(merged, environ)
	for name, value := range map[string]string{"LISTEN": off, "GOSSIP_LISTEN": off, "HTTP_LISTEN": off, "REFUSED_AFTER": "0"} {
		merged[prefix+name] = cmp.Or(strings.TrimSpace(merged[prefix+name]), value)
	}
	delete(merged, prefix+"SENTINELS")
	delete(merged, prefix+"SENTINELS"+fileSuffix)
	return ParseForTool(merged)
}

// decidedByConf are the variables for which a sentinel.conf has directives.
var decidedByConf = strings.Fields(`REDIS SENTINELS QUORUM DOWN_AFTER FAILOVER_TIMEOUT PARALLEL_SYNCS STATE_DIR
	ANNOUNCE_HOST ANNOUNCE_PORT ANNOUNCE_HOSTNAMES REDIS_USER REDIS_PASSWORD REDIS_OTHER_PASSWORD REDIS_TLS
	SENTINEL_LISTEN SENTINEL_PASSWORD SENTINEL_OTHER_PASSWORD SENTINEL_TLS SENTINEL_TLS_SERVER_NAME`)

// WithConf completes the result of ParseBesideConf from the file: the log
// level, the name and the password that gossip goes by, and the warnings.
func (s Settings) WithConf(environ map[string]string, server sentinel.ConfServer, masters []sentinel.MasterSettings) Settings {
	if environ[prefix+"LOG_LEVEL"] == "" {
		s.LogLevel = server.LogLevel
	}
	if len(masters) == 1 && environ[prefix+"MASTER_NAME"] == "" {
		s.MasterName = masters[0].Name
	}
	s.RedisPassword, s.RedisOtherPassword = Secret(cmp.Or(mainPassword(s.MasterName, masters), server.Password)), ""

	for _, name := range decidedByConf {
		if environ[prefix+name]+environ[prefix+name+fileSuffix] != "" {
			s.Warnings = append(s.Warnings, prefix+name+" is ignored: sentinel.conf decides that")
		}
	}
	s.Warnings = append(s.Warnings, s.confRisks(server, masters)...)
	return s
}

// mainPassword is that of the named master, or else of the first by name that
// has one: peers must choose alike, whatever the order of their files.
func mainPassword(name string, masters []sentinel.MasterSettings) string {
	var first sentinel.MasterSettings
	for _, master := range masters {
		switch {
		case master.Password == "":
		case master.Name == name:
			return master.Password
		case first.Name == "" || master.Name < first.Name:
			first = master
		}
	}
	return first.Password
}

// confRisks is risks for the parts that the environment adds to a sentinel.conf.
func (s Settings) confRisks(server sentinel.ConfServer, masters []sentinel.MasterSettings) []string {
	var warnings []string
	for _, master := range masters {
		proxied := slices.ContainsFunc(s.Listen, func(p Port) bool { return len(masters) == 1 || cmp.Or(p.Master, s.MasterName) == master.Name })
		if proxied && s.Hold(master.DownAfter) <= master.DownAfter {
			warnings = append(warnings, fmt.Sprintf("MOORING_HOLD_TIMEOUT is not above the down-after-milliseconds of %s (%s), "+
				"so held commands fail before a silent master is replaced", master.Name, master.DownAfter))
		}
	}
	certificateOnly := server.TLSReplication && slices.ContainsFunc(masters, func(m sentinel.MasterSettings) bool { return m.Password == "" })
	if certificateOnly && s.proxyIsOpen() {
		warnings = append(warnings, openProxyWarning)
	}
	if certificateOnly && s.gossipIsOpen() {
		warnings = append(warnings, openGossipWarning)
	}
	return warnings
}
