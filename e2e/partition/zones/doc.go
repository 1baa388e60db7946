// Package zones tests that a fleet which is cut in two holds traffic only where
// that prevents harm. Like the partition tests, it needs Linux and root.
package zones
