package report

import (
	"crypto/sha256"
	_ "embed" // for the page
	"encoding/base64"
	"io"
	"net/http"
	"strings"
)

//go:embed page.html
var pageHTML string

// The page may run its own script and style, and ask its own sidecar. Nothing else loads or runs.
var pagePolicy = "default-src 'none'; connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'" +
	"; script-src " + hashOf("script") + "; style-src " + hashOf("style")

func hashOf(element string) string {
	_, content, _ := strings.Cut(pageHTML, "<"+element+">")
	content, _, _ = strings.Cut(content, "</"+element+">")
	// A browser hashes what it has parsed, whatever line endings the checkout had.
	sum := sha256.Sum256([]byte(strings.ReplaceAll(content, "\r\n", "\n")))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

func servePage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", pagePolicy)
	_, _ = io.WriteString(w, pageHTML) // Only a client that has gone makes it fail.
}
