package doctor

import (
	"context"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"

	"mooring/cmd/mooring/internal/remote"
	"mooring/cmd/mooring/internal/report"
	"mooring/sentinel"
)

// leftovers are the sidecars that a Redis Sentinel counts although they have gone.
type leftovers struct {
	gone, voters int
	// verdict is its answer to CKQUORUM, if that is an error.
	verdict string
}

func askLeftovers(ctx context.Context, login remote.Login, master string, peer sentinel.PeerStatus) leftovers {
	client, err := login.Connect(ctx, peer.Addr.String())
	if err != nil {
		return leftovers{}
	}
	defer client.Close()
	listed := redis.NewMapStringStringSliceCmd(ctx, "SENTINEL", "SENTINELS", master)
	if client.Process(ctx, listed) != nil {
		return leftovers{}
	}
	found := leftovers{voters: len(listed.Val()) + 1}
	for _, other := range listed.Val() {
		away := strings.Contains(other["flags"], "s_down") || strings.Contains(other["flags"], "disconnected")
		if away && sentinel.IsSidecar(other["runid"]) {
			found.gone++
		}
	}
	if err := client.Do(ctx, "SENTINEL", "CKQUORUM", master).Err(); redis.HasErrorPrefix(err, "NOQUORUM") {
		found.verdict = " It cannot fail over: " + strings.TrimSuffix(err.Error(), ".") + "."
	}
	return found
}

func checkRedisSentinels(e evidence) []finding {
	var findings []finding
	for i, left := range e.leftovers {
		if left.gone > 0 {
			findings = append(findings, wrong("Redis Sentinel %s still counts %s that it cannot reach among its %d voters.%s",
				e.Peers[i].Addr, report.Count(left.gone, "sidecar"), left.voters, left.verdict).
				curedBy("Once they are gone for good, run SENTINEL RESET %s on each Sentinel in turn, 30 s apart.", e.Name))
		}
	}
	if e.Standing != "non-voter" && e.Standing != report.Follower && slices.ContainsFunc(e.Peers, report.IsRedisSentinel) {
		// That is as it should be while they are being replaced, by processes that keep their IDs.
		findings = append(findings, note("%s", report.CountedForGood).
			curedBy("%s Or give each voting sidecar a MOORING_STATE_DIR that outlives it.", report.FollowInstead(e.MasterStatus)))
	}
	return findings
}
