//go:build once

package kubernetes

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/yaml"

	"mooring/cmd/mooring/internal/settings"
)

const (
	chart, example = "../helm", "../helm-example"
	// least are the values without which nothing is rendered.
	least = "image: example.com/mooring:v1\nauth: {password: p}\n"
)

var renderer = sync.OnceValues(func() (string, error) {
	build := exec.Command("nice", "-n", "19", "../../scripts/tool.sh", "render") // Other tests are running.
	build.Stderr = os.Stderr
	path, err := build.Output()
	return strings.TrimSpace(string(path)), err
})

// tryRender has Helm render the release "cache". Of two top-level keys of one name, the later wins.
func tryRender(t *testing.T, dir, values string) (string, error) {
	t.Helper()
	program, err := renderer()
	file := filepath.Join(t.TempDir(), "values.yaml")
	if err := errors.Join(err, os.WriteFile(file, []byte(values), 0o600)); err != nil {
		t.Fatal(err)
	}
	output, err := exec.Command(program, "-values", file, "cache", dir).Output()
	if failure, ok := errors.AsType[*exec.ExitError](err); ok {
		err = errors.New(string(failure.Stderr))
	}
	return string(output), err
}

func render(t *testing.T, dir, values string) manifests {
	t.Helper()
	output, err := tryRender(t, dir, values)
	if err != nil {
		t.Fatal(err)
	}
	var m manifests
	for document := range strings.SplitSeq(output, "\n---\n") {
		text, err := yaml.YAMLToJSONStrict([]byte(document))
		var object metav1.PartialObjectMetadata
		if err := errors.Join(err, yaml.Unmarshal(text, &object)); err != nil {
			t.Fatalf("%v in:\n%s", err, document)
		}
		if string(text) != "null" {
			m.add(t, object.APIVersion+" "+object.Kind, object.Name, text)
		}
	}
	return m
}

func (m manifests) allPods() map[string]corev1.PodTemplateSpec {
	pods := map[string]corev1.PodTemplateSpec{}
	for name, set := range m.statefulSets {
		pods[name] = set.Spec.Template
	}
	for name, deployment := range m.deployments {
		pods[name] = deployment.Spec.Template
	}
	return pods
}

func mooringOf(pod corev1.PodTemplateSpec) corev1.Container {
	return slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers)[0]
}

// give adds a Secret that the user would have made.
func (m *manifests) give(name string, values map[string]string) {
	if m.secrets == nil {
		m.secrets = map[string]corev1.Secret{}
	}
	m.secrets[name] = corev1.Secret{StringData: values}
}

func TestChartIsTheSourceOfTheManifests(t *testing.T) {
	dir := t.TempDir()
	if output, err := exec.Command("./render.sh", dir).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	for _, file := range []string{"redis.yaml", "fleet.yaml", "app.yaml"} {
		want, err := os.ReadFile(filepath.Join(dir, file))
		if got, _ := os.ReadFile(file); err != nil || !bytes.Equal(got, want) {
			t.Errorf("%s is out of date: make manifests (%v)", file, err)
		}
	}
}

func TestChartRendersEachUse(t *testing.T) {
	const everything = `
gateway: {enabled: true, readPort: true, tls: mutual, antiAffinity: hard, nodeSelector: {disk: ssd}, tolerations: [{operator: Exists}]}
tls: {existingSecret: certs}
networkPolicy: {enabled: true}
serviceMonitor: {enabled: true, labels: {release: prometheus}}
prometheusRule: {enabled: true}
imagePullSecrets: [{name: registry}]
`
	for name, c := range map[string]struct{ dir, values, pods string }{
		"a set":          {chart, least, "cache"},
		"an open set":    {chart, least + "settings:\nenvFrom:\nauth: {enabled: false}\nname: \"true\"\nmasterName: \"123\"", "true"},
		"a large set":    {chart, least + everything + "redis: {nodes: 5, antiAffinity: hard, storage: {className: fast}}\ndurable: {enabled: true, confirmations: 2}", "cache cache-gateway"},
		"followers":      {chart, least + everything + "existing: {sentinels: [redis]}\nauth: {existingSecret: given, user: u, sentinelPasswordKey: sentinel}", "cache-gateway"},
		"a public Redis": {chart, least + "gateway: {enabled: true}\nexisting: {sentinels: [redis]}\ntls: {existingSecret: certs, caOnly: true}", "cache-gateway"},
		"voters":         {chart, least + everything + "existing: {nodes: [a, b]}", "cache-gateway"},
		"a sidecar":      {example, "mooring: {auth: {existingSecret: given}, existing: {sentinels: [redis]}}", "app"},
		"a job":          {example, "mooring: {auth: {existingSecret: given}, name: other, redis: {enabled: false}, sidecar: {voter: false}}", "app"},
	} {
		t.Run(name, func(t *testing.T) {
			m := render(t, c.dir, c.values)
			m.give("given", map[string]string{"password": "p", "sentinel": "s"})
			pods := m.allPods()
			require(t, strings.Join(slices.Sorted(maps.Keys(pods)), " ") == c.pods, "the pods are "+c.pods)
			for name, pod := range pods {
				checkPod(t, m, name, pod)
			}
			for name, service := range m.services {
				require(t, slices.ContainsFunc(slices.Collect(maps.Values(pods)), func(pod corev1.PodTemplateSpec) bool {
					return selects(service.Spec.Selector, pod.Labels)
				}), "the Service "+name+" has pods")
			}
		})
	}
}

