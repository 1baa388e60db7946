// Package sim runs the proxy's production engine against modelled clients, sockets and
// Redis nodes, on a simulated clock. A seed decides everything, so it replays a failure.
package sim
