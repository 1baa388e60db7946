package sim

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"mooring/sentinel/internal/core"
)

// redisSentinel votes as Redis Sentinel does, and follows the highest epoch. It never leads.
type redisSentinel struct {
	host
	w    *world
	id   string
	addr core.Addr

	currentEpoch uint64
	config       core.Config
	vote         core.Vote
	masterSeenAt time.Duration
}

func (w *world) addSentinel() {
	n := len(w.sentinels)
	s := &redisSentinel{w: w, id: w.newID(""), addr: core.Addr{Host: fmt.Sprintf("10.3.0.%d", n), Port: 26379}, vote: core.Vote{Leader: "*"}}
	s.name, s.up, s.config.Master = fmt.Sprintf("T%d", n), true, w.redises[0].addr
	w.sentinels = append(w.sentinels, s)
	w.every(500*ms, func() {
		if r := w.redisAt(s.config.Master); s.paused || s.reaches(r) && r.isMaster() {
			s.masterSeenAt = w.now
		}
	})
	w.every(2*time.Second, s.sendHellos)
}

func (s *redisSentinel) reaches(r *redis) bool {
	return r != nil && !s.paused && r.up && !r.paused && !r.busy && inTouch(&s.host, &r.host)
}

func (s *redisSentinel) sendHellos() {
	master := s.config.Master
	hello := fmt.Sprintf("%s,%d,%s,%d,%s,%s,%d,%d", s.addr.Host, s.addr.Port, s.id, s.currentEpoch, setName, master.Host, master.Port, s.config.Epoch)
	for _, r := range s.w.redises {
		if s.reaches(r) {
			r.deliverHello(hello)
		}
	}
}

func (s *redisSentinel) hear(hello string) {
	fields := strings.Split(hello, ",")
	if len(fields) != 8 {
		return
	}
	current, _ := strconv.ParseUint(fields[3], 10, 64)
	epoch, _ := strconv.ParseUint(fields[7], 10, 64)
	s.currentEpoch = max(s.currentEpoch, current)
	if epoch > s.config.Epoch {
		s.config, s.masterSeenAt = core.Config{Epoch: epoch, Master: core.Addr{Host: fields[5], Port: 6379}}, s.w.now
	}
}

func (s *redisSentinel) answer(ask core.Ask) core.Answer {
	s.hear(ask.Hello)
	answer := core.Answer{ID: s.id, Sentinel: true, Vote: core.Vote{Leader: "*"}, View: core.View{Name: setName, Config: s.config}}
	if ask.Master != s.config.Master {
		return answer
	}
	if ask.Candidate != "*" {
		s.currentEpoch = max(s.currentEpoch, ask.Epoch)
		if s.vote.Epoch < ask.Epoch && s.currentEpoch == ask.Epoch {
			s.vote = core.Vote{Leader: ask.Candidate, Epoch: ask.Epoch}
		}
		answer.Vote = s.vote
	}
	answer.Vote.Down = s.w.now-s.masterSeenAt > s.w.downAfter
	return answer
}
