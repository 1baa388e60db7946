package sentinel

import (
	"fmt"
	"os"
	"time"

	"mooring/sentinel/internal/conf"
	"mooring/sentinel/internal/core"
)

// ConfServer holds the directives of a sentinel.conf that are about the process.
type ConfServer = conf.Server

// Conf is a loaded sentinel.conf.
type Conf struct {
	Server ConfServer
	// Ignored names the directives that mean nothing here, and Warnings those that may not do what was meant.
	Ignored, Warnings []string

	file *confFile
}

// LoadConf reads a sentinel.conf, and moves the process to its dir. options are
// what redis-sentinel takes after the file's name, such as --port 26380.
func LoadConf(path string, options []string) (*Conf, error) {
	file, err := conf.Read(path, options)
	if err != nil {
		return nil, err
	}
	if dir := file.Server.Dir; dir != "" {
		if err := os.Chdir(dir); err != nil {
			return nil, fmt.Errorf("%s: dir: %w", path, err)
		}
	}
	state, err := file.Load()
	if err != nil {
		return nil, err
	}
	return &Conf{Server: file.Server, Ignored: file.Ignored, Warnings: file.Warnings, file: &confFile{file, state}}, nil
}

// Masters returns the settings of the masters in the file.
func (c *Conf) Masters() []MasterSettings {
	var masters []MasterSettings
	for _, master := range c.file.state.Masters {
		masters = append(masters, master.Settings)
	}
	return masters
}

// Config returns a Config whose masters, passwords and store are the file. The
// arguments are the settings that Redis Sentinel has no directive for.
func (c *Conf) Config(refusedAfter time.Duration, confirmations int) Config {
	for i := range c.file.state.Masters {
		settings := &c.file.state.Masters[i].Settings
		settings.RefusedAfter, settings.Confirmations = refusedAfter, confirmations
	}
	return Config{Passwords: c.Server.Passwords(), LoginHint: "sentinel auth-user and auth-pass", conf: c.file, source: c.Server.SourceAddr}
}

// SetUnreachableAfter gives the masters of the file that setting. It has to come before Start.
func (c *Conf) SetUnreachableAfter(limit time.Duration) {
	for i := range c.file.state.Masters {
		c.file.state.Masters[i].Settings.UnreachableAfter = limit
	}
}

// confFile is a sentinel.conf in the role of the store. What it loads, settings
// included, is used as it is; Config.Settings adds only Voter, ForgetAfter,
// KeepReplicas and Port. Config.Masters is empty beside it.
type confFile struct {
	*conf.File
	state core.State
}

func (f *confFile) Load() (core.State, error) { return f.state, nil }

func (f *confFile) Close() error { return nil }