func checkPod(t *testing.T, m manifests, name string, pod corev1.PodTemplateSpec) {
	s, err := settings.Parse(m.environment(t, mooringOf(pod)))
	if err != nil || len(s.Warnings) > 0 {
		t.Fatalf("the settings of %s: error %v, warnings %q", name, err, s.Warnings)
	}
	require(t, selects(m.budgets[name].Spec.Selector.MatchLabels, pod.Labels), name+" has a disruption budget")
	require(t, (pod.Spec.Affinity == nil) != (pod.Spec.TopologySpreadConstraints == nil), name+" is spread in one way")
	volumes := []string{"data"}
	for _, volume := range pod.Spec.Volumes {
		volumes = append(volumes, volume.Name)
	}
	for _, c := range slices.Concat(pod.Spec.InitContainers, pod.Spec.Containers) {
		require(t, *c.SecurityContext.ReadOnlyRootFilesystem && *pod.Spec.SecurityContext.RunAsNonRoot, c.Name+" is locked down")
		for _, mount := range c.VolumeMounts {
			require(t, slices.Contains(volumes, mount.Name), "the volume "+mount.Name+" exists")
		}
	}

	admitted := map[string]bool{}
	for _, policy := range m.policies {
		for _, rule := range policy.Spec.Ingress {
			for _, port := range rule.Ports {
				admitted[port.Port.String()] = admitted[port.Port.String()] || selects(policy.Spec.PodSelector.MatchLabels, pod.Labels)
			}
		}
	}
	ports := []string{portOf(s.HTTPListen), portOf(s.SentinelListen), portOf(s.GossipListen)}
	for _, port := range slices.Concat(s.Listen, s.ReadListen) {
		ports = append(ports, portOf(port.Address))
	}
	for _, port := range ports {
		require(t, len(m.policies) == 0 || port == "" || admitted[port], "a policy admits port "+port+" of "+name)
	}
}

func TestChartScrapesAndAlerts(t *testing.T) {
	m := render(t, chart, least+"serviceMonitor: {enabled: true}\nprometheusRule: {enabled: true}")
	monitor, service := m.monitors["cache-mooring"].Spec, m.services["cache-mooring-metrics"]
	require(t, selects(monitor.Selector.MatchLabels, service.Labels) && selects(service.Spec.Selector, m.allPods()["cache"].Labels), "the monitor finds the pods")
	require(t, monitor.Endpoints[0].Port == service.Spec.Ports[0].Name && service.Spec.Ports[0].Port == 9379, "it scrapes the HTTP port")
	alerts, err := os.ReadFile("../prometheus/alerts.yml")
	require(t, err == nil && len(m.rules["cache-mooring"].Spec.Groups[0].Rules) == strings.Count(string(alerts), "- alert:"), "it has every alert")
}

func TestChartKeepsValuesAsText(t *testing.T) {
	const awkward = "a \"b\" $(POD_NAME) $$ {{ x }} #: 'c'\n- d"
	m := render(t, chart, fmt.Sprintf(`image: m:1
auth: {password: %[1]q}
redis: {args: [--maxmemory, 4000000000, --proc-title-template, %[1]q]}
settings: {MOORING_GOSSIP_KEY: %[1]q, MOORING_MAX_ARGUMENTS: 20000000, MOORING_MARKERS: false, MOORING_JOIN: ""}`, awkward))
	pod := m.allPods()["cache"]
	redis := pod.Spec.Containers[0]
	env, redisEnv := m.environment(t, mooringOf(pod)), m.environment(t, redis)
	got := []string{
		env["MOORING_GOSSIP_KEY"], redisEnv["REDIS_PASSWORD"], expand(redis.Args[3], redisEnv),
		redis.Args[1], env["MOORING_MAX_ARGUMENTS"], env["MOORING_MARKERS"], env["MOORING_JOIN"],
	}
	if want := []string{awkward, awkward, awkward, "4000000000", "20000000", "false", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	rotating := render(t, chart, "image: m:1\nauth: {password: p, otherPassword: q}").allPods()["cache"]
	require(t, !maps.Equal(rotating.Annotations, render(t, chart, least).allPods()["cache"].Annotations), "a new password rolls the pods")
}

func TestChartNamesWrongValues(t *testing.T) {
	for values, want := range map[string]string{
		`image: ""`:                                  "set image",
		"auth:":                                      "missing property 'auth'",
		"auth: {}":                                   "set auth.password or auth.existingSecret",
		"auth: {password: 12345}":                    "/auth/password",
		"auth: {password: p, existingSecret: s}":     "put them into that Secret",
		"auth: {password: p, enabled: false}":        "a login is given",
		"redis: {node: 5}":                           "'node' not allowed",
		"redis: {nodes: 2}":                          "/redis/nodes",
		"readiness: never":                           "/readiness",
		"settings: {DOWN_AFTER: 1s}":                 "DOWN_AFTER",
		"existing: {sentinels: redis}":               "/existing/sentinels",
		"existing: {sentinels: [a], nodes: [b]}":     "not both",
		"gateway: {tls: server}":                     "gateway.tls needs",
		"tls: {existingSecret: s, caOnly: true}":     "for an existing set",
		"durable: {enabled: true, confirmations: 2}": "confirmations + 2",

		"existing: {sentinels: [a]}\ndurable: {enabled: true}": "durable mode cannot be kept",
	} {
		if _, err := tryRender(t, chart, least+values); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", values, err, want)
		}
	}
}
