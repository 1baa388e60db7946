// Render prints a chart's manifests, as helm template does, with Helm's own loader, schema check and engine.
// It leaves out the rest of Helm, which takes twice as long to compile.
package main

import (
	"flag"
	"fmt"
	"log/slog"
	"maps"
	"os"
	"path"
	"slices"
	"strings"

	"helm.sh/helm/v4/pkg/chart/common"
	"helm.sh/helm/v4/pkg/chart/common/util"
	"helm.sh/helm/v4/pkg/chart/v2/loader"
	chartutil "helm.sh/helm/v4/pkg/chart/v2/util"
	"helm.sh/helm/v4/pkg/engine"
)

var (
	namespace = flag.String("namespace", "default", "the release's namespace")
	values    = flag.String("values", os.DevNull, "a file of values")
	only      = flag.String("only", "", "print only the template with this file name")
)

func main() {
	if flag.Parse(); flag.NArg() != 2 {
		fmt.Fprintln(os.Stderr, "usage: render [-namespace NAME] [-values FILE] [-only NAME] RELEASE CHART")
		os.Exit(2)
	}
	slog.SetLogLoggerLevel(slog.LevelError) // Helm remarks on each symbolic link.
	if err := render(flag.Arg(0), flag.Arg(1)); err != nil {
		fmt.Fprintln(os.Stderr, "render:", err)
		os.Exit(1)
	}
}

func render(release, dir string) error {
	chart, err := loader.Load(dir)
	if err != nil {
		return err
	}
	file, err := os.Open(*values)
	if err != nil {
		return err
	}
	defer file.Close()
	given, err := loader.LoadValues(file)
	if err != nil {
		return err
	}
	if err := chartutil.ProcessDependencies(chart, given); err != nil {
		return err
	}
	options := common.ReleaseOptions{Name: release, Namespace: *namespace, Revision: 1, IsInstall: true}
	scope, err := util.ToRenderValues(chart, given, options, common.DefaultCapabilities)
	if err != nil {
		return err
	}
	rendered, err := engine.Render(chart, scope)
	if err != nil {
		return err
	}
	for _, name := range slices.Sorted(maps.Keys(rendered)) {
		text := strings.TrimSpace(rendered[name])
		switch {
		case *only != "" && path.Base(name) != *only:
		case path.Base(name) == "NOTES.txt":
			fmt.Fprintln(os.Stderr, text)
		case text != "":
			fmt.Printf("---\n# Source: %s\n%s\n", name, text)
		}
	}
	return nil
}
