package main

import "errors"

// runDropIn runs in place of redis-sentinel. args[0] is the path of its configuration.
func runDropIn([]string) error {
	return errors.ErrUnsupported
}
