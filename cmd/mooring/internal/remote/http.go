// Package remote is how the subcommands reach a running sidecar, and Redis.
package remote

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"mooring/cmd/mooring/internal/report"
)

const (
	// timeout bounds each exchange.
	timeout      = 3 * time.Second
	maxPageBytes = 16 << 20
)

// HTTP is the host:port of a sidecar's HTTP endpoints.
type HTTP string

// Status fetches /status.
func (h HTTP) Status(ctx context.Context) (report.Status, error) {
	page, err := h.Get(ctx, "/status")
	if err != nil {
		return report.Status{}, err
	}
	return decodeStatus(string(h), page)
}

// Get returns a page. Any answer but 200 is an error that quotes its text.
func (h HTTP) Get(ctx context.Context, path string) (string, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+string(h)+path, nil)
	if err != nil {
		return "", fmt.Errorf("%q is not host:port", string(h))
	}
	// A transport of its own ignores HTTP_PROXY, which many containers set.
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}, Timeout: timeout}
	response, err := client.Do(request)
	if err != nil {
		var withURL *url.Error
		if errors.As(err, &withURL) {
			err = withURL.Err
		}
		return "", fmt.Errorf("no sidecar answers HTTP at %s: %w", string(h), err)
	}
	defer response.Body.Close()
	page, err := io.ReadAll(io.LimitReader(response.Body, maxPageBytes))
	if err != nil {
		return "", fmt.Errorf("read %s from %s: %w", path, string(h), err)
	}
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("%s says %s: %.300s", path, response.Status, report.Plain(strings.TrimSpace(string(page))))
	}
	return string(page), nil
}

func decodeStatus(from, page string) (report.Status, error) {
	var status report.Status
	if err := json.Unmarshal([]byte(page), &status); err != nil || status.ID == "" {
		return report.Status{}, fmt.Errorf("what answers at %s is not Mooring", from)
	}
	return status, nil
}
