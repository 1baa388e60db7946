// Package partition tests real sidecars and Redis servers on hosts of their own:
// network and mount namespaces, with nftables between them and a DNS server
// that the test controls. It needs Linux and root, and fails without them.
package partition
