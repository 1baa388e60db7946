// Dist builds the archives, the Debian packages and their checksums. Run it from the top of the checkout, by make dist.
package main

import (
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	version   = flag.String("version", "", "the version, such as v1.2.0")
	out       = flag.String("out", "dist", "the folder to fill")
	platforms = flag.String("platforms", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64", "what to build for")
	trimpath  = flag.Bool("trimpath", true, "keep this machine's paths out of the binary; without it, the usual build cache serves")
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run() error {
	if !regexp.MustCompile(`^v?\d+\.\d+\.\d+([-+][0-9A-Za-z.+-]+)?$`).MatchString(*version) {
		return fmt.Errorf("the version %q is not like v1.2.0", *version)
	}
	work, err := os.MkdirTemp("", "dist")
	if err := errors.Join(err, os.MkdirAll(*out, 0o755)); err != nil {
		return err
	}
	defer os.RemoveAll(work)

	var sums strings.Builder
	for platform := range strings.SplitSeq(*platforms, ",") {
		files, err := build(platform, filepath.Join(work, "mooring"))
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		for _, f := range files {
			if err := os.WriteFile(filepath.Join(*out, f.name), f.content, 0o644); err != nil {
				return err
			}
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(f.content), f.name)
			fmt.Println(filepath.Join(*out, f.name))
		}
	}
	return os.WriteFile(filepath.Join(*out, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

type file struct {
	name    string
	content []byte
}

func build(platform, binary string) ([]file, error) {
	system, arch, _ := strings.Cut(platform, "/")
	compile := exec.Command("go", "build", fmt.Sprintf("-trimpath=%t", *trimpath), "-buildvcs=false",
		"-ldflags=-s -w -X main.version="+*version, "-o", binary, "./cmd/mooring")
	compile.Env, compile.Stderr = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+arch), os.Stderr
	if err := compile.Run(); err != nil {
		return nil, err
	}
	packed, err := archive(fmt.Sprintf("mooring_%s_%s_%s", strings.TrimPrefix(*version, "v"), system, arch), binary)
	if err != nil || system != "linux" {
		return []file{packed}, err
	}
	deb, err := debianPackage(arch, binary)
	return []file{packed, deb}, err
}
