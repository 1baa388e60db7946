package main

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"mooring/internal/lab"
)

// An exchange is bytes that a client sends at once, and the number of replies that it then awaits.
type exchange struct {
	request []byte
	replies int
}

func command(args ...string) exchange { return exchange{lab.Encode(args...), 1} }

func pipelined(exchanges ...exchange) exchange {
	var all exchange
	for _, e := range exchanges {
		all.request, all.replies = append(all.request, e.request...), all.replies+e.replies
	}
	return all
}

func value(size int) string { return strings.Repeat("x", size) }

// A load is clients that each repeat one request, for the shapes that redis-benchmark cannot make.
type load struct {
	clients int
	request []exchange // one after another
	pause   time.Duration
}

func (b *bench) drive(p path, work load, period time.Duration) sample {
	conns := b.connect(p, work.clients)
	defer hangUp(conns)
	s, err := work.run(conns, period)
	b.Check(err)
	return s
}

func (b *bench) connect(p path, clients int) []*lab.Conn {
	conns := make([]*lab.Conn, clients)
	for i := range conns {
		var err error
		if conns[i], err = p.Open(); err == nil {
			err = command("GET", "absent").perform(conns[i])
		}
		if err != nil {
			b.Fatalf("client %d of %d through %s: %v (is ulimit -Hn high enough?)", i+1, clients, p.name, err)
		}
	}
	return conns
}

// hangUp resets the connections, so that thousands of them do not use up the ports in TIME_WAIT.
func hangUp(conns []*lab.Conn) {
	for _, conn := range conns {
		if tcp, ok := conn.Conn.(*net.TCPConn); ok {
			_ = tcp.SetLinger(0)
		}
		_ = conn.Close()
	}
}

func (l load) run(conns []*lab.Conn, period time.Duration) (sample, error) {
	latencies, failures := make([][]time.Duration, len(conns)), make([]error, len(conns))
	var clients sync.WaitGroup
	started := time.Now()
	for i, conn := range conns {
		clients.Go(func() { latencies[i], failures[i] = l.repeat(conn, started.Add(period)) })
	}
	clients.Wait()
	elapsed := time.Since(started)
	if err := errors.Join(failures...); err != nil {
		return sample{}, err
	}
	all := slices.Concat(latencies...)
	return sample{requests: len(all), rate: float64(len(all)) / elapsed.Seconds(), p50: median(all), p99: quantile(all, 0.99)}, nil
}

func (l load) repeat(conn *lab.Conn, end time.Time) ([]time.Duration, error) {
	_ = conn.SetWriteDeadline(end.Add(lab.Patience))
	var latencies []time.Duration
	for len(latencies) == 0 || time.Now().Before(end) {
		sent := time.Now()
		for _, e := range l.request {
			if err := e.perform(conn); err != nil {
				return nil, err
			}
		}
		latencies = append(latencies, time.Since(sent))
		time.Sleep(l.pause)
	}
	return latencies, nil
}

func (e exchange) perform(conn *lab.Conn) error {
	if _, err := conn.Write(e.request); err != nil {
		return err
	}
	for range e.replies {
		reply, err := conn.Receive()
		if err != nil {
			return err
		}
		if reply.IsError() {
			return fmt.Errorf("error reply: %s", reply.Text)
		}
	}
	return nil
}
