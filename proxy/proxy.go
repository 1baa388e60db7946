// Package proxy carries clients' commands to whichever Redis is master, and
// keeps their connections and sessions alive while the master changes.
package proxy

import (
	"context"
	"errors"
	"net"
)

// A Proxy serves Redis clients. Its methods are safe for concurrent use.
type Proxy struct{ config Config }

// New returns a Proxy that holds commands until SetRoute names a master.
func New(config Config) *Proxy { return &Proxy{config: config.withDefaults()} }

// SetRoute tells the proxy where commands go from now on. It never blocks.
func (p *Proxy) SetRoute(Route) {}

// Serve serves the master port until Close, which closes the listener and makes it return nil.
func (p *Proxy) Serve(net.Listener) error { return errors.ErrUnsupported }

// ServeReads is Serve for the port that reads from replicas.
func (p *Proxy) ServeReads(net.Listener) error { return errors.ErrUnsupported }

// Drain goes on serving, and returns when no client is connected or ctx ends.
func (p *Proxy) Drain(context.Context) error { return nil }

// Close disconnects every client and releases everything.
func (p *Proxy) Close() error { return nil }

// Stats returns the current figures.
func (p *Proxy) Stats() Stats { return Stats{} }
