package partition

import (
	"testing"

	"mooring/internal/lab"
)

// The other tests would pass for the wrong reason if a cut did not cut.
func TestNetworkResolvesCutsAndHeals(t *testing.T) {
	t.Parallel()
	l := lab.New(t)
	network := l.Network()
	set := l.ReplicaSet(1, lab.RedisOptions{}, network.Places(2)...)
	master, replica := set.Nodes[0], set.Nodes[1]
	network.Names.Set("master.lab", master.Place)
	replica.Must("REPLICAOF", "master.lab", replica.Info("replication")["master_port"])
	client := master.Client()
	for _, cut := range []func(...lab.Place){network.Isolate, network.Deafen} {
		l.Wait("the link", func() bool { return replica.Info("replication")["master_link_status"] == "up" })
		cut(master.Place)
		client.Must("INCR", "writes")
		client.Expect("0", "WAIT", "1", "300")
		network.Heal()
		client.Expect("1", "WAIT", "1", "30000")
	}
}
