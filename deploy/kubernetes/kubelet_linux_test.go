//go:build once

package kubernetes

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"syscall"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"mooring/internal/lab"
)

// A kubelet runs rendered pods as real processes: their commands, variables, files, probes and
// hooks, each pod on a host of its own. It knows no images, users, limits or policies.
type kubelet struct {
	*lab.Lab
	manifests
	t       *testing.T
	network *lab.Network
	running map[string]*livePod
	lives   int
}

type livePod struct {
	name, owner string
	template    corev1.PodTemplateSpec
	place       lab.Place
	containers  []*liveContainer
	mooring     *lab.Sidecar
}

type liveContainer struct {
	corev1.Container
	*lab.Process
	// localise puts the lab's folders for the container's mounts.
	localise func(string) string
}

func newKubelet(t *testing.T) *kubelet {
	t.Parallel()
	l := lab.New(t)
	return &kubelet{Lab: l, t: t, network: l.Network(), running: map[string]*livePod{}}
}

// start runs so many pods of a StatefulSet or a Deployment.
func (k *kubelet) start(owner string, count int) (pods []*livePod) {
	for i := range count {
		pods = append(pods, k.startPod(owner, fmt.Sprint(owner, "-", i)))
	}
	return pods
}

func (k *kubelet) startPod(owner, name string) *livePod {
	p := &livePod{name: name, owner: owner, template: k.allPods()[owner], place: k.network.Host().Place}
	k.running[name], k.lives = p, k.lives+1
	k.publish()
	for _, spec := range slices.Concat(p.template.Spec.InitContainers, p.template.Spec.Containers) {
		c := &liveContainer{Container: spec, localise: k.mount(p, spec)}
		env := lab.Env(k.environmentOf(k.t, spec, name, p.place.Host))
		args := slices.Concat(spec.Command, spec.Args)
		for i := range args {
			args[i] = c.localise(expand(args[i], env))
		}
		for variable, value := range env {
			env[variable] = c.localise(value)
		}
		switch spec.Name {
		case "mooring":
			args = []string{k.Binary()}
		case "redis":
			args = append(args, "--repl-diskless-sync-delay", "0") // This only saves time.
		}
		c.Process = k.Start(lab.Command{Name: spec.Name + " of " + name, Args: args, Env: env.List(), Place: p.place})
		if p.containers = append(p.containers, c); spec.Name == "mooring" {
			p.mooring = &lab.Sidecar{Process: c.Process, HTTPAddr: "127.0.0.1:" + spec.StartupProbe.HTTPGet.Port.String()}
		}
		k.Wait(c.Process.Name+" to start", func() bool { return k.passes(p, c, spec.StartupProbe) })
	}
	return p
}

// mount fills a folder for each volume. A claim's outlives the pod.
func (k *kubelet) mount(p *livePod, c corev1.Container) (localise func(string) string) {
	folders := map[string]string{}
	for _, mount := range c.VolumeMounts {
		folder := filepath.Join(p.name, mount.Name, mount.SubPath)
		var files map[string]string
		for _, volume := range p.template.Spec.Volumes {
			if volume.Name != mount.Name {
				continue
			}
			folder = filepath.Join(fmt.Sprint("life", k.lives), mount.Name)
			if volume.ConfigMap != nil {
				files = k.configMaps[volume.ConfigMap.Name].Data
			} else if volume.Secret != nil {
				files = k.secret(volume.Secret.SecretName)
			}
		}
		folders[mount.MountPath] = filepath.Join(k.Dir, folder)
		k.Check(os.MkdirAll(folders[mount.MountPath], 0o700))
		for name, content := range files {
			k.WriteFile(filepath.Join(folder, name), content)
		}
	}
	return func(text string) string {
		for path, folder := range folders {
			text = regexp.MustCompile(`(^| )`+path+`\b`).ReplaceAllString(text, "${1}"+folder)
		}
		return text
	}
}

// publish gives each Service, and each pod behind one, its name.
func (k *kubelet) publish() {
	for name, service := range k.services {
		var places []lab.Place
		for _, p := range k.running {
			if selects(service.Spec.Selector, p.template.Labels) {
				places = append(places, p.place)
				k.network.Names.Set(p.name+"."+name, p.place)
			}
		}
		k.network.Names.Set(name, places...)
	}
}

func (k *kubelet) exec(c *liveContainer, command []string) int {
	args := slices.Clone(command)
	for i := range args {
		args[i] = c.localise(args[i])
	}
	return k.Start(lab.Command{Name: fmt.Sprint(command, " in ", c.Process.Name), Args: args, Env: c.Process.Env, Place: c.Place}).WaitExit()
}

func (k *kubelet) passes(p *livePod, c *liveContainer, probe *corev1.Probe) bool {
	switch {
	case probe == nil:
		return true
	case probe.Exec != nil:
		time.Sleep(300 * time.Millisecond) // Each try is a process.
		return k.exec(c, probe.Exec.Command) == 0
	}
	code, _, _ := (&lab.Sidecar{Process: c.Process, HTTPAddr: p.place.Host + ":" + probe.HTTPGet.Port.String()}).Get(probe.HTTPGet.Path)
	return code == http.StatusOK
}

func (k *kubelet) ready(p *livePod) bool {
	return !slices.ContainsFunc(p.containers, func(c *liveContainer) bool { return !k.passes(p, c, c.ReadinessProbe) })
}

// settle waits until every pod is ready and, as minReadySeconds allows for, could take part in a failover.
func (k *kubelet) settle() {
	for _, p := range k.running {
		p.mooring.WaitStatus(p.name+" to settle", func(status lab.Status) bool {
			following := !slices.ContainsFunc(status.Replicas, func(r lab.NodeStatus) bool { return r.Down || !r.Promotable })
			voters := status.Standing == "follower" || status.Standing == "voter" && status.UsableVoters == len(k.running)
			return status.RoutesTo() != "" && status.FailoverBlocker == "" && len(status.Replicas) == 2 && following && voters
		})
	}
	for _, p := range k.running {
		k.Wait(p.name+" to be ready", func() bool { return k.ready(p) })
	}
}

// stop runs the hooks, and ends the sidecar last.
func (k *kubelet) stop(p *livePod) {
	for _, c := range slices.Backward(p.containers) {
		if c.Lifecycle != nil && k.exec(c, c.Lifecycle.PreStop.Exec.Command) != 0 {
			k.Fatalf("the hook of %s failed", p.name)
		}
		c.Stop()
		_ = syscall.Kill(-c.PID(), syscall.SIGKILL) // A container's other processes end with its first.
	}
	delete(k.running, p.name)
	k.network.Names.Set(p.name + "." + p.owner)
	k.publish()
}

// roll replaces pods one at a time, from the last, as a rolling update does.
func (k *kubelet) roll(owner string, count int) {
	for i := count - 1; i >= 0; i-- {
		name := fmt.Sprint(owner, "-", i)
		k.stop(k.running[name])
		k.startPod(owner, name)
		k.settle()
	}
}

// master returns the pod whose Redis this pod's sidecar sends commands to.
func (k *kubelet) master(seenFrom *livePod) *livePod {
	ip := seenFrom.mooring.Status().Master.IP
	for _, p := range k.running {
		if p.place.Host+":6379" == ip {
			return p
		}
	}
	k.Fatalf("no pod has %s", ip)
	return nil
}
