package settings

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// Kubernetes sets these for each Service whose name starts with "mooring".
var serviceLink = regexp.MustCompile(`^\w+(_SERVICE_HOST|_SERVICE_PORT(_\w+)?|_PORT_\d+_(TCP|UDP|SCTP)\w*)=|^\w+_PORT=(tcp|udp|sctp)://`)

// misspelt returns a warning for each MOORING_ variable that means nothing.
func misspelt(environ map[string]string) []string {
	var known []string
	for _, v := range variables() {
		known = append(known, v.name)
		if v.secret {
			known = append(known, v.name+fileSuffix)
		}
	}
	var warnings []string
	for _, name := range slices.Sorted(maps.Keys(environ)) {
		upper := strings.ToUpper(name)
		if !strings.HasPrefix(upper, prefix) || slices.Contains(known, name) || serviceLink.MatchString(name+"="+environ[name]) {
			continue
		}
		nearest := slices.MinFunc(known, func(a, b string) int { return unlikeness(upper, a) - unlikeness(upper, b) })
		warnings = append(warnings, fmt.Sprintf("%s is not a setting and is ignored; did you mean %s?", name, nearest))
	}
	return warnings
}

// unlikeness is the share, in thousandths, of the letters of two names that
// are not in their longest common subsequence. Unlike an edit distance it
// keeps PASSWORD near REDIS_PASSWORD.
func unlikeness(a, b string) int {
	a, b = strings.TrimPrefix(a, prefix), strings.TrimPrefix(b, prefix)
	common := make([]int, len(b)+1)
	for i := range len(a) {
		before := slices.Clone(common)
		for j := range len(b) {
			if a[i] == b[j] {
				common[j+1] = before[j] + 1
			} else {
				common[j+1] = max(common[j], before[j+1])
			}
		}
	}
	return 1000 - 2000*common[len(b)]/(len(a)+len(b))
}
