//go:build once

package kubernetes

import (
	"fmt"
	"os"
	"regexp"
	"testing"
	"time"

	"mooring/internal/lab"
)

// write runs clients through a proxy during an event, and audits them through the same proxy.
func (k *kubelet) write(proxy lab.Endpoint, event func()) lab.Report {
	ledger := k.Ledger(lab.LedgerOptions{Through: []lab.Endpoint{proxy}, Clients: 2, Pause: 20 * time.Millisecond})
	ledger.WaitProgress()
	event()
	ledger.WaitProgress()
	client := k.Start(lab.Command{Name: "the audit", Args: []string{"true"}})
	return ledger.Audit(&lab.Redis{Process: client, Endpoint: proxy})
}

// throughService is how a pod without the sidecar reaches a gateway.
func (k *kubelet) throughService(gateway *livePod, port int) lab.Endpoint {
	number := k.services[gateway.owner].Spec.Ports[port].Port
	return lab.Endpoint{Addr: fmt.Sprint(gateway.place.Host, ":", number), Dial: k.network.Host().Dial, Password: password}
}

func TestPodsOfASetWithTLSKeepEveryWrite(t *testing.T) {
	k := newKubelet(t)
	k.manifests = render(t, chart, fmt.Sprintf(`{image: "m:1", masterName: jobs, auth: {password: %q}, tls: {existingSecret: certs},
		durable: {enabled: true}, gateway: {enabled: true, readPort: true, tls: mutual}}`, password))
	certs, files := k.Certs(), map[string]string{}
	for key, path := range map[string]string{"ca.crt": certs.CAFile, "tls.crt": certs.CertFile, "tls.key": certs.KeyFile} {
		content, err := os.ReadFile(path)
		k.Check(err)
		files[key] = string(content)
	}
	k.give("certs", files)
	k.start("cache", 3)
	gateway := k.start("cache-gateway", 1)[0]
	k.settle()
	proxy, reads := k.throughService(gateway, 0), k.throughService(gateway, 1)
	proxy.TLS = certs.Config()
	proxy.TLS.ServerName = "localhost"
	reads.TLS = proxy.TLS
	k.Wait("reads to go to a replica", func() bool { role, _ := reads.Try("ROLE"); return len(role.Items) > 0 && role.Items[0].Text == "slave" })

	report := k.write(proxy, func() {
		master := k.master(gateway)
		k.stop(master)
		k.startPod(master.owner, master.name)
		k.settle()
	})
	require(t, report.Flawless(), "deleting the master's pod costs nothing: "+report.String())
	report = k.write(proxy, func() { k.master(gateway).containers[1].Kill() })
	require(t, report.Unnoticed() && report.Lost == 0, "a crash loses nothing in durable mode: "+report.String())
}

func TestPodsOfTheManifestsRotateTheirPassword(t *testing.T) {
	k := newKubelet(t)
	k.manifests = build(t)
	old := k.secret("redis")["password"]
	k.start("redis", 3)
	k.start("app", 1)
	t.Cleanup(func() { k.running["app-0"].containers[1].Kill() })
	k.settle()
	login := func(pod, password string) lab.Endpoint {
		return lab.Endpoint{Addr: "127.0.0.1:6379", Dial: k.running[pod].place.Dial, Password: password}
	}

	inUse := old
	for step, secret := range []map[string]string{
		{"password": old, "other-password": password},
		{"password": password, "other-password": old},
		{"password": password},
	} {
		k.give("redis", secret)
		report := k.write(login("app-0", inUse), func() { k.roll("redis", 3) })
		require(t, report.Flawless(), fmt.Sprint("step ", step+1, " costs nothing: ", report))
		k.roll("app", 1)
		inUse = secret["password"]
	}
	counter := k.running["app-0"].containers[1]
	k.Wait("the example to count", func() bool {
		reply, _ := login("app-0", password).Try("GET", "counter")
		return reply.Int() > 10
	})
	require(t, !regexp.MustCompile(`(?i)error|noauth|wrongpass`).MatchString(counter.Log()), "the example logs in: "+counter.Log())
	for pod := range k.running {
		_, err := login(pod, old).Try("PING")
		require(t, err != nil, "the old password no longer opens "+pod)
	}
}

