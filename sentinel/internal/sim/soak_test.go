//go:build soak

package sim

import "testing"

func TestSoakSeeds(t *testing.T) { runSeeds(t, 0, 100_000) }
