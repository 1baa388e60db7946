//go:build !linux

package main

import "mooring/internal/lab"

func newHosts(l *lab.Lab) (near, far lab.Place, cut func() (heal func())) {
	l.Fatalf("this case makes network namespaces, which takes Linux; choose others with -only and -case")
	return near, far, nil
}
