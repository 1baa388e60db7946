// Package settings reads Mooring's settings from the environment.
package settings

import (
	"log/slog"
	"time"
)

// Settings holds one field for each MOORING_ variable. Its tags are the only
// source of --help and of docs/settings.md: group starts a section, unset
// describes a default that is no plain value, and example is shown in errors.
type Settings struct {
	Redis            Nodes         `group:"The replica set" env:"REDIS" secret:"true" unset:"required without MOORING_SENTINELS" example:"redis-0:6379,redis-1:6379" help:"The Redis nodes, master or not. One is enough, and all by name is safest: host:port or redis[s]://[user:password@]host:port, comma separated."`
	Sentinels        SentinelNodes `env:"SENTINELS" secret:"true" unset:"none" example:"redis:26379" help:"Existing Sentinels to follow without a vote, instead of MOORING_REDIS and in its form. A name may resolve to many addresses."`
	MasterName       string        `env:"MASTER_NAME" envDefault:"mymaster" help:"The name of the replica set, the same on every sidecar."`
	Quorum           int           `env:"QUORUM" envDefault:"2" help:"Voters that must see the master down. A failover also needs a majority of all voters."`
	DownAfter        time.Duration `env:"DOWN_AFTER" envDefault:"3s" help:"Silence before a node is down. Keep it above your slowest command and below your clients' timeout."`
	RefusedAfter     time.Duration `env:"REFUSED_AFTER" envDefault:"200ms" help:"The same for a node that refuses connections; 0 turns it off. Unless this or MOORING_DOWN_AFTER is set, a master whose replicas have lost it too is down at once."`
	UnreachableAfter time.Duration `env:"UNREACHABLE_AFTER" unset:"1s, or MOORING_DOWN_AFTER if that or MOORING_REFUSED_AFTER is set" example:"2s" help:"The same for a master whose machine acknowledges nothing, while its replicas hear nothing. Keep it above twice the longest gap in your network."`
	FailoverTimeout  time.Duration `env:"FAILOVER_TIMEOUT" envDefault:"30s" help:"The longest time that a step of a failover may take."`
	ParallelSyncs    int           `env:"PARALLEL_SYNCS" envDefault:"1" help:"Replicas that are pointed at a new master at the same time."`

	Listen        Ports         `group:"The proxy" env:"LISTEN" envDefault:"127.0.0.1:6379" help:"Where the application connects: host:port, a Unix socket's path, or off. For several masters: name=address,name=address."`
	ReadListen    Ports         `env:"READ_LISTEN" envDefault:"off" example:"127.0.0.1:6380" help:"A second port that reads from replicas, in the same form."`
	HoldTimeout   time.Duration `env:"HOLD_TIMEOUT" envDefault:"30s" help:"How long a command waits for a master before it gets -MASTERDOWN. Unless it is set, it grows to 15s beyond the longest down-after among the voters."`
	OnFailure     FailureMode   `env:"ON_FAILURE" envDefault:"error" example:"disconnect" help:"disconnect closes the connection in place of the proxy's own errors, such as -MASTERDOWN, and when a subscriber may miss a message. It is for software that survives only connection errors."`
	Markers       bool          `env:"MARKERS" envDefault:"true" help:"Publish a marker before each batch of writes, so that a write proved lost in a failover is sent again."`
	Durable       bool          `env:"DURABLE" envDefault:"false" help:"Answer a write only once a replica has it. Set it on every sidecar."`
	Confirmations int           `env:"CONFIRMATIONS" envDefault:"1" help:"Replicas that must have a write in durable mode."`
	DrainTimeout  time.Duration `env:"DRAIN_TIMEOUT" envDefault:"25s" help:"After SIGTERM, the longest time that clients are still served."`

	SentinelListen    Address       `group:"The fleet" env:"SENTINEL_LISTEN" envDefault:":26379" help:"The Sentinel protocol, for votes, tools and Sentinel clients."`
	GossipListen      Address       `env:"GOSSIP_LISTEN" envDefault:":7946" help:"Gossip, on TCP and UDP, or off."`
	Join              Seeds         `env:"JOIN" unset:"none" example:"mooring-gossip:7946" help:"Gossip seeds, comma separated. A name may resolve to many addresses. Without any, peers are found through Redis."`
	AnnounceHost      string        `env:"ANNOUNCE_HOST" unset:"the local address that reaches Redis, or else the one listened on" example:"10.0.0.7" help:"The address or name that peers dial."`
	AnnouncePort      int           `env:"ANNOUNCE_PORT" unset:"the port listened on" example:"26379" help:"The Sentinel port that peers dial."`
	AnnounceHostnames bool          `env:"ANNOUNCE_HOSTNAMES" envDefault:"false" help:"Give Sentinel clients and peers a node's name, where it has one, instead of its address."`
	Voter             bool          `env:"VOTER" envDefault:"true" help:"false follows the fleet without voting, for jobs and very large fleets."`
	ForgetAfter       time.Duration `env:"FORGET_AFTER" envDefault:"1m" help:"How long a vanished sidecar still counts as a voter, and a vanished replica as one of the set."`
	StateDir          string        `env:"STATE_DIR" unset:"mooring/NAME-PORT in the user's state folder" example:"/var/lib/mooring" help:"Holds the ID, epochs, vote and known nodes. One for each sidecar."`

	RedisUser             string `group:"Passwords" env:"REDIS_USER" unset:"the default user" example:"mooring" help:"The ACL user that the sidecar itself logs in as. Clients log in for themselves."`
	RedisPassword         Secret `env:"REDIS_PASSWORD" secret:"true" unset:"none" help:"That user's password."`
	RedisOtherPassword    Secret `env:"REDIS_OTHER_PASSWORD" secret:"true" unset:"none" help:"A second password that is tried and accepted, during a rotation."`
	SentinelUser          string `env:"SENTINEL_USER" unset:"the default user" example:"mooring" help:"The ACL user on the Sentinels of MOORING_SENTINELS."`
	SentinelPassword      Secret `env:"SENTINEL_PASSWORD" secret:"true" unset:"the Redis passwords" help:"The password of the Sentinel port, here, on peers and on the Sentinels that are followed, or off."`
	SentinelOtherPassword Secret `env:"SENTINEL_OTHER_PASSWORD" secret:"true" unset:"none" help:"A second one, during a rotation."`
	GossipKey             Secret `env:"GOSSIP_KEY" secret:"true" unset:"the Redis passwords" help:"The text that gossip's encryption key is derived from, or off."`
	GossipOtherKey        Secret `env:"GOSSIP_OTHER_KEY" secret:"true" unset:"none" help:"A second one that only decrypts, during a rotation."`

	TLSCAFile          string  `group:"TLS" env:"TLS_CA_FILE" unset:"the system's authorities" example:"/etc/mooring/tls/ca.crt" help:"The authorities, in PEM, that sign the certificates of Redis, peers and clients."`
	TLSCertFile        string  `env:"TLS_CERT_FILE" unset:"none" example:"/etc/mooring/tls/tls.crt" help:"The sidecar's certificate, as a server and as a client."`
	TLSKeyFile         string  `env:"TLS_KEY_FILE" unset:"none" example:"/etc/mooring/tls/tls.key" help:"Its private key."`
	RedisTLS           bool    `env:"REDIS_TLS" envDefault:"false" help:"Reach Redis over TLS. A rediss:// URL turns it on too."`
	RedisServerName    string  `env:"REDIS_TLS_SERVER_NAME" unset:"the node's address, or a name in MOORING_REDIS" example:"redis.example.com" help:"The name that a Redis node's certificate must have, or any."`
	RedisCAFile        string  `env:"REDIS_TLS_CA_FILE" unset:"MOORING_TLS_CA_FILE" example:"/etc/mooring/redis/ca.crt" help:"Other authorities for Redis."`
	RedisCertFile      string  `env:"REDIS_TLS_CERT_FILE" unset:"MOORING_TLS_CERT_FILE" example:"/etc/mooring/redis/tls.crt" help:"Another client certificate for Redis."`
	RedisKeyFile       string  `env:"REDIS_TLS_KEY_FILE" unset:"MOORING_TLS_KEY_FILE" example:"/etc/mooring/redis/tls.key" help:"Its private key."`
	ProxyTLS           TLSMode `env:"PROXY_TLS" envDefault:"off" example:"mutual" help:"TLS on the proxy's ports: off, on, or mutual to ask clients for a certificate."`
	SentinelTLS        TLSMode `env:"SENTINEL_TLS" unset:"mutual if Redis has TLS and the three files above are set, else off; with MOORING_SENTINELS, as for Redis" example:"mutual" help:"The same for the Sentinel port, here and on peers."`
	SentinelServerName string  `env:"SENTINEL_TLS_SERVER_NAME" unset:"any if MOORING_TLS_CA_FILE is set, else the peer's address" example:"mooring.example.com" help:"The name that a peer's certificate must have, or any."`

	MaxClients       int  `group:"Limits" env:"MAX_CLIENTS" envDefault:"10000" help:"Clients of one master's proxy ports. Lowered where file descriptors are short."`
	MaxArguments     int  `env:"MAX_ARGUMENTS" envDefault:"16777216" help:"Arguments in one command."`
	MaxRequestBytes  Size `env:"MAX_REQUEST_BYTES" envDefault:"1gb" help:"One command or transaction. One argument is bounded by Redis's proto-max-bulk-len."`
	MaxBufferedBytes Size `env:"MAX_BUFFERED_BYTES" unset:"a quarter of the container's memory limit, at most 2gb" example:"256mb" help:"Requests and replies kept for all clients together. Large ones stream through. As a last resort, the client with the most is disconnected."`

	HTTPListen Address    `group:"Monitoring" env:"HTTP_LISTEN" envDefault:":9379" help:"The status page, /livez, /readyz, /status and /metrics, or off."`
	LogLevel   slog.Level `env:"LOG_LEVEL" envDefault:"info" help:"debug, info, warn or error."`
	LogFormat  string     `env:"LOG_FORMAT" envDefault:"text" help:"text or json."`

	// FixedHold is set if MOORING_HOLD_TIMEOUT was given.
	FixedHold bool
	// FixedTiming is set if MOORING_DOWN_AFTER or MOORING_REFUSED_AFTER was given.
	FixedTiming bool
	// Warnings are for the log: misspelt variables, and choices that are unsafe.
	Warnings []string
}

