// Package follow tests sidecars in front of Sentinels that somebody else runs.
package follow