func TestPodsOfAGatewayFollowSentinelsAndAreReadyAsChosen(t *testing.T) {
	k := newKubelet(t)
	places := k.network.Places(3)
	set := k.ReplicaSet(2, lab.RedisOptions{Password: password}, places...)
	old := set.Master()
	for _, place := range places {
		k.WaitWatching(k.RedisSentinel(lab.SentinelOptions{Master: old, Port: 26379, Password: "theirs", Place: place}).Endpoint, 2, 0)
	}
	k.network.Names.Set("redis", places...)
	gateway := func(name, more string) *livePod {
		k.manifests = render(t, chart, `{image: "m:1", name: `+name+`, existing: {sentinels: [redis]}, gateway: {enabled: true},
			auth: {existingSecret: redis, passwordKey: redis-password, sentinelPasswordKey: sentinel-password}, `+more+`}`)
		k.give("redis", map[string]string{"redis-password": password, "sentinel-password": "theirs"})
		return k.start(name+"-gateway", 1)[0]
	}
	strict := gateway("store", "settings: {MOORING_HOLD_TIMEOUT: 2s}")
	lenient := gateway("cache", "settings: {MOORING_HOLD_TIMEOUT: 2s}, readiness: always")
	plain := gateway("plain", "readiness: redis")
	k.settle()
	report := k.write(k.throughService(plain, 0), old.Kill)
	require(t, report.Unnoticed(), "a crash goes unnoticed: "+report.String())

	for _, node := range set.Nodes {
		node.Kill()
	}
	k.Wait("a pod that needs Redis to be unready", func() bool { return !k.ready(strict) && lenient.mooring.Ready() != nil })
	require(t, k.ready(lenient), "a pod with a cache stays ready")
}

func TestPodsOfAGatewayVoteForABareSet(t *testing.T) {
	k := newKubelet(t)
	set := k.ReplicaSet(2, lab.RedisOptions{Password: password}, k.network.Places(3)...)
	k.manifests = render(t, chart, fmt.Sprintf(`{image: "m:1", existing: {nodes: [%q]}, gateway: {enabled: true}, auth: {password: %q}}`, set.Nodes[1].Addr, password))
	gateways := k.start("cache-gateway", int(*k.deployments["cache-gateway"].Spec.Replicas))
	k.settle()
	report := k.write(k.throughService(gateways[0], 0), set.Master().Kill)
	require(t, report.Unnoticed(), "a crash goes unnoticed: "+report.String())
}

// A master's pod is back within down-after, so the Sentinels keep it: the same name, at another address.
func TestPodsOfAGatewayFollowTheMastersName(t *testing.T) {
	k := newKubelet(t)
	node := func() *lab.Redis {
		redis := k.Redis(lab.RedisOptions{Password: password, Port: 6379, Place: k.network.Host().Place})
		k.network.Names.Set("node-0", redis.Place)
		return redis
	}
	first, place := node(), k.network.Host().Place
	k.RedisSentinel(lab.SentinelOptions{Port: 26379, Place: place, Config: []string{
		"sentinel resolve-hostnames yes", "sentinel announce-hostnames yes", "sentinel monitor mymaster node-0 6379 1",
		fmt.Sprintf("sentinel auth-pass mymaster %q", password),
	}})
	k.network.Names.Set("redis", place)
	k.manifests = render(t, chart, fmt.Sprintf(`{image: "m:1", existing: {sentinels: [redis]}, gateway: {enabled: true}, auth: {password: %q}}`, password))
	gateway := k.start("cache-gateway", 1)[0]
	client := k.Connect(k.throughService(gateway, 0))
	client.Expect("OK", "SET", "k", "before")

	first.Kill()
	k.network.Names.Set("node-0")
	gateway.mooring.WaitStatus("a hold", func(status lab.Status) bool { return status.Hold != "" })
	client.Send("SET", "k", "v")
	second := node()
	require(t, client.Receive().Text == "OK", "the held write is answered")
	second.Client().Expect("v", "GET", "k")
}
