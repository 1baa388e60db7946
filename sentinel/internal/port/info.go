package port

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"mooring/sentinel/internal/core"
)

var infoSections = []struct {
	title  string
	fields func(*Server, core.Status) fields
}{
	{"Server", (*Server).serverInfo},
	{"Clients", (*Server).clientsInfo},
	{"Stats", (*Server).statsInfo},
	{"CPU", (*Server).cpuInfo},
	{"Sentinel", (*Server).sentinelInfo},
}

func (c *call) info() error {
	asked := func(name string) bool {
		return slices.ContainsFunc(c.args, func(arg string) bool { return strings.EqualFold(arg, name) })
	}
	all := len(c.args) == 0 || asked("all") || asked("default") || asked("everything")
	status := c.server.backend.Status()
	var sections []string
	for _, section := range infoSections {
		if !all && !asked(section.title) {
			continue
		}
		text := "# " + section.title + "\r\n"
		for pair := range slices.Chunk(section.fields(c.server, status), 2) {
			text += pair[0] + ":" + oneLine.Replace(pair[1]) + "\r\n"
		}
		sections = append(sections, text)
	}
	c.WriteBulkString(strings.Join(sections, "\r\n"))
	return nil
}

var oneLine = strings.NewReplacer("\r", " ", "\n", " ")

func (s *Server) serverInfo(status core.Status) fields {
	executable, _ := os.Executable() // Empty is as good an answer as any.
	uptime := time.Since(s.started)
	f := fields{"redis_version", redisVersion, "mooring_version", s.Version, "redis_mode", "sentinel", "os", runtime.GOOS + " " + runtime.GOARCH}
	f.number("arch_bits", strconv.IntSize)
	f.number("process_id", os.Getpid())
	f.add("run_id", s.runID)
	f.number("tcp_port", status.Settings.Port)
	f.add("server_time_usec", strconv.FormatInt(time.Now().UnixMicro(), 10))
	f.number("uptime_in_seconds", int(uptime.Seconds()))
	f.number("uptime_in_days", int(uptime.Hours()/24))
	return append(f, "executable", executable, "config_file", s.ConfigFile)
}

func (s *Server) clientsInfo(core.Status) (f fields) {
	f.number("connected_clients", len(s.allClients()))
	f.number("maxclients", s.MaxClients)
	f.number("blocked_clients", 0)
	return f
}

func (s *Server) statsInfo(core.Status) (f fields) {
	channels, patterns := map[string]bool{}, map[string]bool{}
	for _, c := range s.allClients() {
		session := c.snapshot()
		for _, name := range session.channels {
			channels[name] = true
		}
		for _, name := range session.patterns {
			patterns[name] = true
		}
	}
	f.number("total_connections_received", int(s.accepted.Load()))
	f.number("total_commands_processed", int(s.commands.Load()))
	f.number("rejected_connections", int(s.rejected.Load()))
	f.number("pubsub_channels", len(channels))
	f.number("pubsub_patterns", len(patterns))
	f.number("total_error_replies", int(s.errorCount.Load()))
	return f
}

func (s *Server) cpuInfo(core.Status) fields {
	var own, children syscall.Rusage
	// Neither call can fail with these arguments.
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &own)
	_ = syscall.Getrusage(syscall.RUSAGE_CHILDREN, &children)
	seconds := func(t syscall.Timeval) string { return fmt.Sprintf("%d.%06d", t.Sec, t.Usec) }
	return fields{
		"used_cpu_sys", seconds(own.Stime), "used_cpu_user", seconds(own.Utime),
		"used_cpu_sys_children", seconds(children.Stime), "used_cpu_user_children", seconds(children.Utime),
	}
}

func (s *Server) sentinelInfo(status core.Status) (f fields) {
	jobs, running, tiltSeconds := s.scripts.Pending(), 0, -1
	for _, job := range jobs {
		running += bit(job.Running)
	}
	if status.Tilt {
		tiltSeconds = int(status.TiltFor.Seconds())
	}
	f.number("sentinel_masters", len(status.Masters))
	f.number("sentinel_tilt", bit(status.Tilt))
	f.number("sentinel_tilt_since_seconds", tiltSeconds)
	f.number("sentinel_running_scripts", running)
	f.number("sentinel_scripts_queue_length", len(jobs))
	f.number("sentinel_simulate_failure_flags", int(s.crashPoints.Load()))
	for i, set := range status.Masters {
		master, health := shownMaster(set), "ok"
		if set.ObjectivelyDown {
			health = "odown"
		} else if master.Down {
			health = "sdown"
		}
		f.add("master"+strconv.Itoa(i), fmt.Sprintf("name=%s,status=%s,address=%s:%d,slaves=%d,sentinels=%d",
			set.Name, health, master.Addr.Host, master.Addr.Port, len(set.Replicas), len(listedPeers(set))+1))
	}
	return f
}
