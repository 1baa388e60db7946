package report

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"strings"
	"testing"
)

const rulesDir = "../../../../deploy/prometheus"

// scrape returns Mooring's own lines of /metrics.
func scrape(status Status) string {
	response := httptest.NewRecorder()
	server := NewServer(func() Status { return status }, slog.Default())
	server.Handler.ServeHTTP(response, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	return strings.Join(regexp.MustCompile(`(?m)^(# \w+ )?mooring_.*\n`).FindAllString(response.Body.String(), -1), "")
}

func read(t *testing.T, path string) string {
	t.Helper()
	content, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func TestMetrics(t *testing.T) {
	page := scrape(example())
	for _, want := range []string{
		`mooring_config_epoch{master="mymaster"} 4`,
		`mooring_master_info{address="10.0.0.2:6379",master="mymaster"} 1`,
		`mooring_voters{master="mymaster"} 3`,
		`mooring_peers_unconfirmed{master="mymaster"} 1`,
		`mooring_failover_duration_seconds_sum{master="mymaster"} 0.26`,
		`mooring_commands_replayed_total{master="mymaster"} 3`,
		`mooring_links{kind="own",master="mymaster"} 2`,
		`mooring_command_duration_seconds_bucket{master="mymaster",le="0.001"} 2`,
		`mooring_replica_lag_bytes{master="mymaster",replica="10.0.0.3:6379"} 1536`,
		`mooring_replica_up{master="mymaster",replica="10.0.0.1:6379"} 0`,
	} {
		if !strings.Contains(page, want+"\n") {
			t.Errorf("%s is missing", want)
		}
	}
}

func TestAnOddNameStaysOneLabel(t *testing.T) {
	status := example()
	status.Masters[0].Name = "a\"} 1\n\xff"
	page := scrape(status)
	if want := `mooring_voters{master="a\"} 1\n` + "\uFFFD" + `"} 3`; !strings.Contains(page, want) {
		t.Errorf("%s is missing from:\n%s", want, page)
	}
}

func TestAlertRules(t *testing.T) {
	rules, cases, page := read(t, rulesDir+"/alerts.yml"), read(t, rulesDir+"/alerts_test.yml"), scrape(example())
	for _, metric := range regexp.MustCompile(`mooring_\w+`).FindAllString(rules, -1) {
		if !strings.Contains(page, "# TYPE "+metric+" ") {
			t.Errorf("the rules use %s, which /metrics does not have", metric)
		}
	}
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(rules, -1) {
		if !strings.Contains(cases, "alertname: "+alert[1]+"\n") {
			t.Errorf("no test sees %s fire", alert[1])
		}
	}
}

func TestEveryMetricIsDocumented(t *testing.T) {
	manual := read(t, "../../../../docs/monitoring.md")
	for _, metric := range regexp.MustCompile(`# TYPE mooring_(\w+)`).FindAllStringSubmatch(scrape(example()), -1) {
		if !strings.Contains(manual, "`"+metric[1]+"`") {
			t.Errorf("docs/monitoring.md lacks %s", metric[1])
		}
	}
}
