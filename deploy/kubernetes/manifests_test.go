// Package kubernetes tests the chart, the manifests and the Redis pod's scripts. It is a
// module of its own, to keep Kubernetes out of the binary's dependencies.
package kubernetes

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	appsv1 "k8s.io/api/apps/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"sigs.k8s.io/json"
	"sigs.k8s.io/kustomize/api/krusty"
	"sigs.k8s.io/kustomize/kyaml/filesys"
	"sigs.k8s.io/yaml"

	"mooring/cmd/mooring/internal/settings"
)

// manifests is what kubectl apply -k would send, by name.
type manifests struct {
	secrets      map[string]corev1.Secret
	configMaps   map[string]corev1.ConfigMap
	services     map[string]corev1.Service
	deployments  map[string]appsv1.Deployment
	statefulSets map[string]appsv1.StatefulSet
	budgets      map[string]policyv1.PodDisruptionBudget
	policies     map[string]networkingv1.NetworkPolicy
	monitors     map[string]serviceMonitor
	rules        map[string]prometheusRule
}

// These two have the fields of the Prometheus Operator's types that the chart uses.
type serviceMonitor struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     struct {
		Selector  metav1.LabelSelector `json:"selector"`
		Endpoints []struct {
			Port     string `json:"port"`
			Path     string `json:"path"`
			Interval string `json:"interval"`
		} `json:"endpoints"`
	} `json:"spec"`
}

type prometheusRule struct {
	metav1.TypeMeta
	Metadata metav1.ObjectMeta `json:"metadata"`
	Spec     struct {
		Groups []struct {
			Name  string `json:"name"`
			Rules []struct {
				Alert       string            `json:"alert"`
				Expr        string            `json:"expr"`
				For         string            `json:"for"`
				Labels      map[string]string `json:"labels"`
				Annotations map[string]string `json:"annotations"`
			} `json:"rules"`
		} `json:"groups"`
	} `json:"spec"`
}

func build(t *testing.T) manifests {
	t.Helper()
	built, err := krusty.MakeKustomizer(krusty.MakeDefaultOptions()).Run(filesys.MakeFsOnDisk(), ".")
	if err != nil {
		t.Fatal(err)
	}
	var m manifests
	for _, resource := range built.Resources() {
		text, err := resource.MarshalJSON()
		if err != nil {
			t.Fatal(err)
		}
		m.add(t, resource.GetApiVersion()+" "+resource.GetKind(), resource.GetName(), text)
	}
	return m
}

func (m *manifests) add(t *testing.T, kind, name string, text []byte) {
	t.Helper()
	var err error
	switch kind {
	case "v1 Secret":
		err = decode(text, name, &m.secrets)
	case "v1 ConfigMap":
		err = decode(text, name, &m.configMaps)
	case "v1 Service":
		err = decode(text, name, &m.services)
	case "apps/v1 Deployment":
		err = decode(text, name, &m.deployments)
	case "apps/v1 StatefulSet":
		err = decode(text, name, &m.statefulSets)
	case "policy/v1 PodDisruptionBudget":
		err = decode(text, name, &m.budgets)
	case "networking.k8s.io/v1 NetworkPolicy":
		err = decode(text, name, &m.policies)
	case "monitoring.coreos.com/v1 ServiceMonitor":
		err = decode(text, name, &m.monitors)
	case "monitoring.coreos.com/v1 PrometheusRule":
		err = decode(text, name, &m.rules)
	default:
		err = errors.New("unexpected kind")
	}
	if err != nil {
		t.Fatalf("%s %s: %v", kind, name, err)
	}
}

// decode is as strict as the API server: no unknown, repeated or miscased field.
func decode[T any](text []byte, name string, into *map[string]T) error {
	var object T
	faults, err := json.UnmarshalStrict(text, &object)
	if err != nil {
		return err
	}
	if len(faults) > 0 {
		return fmt.Errorf("%v", faults)
	}
	if *into == nil {
		*into = map[string]T{}
	}
	(*into)[name] = object
	return nil
}

func (m manifests) pods() map[string]corev1.PodTemplateSpec {
	return map[string]corev1.PodTemplateSpec{"app": m.deployments["app"].Spec.Template, "redis": m.statefulSets["redis"].Spec.Template}
}

// environment is what the kubelet would give a container of the pod redis-1.
func (m manifests) environment(t *testing.T, c corev1.Container) map[string]string {
	t.Helper()
	return m.environmentOf(t, c, "redis-1", "10.0.0.7")
}

