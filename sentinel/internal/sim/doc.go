// Package sim runs the production state machine against modelled Redis nodes,
// a modelled network and modelled disks, on a simulated clock. It is all tests.
//
// A seed fixes a whole run. To replay one with its trace:
//
//	go test ./sentinel/internal/sim -run TestSeeds -seed 42 -v
package sim
