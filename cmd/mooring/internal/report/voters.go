package report

import (
	"fmt"
	"slices"
	"time"

	"mooring/sentinel"
)

// CountedForGood is the harm that a voting sidecar does to Redis Sentinels.
const CountedForGood = "Redis Sentinels watch this set, and count every voting sidecar that they have ever seen: " +
	"once enough have been replaced, they have no majority and cannot fail over."

// FollowInstead is the way round CountedForGood.
func FollowInstead(m sentinel.MasterStatus) string {
	example := "host:26379"
	if i := slices.IndexFunc(m.Peers, IsRedisSentinel); i >= 0 {
		example = m.Peers[i].Addr.String()
	}
	return "Set MOORING_SENTINELS=" + example + " in place of MOORING_REDIS, to follow them without a vote."
}

// IsRedisSentinel tells such a peer from a sidecar.
func IsRedisSentinel(peer sentinel.PeerStatus) bool { return peer.Kind == "sentinel" }

// LongestDownAfter is the longest silence that a voter may wait for before it agrees to a failover.
func LongestDownAfter(m sentinel.MasterStatus) time.Duration {
	longest := m.DownAfter
	for _, peer := range m.Peers {
		longest = max(longest, peer.DownAfter)
	}
	return longest
}

// Follower is the standing of a sidecar that follows Sentinels which do not know of it.
const Follower = "follower"

// A Cost is what one kind of event means for the application.
type Cost struct {
	Of   string `json:"of"`
	Text string `json:"text"`
}

// Costs says what a follower's Sentinels make of a failure, and what the sidecars' own vote would.
func Costs(m sentinel.MasterStatus, hold time.Duration) []Cost {
	if m.Standing != Follower || !slices.ContainsFunc(m.Peers, IsRedisSentinel) || m.DownAfter == 0 {
		return nil
	}
	wait := fmt.Sprintf("commands wait for the Sentinels' down-after of %s, and a second or two more", Duration(m.DownAfter))
	if hold != 0 && hold <= m.DownAfter {
		wait = fmt.Sprintf("commands fail after %s, before the Sentinels' down-after of %s is over", Duration(hold), Duration(m.DownAfter))
	}
	return []Cost{
		{"A crash", wait + ". Writes in flight get -UNCERTAIN, and those that no replica has yet are lost."},
		{"A switchover", "commands wait for about a second. The Sentinels do not wait for the replica to catch up, " +
			"and writes that CLIENT PAUSE holds get -UNCERTAIN."},
		{"With Mooring's own voting", "a master that has crashed is replaced in under a second, writes in flight are sent again where that is safe, " +
			"a switchover loses nothing, and durable mode can keep every acknowledged write."},
	}
}