func (m manifests) environmentOf(t *testing.T, c corev1.Container, pod, ip string) map[string]string {
	t.Helper()
	env := map[string]string{}
	for _, source := range c.EnvFrom {
		maps.Copy(env, m.configMaps[source.ConfigMapRef.Name].Data)
	}
	for _, v := range c.Env {
		value, optional := expand(v.Value, env), false
		if from := v.ValueFrom; from != nil && from.SecretKeyRef != nil {
			value, optional = m.secret(from.SecretKeyRef.Name)[from.SecretKeyRef.Key], from.SecretKeyRef.Optional != nil
		} else if from != nil {
			value = map[string]string{"status.podIP": ip, "metadata.name": pod}[from.FieldRef.FieldPath]
		}
		if value != "" {
			env[v.Name] = value
		} else if !optional {
			t.Fatalf("%s of container %s refers to nothing", v.Name, c.Name)
		}
	}
	return env
}

// expand replaces $(NAME) and $$, as the kubelet does.
func expand(text string, env map[string]string) string {
	return regexp.MustCompile(`\$\$|\$\(\w+\)`).ReplaceAllStringFunc(text, func(reference string) string {
		if reference == "$$" {
			return "$"
		}
		return cmp.Or(env[reference[2:len(reference)-1]], reference)
	})
}

func (m manifests) secret(name string) map[string]string {
	values := map[string]string{}
	for key, value := range m.secrets[name].Data {
		values[key] = string(value)
	}
	maps.Copy(values, m.secrets[name].StringData)
	return values
}

func selects(selector, podLabels map[string]string) bool {
	return len(selector) > 0 && labels.SelectorFromSet(selector).Matches(labels.Set(podLabels))
}

func portOf[T ~string](addr T) string {
	_, port, _ := net.SplitHostPort(string(addr))
	return port
}

func require(t *testing.T, holds bool, what string) {
	t.Helper()
	if !holds {
		t.Errorf("expected that %s", what)
	}
}

func TestDecodingRefusesAMisspeltField(t *testing.T) {
	var services map[string]corev1.Service
	require(t, decode([]byte(`{"spec": {"clusterIp": "None"}}`), "", &services) != nil, "clusterIp is refused")
}

func TestSidecarsAgreeWithTheirSettings(t *testing.T) {
	m := build(t)
	dockerfile, err := os.ReadFile("../../Dockerfile")
	if err != nil {
		t.Fatal(err)
	}
	for name, pod := range m.pods() {
		t.Run(name, func(t *testing.T) {
			sidecar := pod.Spec.InitContainers[0]
			env := m.environment(t, sidecar)
			env["MOORING_STATE_DIR"] = sidecar.VolumeMounts[0].MountPath
			s, err := settings.Parse(env)
			if err != nil || len(s.Warnings) > 0 {
				t.Fatalf("settings: error %v, warnings %q", err, s.Warnings)
			}
			require(t, strings.Contains(string(dockerfile), "MOORING_STATE_DIR="+s.StateDir+"\n"), "the image's state folder is on the volume")
			require(t, *sidecar.RestartPolicy == corev1.ContainerRestartPolicyAlways, "it is a native sidecar")
			require(t, len(s.GossipSecrets()) > 0 && len(s.SentinelPasswords()) > 0, "gossip and the Sentinel port have a secret")
			require(t, time.Duration(*pod.Spec.TerminationGracePeriodSeconds)*time.Second > s.DrainTimeout, "the drain fits in the grace period")

			for _, probe := range []*corev1.Probe{sidecar.StartupProbe, sidecar.LivenessProbe} {
				require(t, probe.HTTPGet.Path == "/livez", "no restart depends on a master")
				require(t, probe.HTTPGet.Port.String() == portOf(s.HTTPListen), "the probes reach the HTTP port")
			}

			host, port, _ := net.SplitHostPort(env["MOORING_JOIN"])
			seed := m.services[host].Spec
			require(t, port == portOf(s.GossipListen), "the seed has the gossip port")
			require(t, seed.ClusterIP == "None" && seed.PublishNotReadyAddresses && selects(seed.Selector, pod.Labels),
				"the seed is a headless Service that lists this pod, ready or not")

			policy := m.policies["mooring"].Spec
			peers := policy.Ingress[0]
			require(t, selects(policy.PodSelector.MatchLabels, pod.Labels) && selects(peers.From[0].PodSelector.MatchLabels, pod.Labels),
				"the network policy guards and admits this pod")
			for _, want := range []string{"6379/TCP", portOf(s.SentinelListen) + "/TCP", port + "/TCP", port + "/UDP"} {
				require(t, slices.ContainsFunc(peers.Ports, func(p networkingv1.NetworkPolicyPort) bool {
					return p.Port.String()+"/"+string(*p.Protocol) == want
				}), "peers may reach "+want)
			}
		})
	}
}

