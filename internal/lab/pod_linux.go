package lab

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"
)

const (
	clusterPassword = "replace-this-password"
	localRedis      = "127.0.0.1:6379"
	// gracePeriod is the manifests' terminationGracePeriodSeconds.
	gracePeriod = time.Minute
)

// Pod is a sidecar with a Redis node or an application's clients. It stands for
// all pods that bear its name, one after another, and so do its processes' logs.
type Pod struct {
	Name    string
	Sidecar *Sidecar
	// Redis and Hook, which runs stop-redis.sh, are nil in an application pod.
	Redis *Redis
	Hook  *Process

	lab  *Lab
	host atomic.Pointer[Host] // nil while the pod is gone
	// stopping lists what has yet to end, in order. The first has been told to.
	stopping []*Process
	killAt   time.Time
}

func (c *Cluster) pod(name string, env Env) *Pod {
	p := &Pod{Name: name, lab: c.lab}
	defaults := Env{"MOORING_LISTEN": "", "MOORING_SENTINEL_LISTEN": "", "MOORING_GOSSIP_LISTEN": "", "MOORING_HTTP_LISTEN": ""}
	p.Sidecar = c.lab.PrepareSidecar(SidecarOptions{Env: defaults.With(c.options.Env).With(env), Place: Place{Dial: p.dial}, Binary: c.options.Binary})
	p.Sidecar.Name, p.Sidecar.HTTPAddr = "the sidecar of "+name, "127.0.0.1:9379"
	p.Sidecar.Proxy = Endpoint{Addr: localRedis, Password: clusterPassword, Dial: p.dial}
	return p
}

func (c *Cluster) redisPod(name string, nodes []string) *Pod {
	l, p := c.lab, c.pod(name, Env{"MOORING_LISTEN": "off"})
	volume := filepath.Join(l.Dir, name)
	l.Check(os.Mkdir(volume, 0o700))
	env := Env{"REDIS_HOST": name, "REDIS_NODES": strings.Join(nodes, " "), "REDIS_PASSWORD": clusterPassword, "REDIS_DIR": volume}
	script := func(file string, args ...string) *Process {
		path := filepath.Join(l.Root(), "deploy", "kubernetes", file)
		return l.newProcess(Command{Name: file + " of " + name, Args: append([]string{"sh", path}, args...), Env: env.List()})
	}
	p.Redis = &Redis{Process: script("start-redis.sh", c.options.RedisArgs...), Endpoint: p.Sidecar.Proxy, Host: name, Port: 6379, Dir: volume, Server: l.Server()}
	p.Hook = script("stop-redis.sh")
	return p
}

// Running reports whether the pod is scheduled.
func (p *Pod) Running() bool { return p.host.Load() != nil }

// Place is where a running pod is.
func (p *Pod) Place() Place { return p.host.Load().Place }

// LoseVolume empties the volume of a pod that is gone: Redis's files and the sidecar's.
func (p *Pod) LoseVolume() {
	p.lab.Helper()
	p.empty(p.Redis.Dir)
	p.empty(p.Sidecar.StateDir)
}

func (p *Pod) empty(dir string) {
	p.lab.Check(os.RemoveAll(dir))
	p.lab.Check(os.Mkdir(dir, 0o700))
}

func (p *Pod) dial(network, addr string) (net.Conn, error) {
	host := p.host.Load()
	if host == nil {
		return nil, fmt.Errorf("%s is gone", p.Name)
	}
	return host.dial(network, addr)
}

// start runs the sidecar until it is live, and then Redis, as with a native sidecar.
func (p *Pod) start(host *Host) {
	p.lab.Helper()
	if p.Redis == nil {
		p.empty(p.Sidecar.StateDir) // an emptyDir
	}
	p.Sidecar.Place.Host, p.Sidecar.Place.Prefix = host.Host, host.Prefix
	p.Sidecar.Settings["MOORING_ANNOUNCE_HOST"] = host.Host
	p.Sidecar.Restart()
	if p.Redis != nil {
		p.Redis.Place, p.Hook.Place = host.Place, host.Place
		p.Redis.Start()
	}
}

// BeginStop gives the pod a head start on those that Cluster.Stop or Delete will stop with it.
func (p *Pod) BeginStop() {
	if len(p.stopping) > 0 {
		return
	}
	if p.killAt = time.Now().Add(gracePeriod); p.Redis != nil {
		p.stopping = []*Process{p.Hook, p.Redis.Process, p.Sidecar.Process}
		p.Hook.Start()
	} else {
		p.stopping = []*Process{p.Sidecar.Process}
		p.Sidecar.Signal(syscall.SIGTERM)
	}
}

// advanceStop sends the next SIGTERM that is due, and reports whether all has ended.
func (p *Pod) advanceStop() bool {
	if len(p.stopping) > 0 && p.stopping[0].Running() && time.Now().After(p.killAt) {
		// Redis ignores SIGTERM if a full sync has ended since the hook's last look. Nothing else has an excuse.
		if late := p.stopping[0]; p.Redis == nil || late != p.Redis.Process || !strings.Contains(late.Log(), "Writing initial AOF, can't exit") {
			p.lab.Errorf("%s had to be killed at the end of the grace period", late.Name)
		}
		for _, process := range p.stopping {
			process.Kill()
		}
	}
	for len(p.stopping) > 0 && !p.stopping[0].Running() {
		if p.stopping = p.stopping[1:]; len(p.stopping) > 0 {
			p.stopping[0].Signal(syscall.SIGTERM)
		}
	}
	return len(p.stopping) == 0
}

func (p *Pod) is(node NodeStatus) bool { return node.IP == hostPort(p.Place().Host, p.Redis.Port) }

func (p *Pod) checkFollows(statuses []Status) error {
	info := p.Redis.Info()
	if info["master_link_status"] != "up" || info["aof_rewrite_in_progress"] != "0" || info["aof_rewrite_scheduled"] != "0" {
		return fmt.Errorf("%s has role %q, master %q, link %q, rewrite %q",
			p.Name, info["role"], info["master_host"], info["master_link_status"], info["aof_rewrite_in_progress"])
	}
	follows := func(seen NodeStatus) bool {
		return p.is(seen) && seen.RunID == info["run_id"] && seen.LinkUp && seen.Promotable
	}
	for _, status := range statuses {
		if !slices.ContainsFunc(status.Replicas, follows) {
			return fmt.Errorf("sidecar %.8s does not see %s follow, among %+v", status.ID, p.Name, status.Replicas)
		}
	}
	return nil
}
