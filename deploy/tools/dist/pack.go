package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"os"
	"path"
	"path/filepath"
	"time"

	"github.com/goreleaser/nfpm/v2"
	"github.com/goreleaser/nfpm/v2/deb"
)

// archive packs the binary and the manual into one folder.
func archive(name, binary string) (file, error) {
	manual, err := filepath.Glob("docs/*")
	if err != nil {
		return file{}, err
	}
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	files := tar.NewWriter(zipped)
	add := func(from, to string, mode int64) error {
		content, err := os.ReadFile(from)
		if err == nil {
			err = files.WriteHeader(&tar.Header{Name: path.Join(name, to), Mode: mode, Size: int64(len(content)), ModTime: time.Now()})
		}
		if err == nil {
			_, err = files.Write(content)
		}
		return err
	}
	err = add(binary, "mooring", 0o755)
	for _, page := range append(manual, "README.md") {
		err = errors.Join(err, add(page, page, 0o644))
	}
	err = errors.Join(err, files.Close(), zipped.Close())
	return file{name + ".tar.gz", packed.Bytes()}, err
}

func debianPackage(arch, binary string) (file, error) {
	variables := map[string]string{"VERSION": *version, "ARCH": arch, "BINARY": binary}
	config, err := nfpm.ParseFileWithEnvMapping("deploy/debian/nfpm.yaml", func(name string) string { return variables[name] })
	if err != nil {
		return file{}, err
	}
	info, err := config.Get("deb")
	if err != nil {
		return file{}, err
	}
	info = nfpm.WithDefaults(info)
	var packed bytes.Buffer
	err = deb.Default.Package(info, &packed)
	return file{deb.Default.ConventionalFileName(info), packed.Bytes()}, err
}
