//go:build once

package operator

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"mooring/internal/lab"
)

const pace = 10 * time.Millisecond

type dashboard struct {
	Templating struct {
		List []struct{ Name, Type, Query string }
	}
	Panels []struct {
		Title   string
		Targets []struct{ Expr, LegendFormat string }
	}
}

// query returns the labels of each series that has a number.
func query(prometheus, expression string) ([]map[string]string, error) {
	response, err := http.PostForm("http://"+prometheus+"/api/v1/query", url.Values{"query": {expression}})
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	var answer struct {
		Error string
		Data  struct {
			Result []struct {
				Metric map[string]string
				Value  [2]json.RawMessage
			}
		}
	}
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil {
		return nil, err
	}
	var found []map[string]string
	for _, series := range answer.Data.Result {
		if string(series.Value[1]) != `"NaN"` {
			found = append(found, series.Metric)
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s gives nothing %s", expression, answer.Error)
	}
	return found, nil
}

func TestEveryQueryOfTheDashboardFindsData(t *testing.T) {
	l := newLab(t)
	text, err := os.ReadFile("../../deploy/grafana/dashboard.json")
	l.Check(err)
	var d dashboard
	l.Check(json.Unmarshal(text, &d))

	f, s := loneSidecar(l, lab.RedisOptions{}, lab.SidecarOptions{})
	prometheus := l.Addr()
	config := l.WriteFile("prometheus.yml", "scrape_configs: [{job_name: sidecars, scrape_interval: 500ms, static_configs: [{targets: ['"+s.HTTPAddr+"']}]}]")
	l.Start(lab.Command{Name: "prometheus", Args: []string{
		"prometheus", "--config.file", config, "--web.listen-address", prometheus, "--storage.tsdb.path", filepath.Join(l.Dir, "series"),
	}})
	ledger := l.Ledger(lab.LedgerOptions{Through: f.Proxies(), Clients: 2, Pause: pace})
	// find requires that the series have all the labels.
	find := func(what, expression string, labels ...string) (found []map[string]string) {
		l.Eventually(what, func() error {
			if found, err = query(prometheus, expression); err != nil {
				return err
			}
			for _, label := range labels {
				if found[0][label] == "" {
					return fmt.Errorf("%s has no label %s", expression, label)
				}
			}
			return nil
		})
		return found
	}

	// The variables are filled as Grafana fills them, from their own queries.
	values := []string{"$__rate_interval", "5m", "$__range", "1h"}
	for _, variable := range d.Templating.List {
		if variable.Type == "query" {
			parts := regexp.MustCompile(`^label_values\((.*), (\w+)\)$`).FindStringSubmatch(strings.NewReplacer(values...).Replace(variable.Query))
			values = append(values, "$"+variable.Name, find(variable.Name, parts[1], parts[2])[0][parts[2]])
		}
	}
	killMaster(f)
	ledger.WaitProgress()
	queries := 0
	for _, panel := range d.Panels {
		for _, target := range panel.Targets {
			var labels []string
			for _, used := range regexp.MustCompile(`{{(\w+)}}`).FindAllStringSubmatch(target.LegendFormat, -1) {
				labels = append(labels, used[1])
			}
			find(panel.Title, strings.NewReplacer(values...).Replace(target.Expr), labels...)
			queries++
		}
	}
	if all := strings.Count(string(text), `"expr"`); queries != all || all == 0 {
		t.Errorf("%d of %d queries were run", queries, all)
	}
}
