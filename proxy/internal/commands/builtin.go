package commands

import "strings"

var (
	read    = Spec{}
	write   = Spec{Effect: Write}
	admin   = Spec{Effect: Local, Own: true, Alone: true, Pins: true}
	unknown = Spec{Kind: Reconfigure, Effect: Unknown, Own: true, Alone: true, Pins: true}
)

func stateful(kind Kind) Spec { return Spec{Kind: kind, Own: true, Alone: true} }

func subscription(kind Kind, family Family) Spec { return Spec{Kind: kind, Family: family, Own: true} }

// builtin covers Redis 7, so that traffic never waits for COMMAND or needs the right to run it.
var builtin = []struct {
	spec  Spec
	names string
}{
	{Spec{Kind: Login, Alone: true}, "auth hello select"},
	{stateful(Reset), "reset"},
	{Spec{Kind: Quit}, "quit"},
	{Spec{Kind: HTTP}, "post host:"},
	{Spec{Kind: Multi, Own: true}, "multi"},
	{Spec{Kind: Exec, Own: true}, "exec"},
	{stateful(Discard), "discard"},
	{stateful(Watch), "watch"},
	{Spec{Kind: Unwatch, Alone: true}, "unwatch"},
	{subscription(Subscribe, Channels), "subscribe"},
	{subscription(Subscribe, Patterns), "psubscribe"},
	{subscription(Subscribe, ShardChannels), "ssubscribe"},
	{subscription(Unsubscribe, Channels), "unsubscribe"},
	{subscription(Unsubscribe, Patterns), "punsubscribe"},
	{subscription(Unsubscribe, ShardChannels), "sunsubscribe"},
	{Spec{Kind: Publish, Effect: Write}, "publish spublish"},
	{stateful(Monitor), "monitor"},
	{stateful(Setting), "client|setname client|no-evict client|no-touch client|capa"},
	{Spec{Kind: LibraryInfo}, "client|setinfo"},
	{stateful(Tracking), "client|tracking"},
	{Spec{Kind: Caching, Own: true}, "client|caching"},
	{Spec{Kind: ReplyMode, Alone: true}, "client|reply"},
	{Spec{Own: true, Alone: true, Pins: true}, "client|id client|info client|list"},
	{Spec{Kind: Blocking, Effect: Write, Own: true, Alone: true},
		"blpop brpop brpoplpush blmove blmpop bzpopmin bzpopmax bzmpop xreadgroup"},
	{Spec{Kind: Blocking, Own: true, Alone: true}, "xread"},
	{Spec{Kind: Wait, Own: true, Alone: true, Pins: true}, "wait waitaof"},
	{Spec{Kind: Eval, Effect: Write}, "eval"},
	{Spec{Kind: EvalSHA, Effect: Write}, "evalsha"},
	{Spec{Kind: Call, Effect: Write}, "fcall"},
	{Spec{Kind: Eval}, "eval_ro"},
	{Spec{Kind: EvalSHA}, "evalsha_ro"},
	{Spec{Kind: Call}, "fcall_ro"},
	{Spec{Kind: ScriptLoad}, "script|load"},
	{Spec{Kind: ScriptFlush, Effect: Local, Alone: true}, "script|flush"},
	{Spec{Kind: LibraryLoad, Effect: Write, Own: true, Alone: true}, "function|load function|restore"},
	{Spec{Kind: Reconfigure, Effect: Local, Own: true, Alone: true, Pins: true},
		"config|set module|load module|loadex module|unload"},
	{stateful(Raw), "sync psync replconf script|debug"},
	{Spec{Own: true}, "keys"},
	{Spec{Effect: Local, Alone: true}, "script|kill function|kill"},
	{Spec{Effect: Unknown, Own: true, Alone: true}, "migrate"},
	{admin, `acl asking bgrewriteaof bgsave client cluster config debug failover function latency memory
		module readonly readwrite replicaof save script shutdown slaveof slowlog`},
	{read, `acl|cat acl|whoami client|getname client|getredir client|trackinginfo command config|get echo
		function|dump function|list function|stats info lastsave lolwut memory|stats memory|usage ping
		pubsub role script|exists slowlog|get slowlog|len time

		bitcount bitfield_ro bitpos dbsize dump exists expiretime geodist geohash geopos georadius_ro
		georadiusbymember_ro geosearch get getbit getrange hexists hget hgetall hkeys hlen hmget hrandfield
		hscan hstrlen hvals lcs lindex llen lpos lrange mget object pexpiretime pfcount pttl randomkey scan
		scard sdiff sinter sintercard sismember smembers smismember sort_ro srandmember sscan strlen substr
		sunion touch ttl type xinfo xlen xpending xrange xrevrange zcard zcount zdiff zinter zintercard
		zlexcount zmscore zrandmember zrange zrangebylex zrangebyscore zrank zrevrange zrevrangebylex
		zrevrangebyscore zrevrank zscan zscore zunion`},
	{write, `function|delete function|flush

		append bitfield bitop copy decr decrby del expire expireat flushall flushdb geoadd georadius
		georadiusbymember geosearchstore getdel getex getset hdel hincrby hincrbyfloat hmset hset hsetnx incr
		incrby incrbyfloat linsert lmove lmpop lpop lpush lpushx lrem lset ltrim move mset msetnx persist
		pexpire pexpireat pfadd pfmerge psetex rename renamenx restore rpop rpoplpush rpush rpushx sadd
		sdiffstore set setbit setex setnx setrange sinterstore smove sort spop srem sunionstore swapdb unlink
		xack xadd xautoclaim xclaim xdel xgroup xsetid xtrim zadd zdiffstore zincrby zinterstore zmpop zpopmax
		zpopmin zrangestore zrem zremrangebylex zremrangebyrank zremrangebyscore zunionstore`},
}

// Builtin returns the table of the commands that Redis 7 comes with.
func Builtin() Table {
	t := Table{}
	for _, group := range builtin {
		for name := range strings.FieldsSeq(group.names) {
			t.set(name, group.spec)
		}
	}
	return t
}
