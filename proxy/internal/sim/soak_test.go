//go:build soak

package sim

import "testing"

func TestSoakSeeds(t *testing.T) { playSeeds(t, 1000, 20_000) }
