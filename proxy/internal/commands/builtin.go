package commands

import "strings"

var (
	read    = Spec{}
	write   = Spec{Effect: Write}
	admin   = Spec{Effect: Local, Own: true, Alone: true, Pins: true, MayBlock: true}
	unknown = Spec{Kind: Reconfigure, Effect: Unknown, Own: true, Alone: true, Pins: true, MayBlock: true}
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
	{stateful(Setting), "client|setname client|no-evict client|no-touch readonly readwrite"},
	{stateful(Capabilities), "client|capa"},
	{stateful(Setting), "himport|prepare himport|discard himport|discardall"},
	{Spec{Kind: LibraryInfo}, "client|setinfo"},
	{stateful(Tracking), "client|tracking"},
	{Spec{Kind: Caching, Own: true}, "client|caching"},
	{Spec{Kind: ReplyMode, Alone: true}, "client|reply"},
	{Spec{Kind: Identify, Own: true, Alone: true, Pins: true}, "client|id client|info"},
	{Spec{Own: true, Alone: true, Pins: true}, "client|list"},
	{Spec{Kind: ByID, Effect: Local, Own: true, Alone: true, Pins: true}, "client|unblock client|kill"},
	{Spec{Kind: Blocking, Effect: Write, Own: true, Alone: true},
		"blpop brpop brpoplpush blmove blmovem blmpop bzpopmin bzpopmax bzmpop xreadgroup"},
	{Spec{Kind: Blocking, Own: true, Alone: true}, "xread"},
	{Spec{Kind: Wait, Own: true, Alone: true, Pins: true}, "wait waitaof"},
	{Spec{Kind: Eval, Effect: Write, Fenced: true}, "eval"},
	{Spec{Kind: EvalSHA, Effect: Write, Fenced: true}, "evalsha"},
	{Spec{Kind: Call, Effect: Write, Fenced: true}, "fcall"},
	{Spec{Kind: Eval, Fenced: true}, "eval_ro"},
	{Spec{Kind: EvalSHA, Fenced: true}, "evalsha_ro"},
	{Spec{Kind: Call, Fenced: true}, "fcall_ro"},
	{Spec{Kind: ScriptLoad, Fenced: true}, "script|load"},
	{Spec{Kind: ScriptFlush, Effect: Local, Alone: true}, "script|flush"},
	{Spec{Effect: Write, Fenced: true}, "function|load function|restore"},
	{Spec{Fenced: true}, "function|list"},
	{Spec{Kind: Reconfigure, Effect: Local, Own: true, Alone: true, Pins: true},
		"config|set module|load module|loadex module|unload"},
	{stateful(Raw), "sync psync replconf script|debug"},
	{Spec{Kind: Scan}, "scan hscan sscan zscan"},
	{Spec{Own: true}, "keys"},
	{Spec{Effect: Local, Own: true, Alone: true, WhileBusy: true}, "script|kill function|kill"},
	{Spec{Effect: Write, Own: true, MayBlock: true}, "flushall flushdb"}, // From 7.4 on, they free in the background.
	{Spec{Effect: Unknown, Own: true, Alone: true}, "migrate"},
	{admin, `acl asking bgrewriteaof bgsave client cluster config debug failover function latency memory
		module replicaof save script shutdown slaveof slowlog`},
	{read, `acl|cat acl|whoami client|getname client|getredir client|trackinginfo command config|get echo
		function|dump function|stats info lastsave lolwut memory|stats memory|usage ping
		pubsub role script|exists slowlog|get slowlog|len time

		bitcount bitfield_ro bitpos dbsize dump exists expiretime geodist geohash geopos georadius_ro
		georadiusbymember_ro geosearch get getbit getrange hexists hget hgetall hkeys hlen hmget hrandfield
		hstrlen hvals lcs lindex llen lpos lrange mget object pexpiretime pfcount pttl randomkey
		scard sdiff sinter sintercard sismember smembers smismember sort_ro srandmember strlen substr
		sunion touch ttl type xinfo xlen xpending xrange xrevrange zcard zcount zdiff zinter zintercard
		zlexcount zmscore zrandmember zrange zrangebylex zrangebyscore zrank zrevrange zrevrangebylex
		zrevrangebyscore zrevrank zscore zunion`},
	{write, `function|delete function|flush himport|set

		append bitfield bitop copy decr decrby del expire expireat geoadd georadius
		georadiusbymember geosearchstore getdel getex getset hdel hincrby hincrbyfloat hmset hset hsetnx incr
		incrby incrbyfloat linsert lmove lmpop lpop lpush lpushx lrem lset ltrim move mset msetnx persist
		pexpire pexpireat pfadd pfmerge psetex rename renamenx restore rpop rpoplpush rpush rpushx sadd
		sdiffstore set setbit setex setnx setrange sinterstore smove sort spop srem sunionstore swapdb unlink
		xack xadd xautoclaim xclaim xdel xgroup xsetid xtrim zadd zdiffstore zincrby zinterstore zmpop zpopmax
		zpopmin zrangestore zrem zremrangebylex zremrangebyrank zremrangebyscore zunionstore`},
}

// quick are the common commands whose time does not grow with the data that is stored.
const quick = `append decr decrby echo exists expire expireat get getdel getex getset hdel hexists hget hincrby hlen hmget
	hmset hset hsetnx incr incrby incrbyfloat llen lmove lpop lpush mget mset persist pexpire pexpireat ping psetex
	pttl publish rpop rpoplpush rpush sadd scard set setex setnx sismember srem strlen ttl type unlink xack xadd
	xlen zadd zcard zincrby zrank zrem zscore`

// Builtin returns the table of the commands that Redis 7 comes with.
func Builtin() Table {
	t := Table{}
	for _, group := range builtin {
		for name := range strings.FieldsSeq(group.names) {
			t.set(name, group.spec)
		}
	}
	for name := range strings.FieldsSeq(quick) {
		t[name].spec.Quick = true
	}
	return t
}
