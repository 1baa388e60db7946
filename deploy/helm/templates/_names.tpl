{{- /* Conditions give "true" or nothing, since all that a template returns is text. */ -}}

{{- define "mooring.name" -}}
{{- $name := .Values.name | default .Release.Name -}}
{{- if not (regexMatch "^[a-z]([-a-z0-9]{0,44}[a-z0-9])?$" $name) -}}
{{- fail "the release's name cannot start the names of Services: set name to at most 46 lower-case letters, digits and dashes" -}}
{{- end -}}
{{- $name -}}
{{- end -}}

{{- define "mooring.fleet" -}}{{ .Values.fleetName | default (print (include "mooring.name" .) "-mooring") }}{{- end -}}

{{- define "mooring.secret" -}}{{ .Values.auth.existingSecret | default (include "mooring.name" .) }}{{- end -}}

{{- define "mooring.runsRedis" -}}
{{- if and .Values.redis.enabled (not .Values.existing.sentinels) (not .Values.existing.nodes) }}true{{ end -}}
{{- end -}}

{{- /* Whether this release, and no other, has the voters' Service and policy. */ -}}
{{- define "mooring.ownsFleet" -}}
{{- if or (include "mooring.runsRedis" .) .Values.existing.nodes }}true{{ end -}}
{{- end -}}

{{- /* The names of the chart's own nodes, with blanks between them. */ -}}
{{- define "mooring.hosts" -}}
{{- $name := include "mooring.name" . -}}
{{- range $i := until (int .Values.redis.nodes) }}{{ if $i }} {{ end }}{{ $name }}-{{ $i }}.{{ $name }}{{ end -}}
{{- end -}}
