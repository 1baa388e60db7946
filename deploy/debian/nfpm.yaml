# make dist fills in the variables. Paths start at the top of the checkout.
name: mooring
version: ${VERSION}
arch: ${ARCH}
platform: linux
section: database
priority: optional
maintainer: The Mooring maintainers
description: |
  One Redis address that never changes
  A sidecar that follows the master of a Redis or Valkey replica set, so that
  the application's connections stay open through a failover.
contents:
  - {src: "${BINARY}", dst: /usr/bin/mooring, expand: true, file_info: {mode: 0755}}
  - {src: deploy/debian/mooring.service, dst: /lib/systemd/system/mooring.service, file_info: {mode: 0644}}
  # It may hold passwords. systemd reads it as root.
  - {src: deploy/debian/mooring.env, dst: /etc/default/mooring, type: config|noreplace, file_info: {mode: 0600}}
  - {src: README.md, dst: /usr/share/doc/mooring/README.md, file_info: {mode: 0644}}
  - {src: docs/*, dst: /usr/share/doc/mooring/docs/, file_info: {mode: 0644}}
scripts:
  postinstall: deploy/debian/postinst
  preremove: deploy/debian/prerm
