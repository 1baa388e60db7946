{{- /*
The templates for your own pod. With this chart as a dependency, give each .Subcharts.mooring:

  metadata:
    labels: {{- include "mooring.labels" .Subcharts.mooring | nindent 8 }}
    annotations: {{- include "mooring.annotations" .Subcharts.mooring | nindent 8 }}
  spec:
    initContainers: {{- include "mooring.sidecar" .Subcharts.mooring | nindent 8 }}
    volumes: {{- include "mooring.volumes" .Subcharts.mooring | nindent 8 }}
*/ -}}

{{- define "mooring.labels" -}}
mooring/fleet: {{ include "mooring.name" . | quote }}
{{- end -}}

{{- /* A password that is given as a value rolls the pods when it changes. */ -}}
{{- define "mooring.annotations" -}}
{{- $auth := .Values.auth -}}
mooring/passwords: {{ if $auth.password }}{{ list .Release.Namespace .Release.Name $auth.password $auth.otherPassword | toJson | sha256sum | quote }}{{ else }}external{{ end }}
{{- end -}}

{{- define "mooring.sidecar" -}}
{{- $settings := ternary dict (dict "MOORING_VOTER" false) .Values.sidecar.voter -}}
- {{ include "mooring.container" (dict "root" . "settings" $settings) | indent 2 | trim }}
  # A native sidecar: it starts before the application and stops after it.
  restartPolicy: Always
  {{ include "mooring.readinessProbe" . }}
  resources: {{ toJson .Values.sidecar.resources }}
{{- end -}}

{{- define "mooring.volumes" -}}
# It outlives a restart of the container, which then keeps its ID and its vote.
- {name: mooring-state, emptyDir: {}}
{{- include "mooring.tlsVolume" . }}
{{- end -}}