func TestPodsAreSpreadBudgetedAndUnprivileged(t *testing.T) {
	m := build(t)
	volumes := map[string][]string{"redis": {m.statefulSets["redis"].Spec.VolumeClaimTemplates[0].Name}}
	for name, pod := range m.pods() {
		budget, spread := m.budgets[name].Spec, pod.Spec.TopologySpreadConstraints[0]
		require(t, selects(budget.Selector.MatchLabels, pod.Labels) && budget.MaxUnavailable.IntValue() == 1, name+" loses one pod at a time")
		require(t, selects(spread.LabelSelector.MatchLabels, pod.Labels) && spread.TopologyKey == corev1.LabelHostname, name+" is spread over nodes")
		require(t, *pod.Spec.SecurityContext.RunAsNonRoot, name+" is not root")
		for _, volume := range pod.Spec.Volumes {
			volumes[name] = append(volumes[name], volume.Name)
		}
		for _, c := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
			require(t, *c.SecurityContext.ReadOnlyRootFilesystem && !*c.SecurityContext.AllowPrivilegeEscalation, c.Name+" is locked down")
			require(t, strings.Contains(c.Image, ":"), c.Image+" has a tag")
			for _, mount := range c.VolumeMounts {
				require(t, slices.Contains(volumes[name], mount.Name), "the volume "+mount.Name+" exists")
			}
		}
	}
	require(t, m.pods()["app"].Spec.InitContainers[0].ReadinessProbe.HTTPGet.Path == "/readyz", "the application is ready only with its sidecar")
}

func TestRedisPodsHaveTheirNamesAndScripts(t *testing.T) {
	m := build(t)
	set := m.statefulSets["redis"]
	pod := set.Spec.Template
	redis := pod.Spec.Containers[0]
	env, sidecarEnv := m.environment(t, redis), m.environment(t, pod.Spec.InitContainers[0])

	var names []string
	for i := range *set.Spec.Replicas {
		names = append(names, fmt.Sprintf("%s-%d.%s", set.Name, i, set.Spec.ServiceName))
	}
	require(t, env["REDIS_NODES"] == strings.Join(names, " ") && env["REDIS_HOST"] == names[1], "the start script knows the nodes")
	require(t, sidecarEnv["MOORING_REDIS"] == strings.Join(names, ":6379,")+":6379", "the sidecars know the nodes")
	require(t, env["REDIS_PASSWORD"] == sidecarEnv["MOORING_REDIS_PASSWORD"], "both have one password")
	require(t, sidecarEnv["MOORING_LISTEN"] == "off", "the sidecar leaves port 6379 to Redis")

	service := m.services[set.Spec.ServiceName].Spec
	require(t, service.ClusterIP == "None" && service.PublishNotReadyAddresses && selects(service.Selector, pod.Labels), "the names resolve from the start")

	scripts := m.configMaps[pod.Spec.Volumes[0].ConfigMap.Name].Data
	for _, command := range [][]string{redis.Command, redis.Lifecycle.PreStop.Exec.Command, redis.ReadinessProbe.Exec.Command} {
		dir, file := path.Split(command[1])
		require(t, dir == redis.VolumeMounts[1].MountPath+"/" && scripts[file] != "", command[1]+" is mounted")
	}
}

func TestDocumentedSidecarIsValid(t *testing.T) {
	page, err := os.ReadFile("../../docs/kubernetes.md")
	if err != nil {
		t.Fatal(err)
	}
	_, snippet, _ := strings.Cut(string(page), "Without Helm")
	_, snippet, _ = strings.Cut(snippet, "```yaml\n")
	snippet, _, _ = strings.Cut(snippet, "```")
	var pod corev1.PodTemplateSpec
	if err := yaml.UnmarshalStrict([]byte(snippet), &pod); err != nil {
		t.Fatal(err)
	}
	m := build(t)
	example := m.environment(t, m.pods()["app"].Spec.InitContainers[0])
	for name, value := range m.environment(t, pod.Spec.InitContainers[0]) {
		require(t, example[name] == value, name+" is as in the manifests")
	}
	require(t, selects(m.services["mooring-gossip"].Spec.Selector, pod.Labels), "the pod joins the fleet")
}