// RedisPasswords returns the passwords to try on Redis, in order.
func (s Settings) RedisPasswords() []string {
	return reveal(s.RedisPassword, s.RedisOtherPassword)
}

// SentinelPasswords returns the passwords that open the Sentinel port.
func (s Settings) SentinelPasswords() []string {
	return s.orRedisPasswords(s.SentinelPassword, s.SentinelOtherPassword)
}

// GossipSecrets returns the secrets of gossip. The first encrypts.
func (s Settings) GossipSecrets() []string {
	return s.orRedisPasswords(s.GossipKey, s.GossipOtherKey)
}

func (s Settings) orRedisPasswords(own, other Secret) []string {
	switch own {
	case off:
		return nil
	case "":
		return reveal(s.RedisPassword, s.RedisOtherPassword, other)
	}
	return reveal(own, other)
}

// failoverMargin is the time that the default hold allows a failover, once the master is seen down.
const failoverMargin = 15 * time.Second

// Hold returns how long a command waits for a master whose voters have this down-after.
func (s Settings) Hold(downAfter time.Duration) time.Duration {
	if s.FixedHold {
		return s.HoldTimeout
	}
	return max(s.HoldTimeout, downAfter+failoverMargin)
}

// DurableConfirmations returns how many replicas confirm a write: 0 unless durable.
func (s Settings) DurableConfirmations() int {
	if !s.Durable {
		return 0
	}
	return s.Confirmations
}
