{{- $fleet := include "mooring.fleet" . }}
{{- if .Values.serviceMonitor.enabled }}
---
# A sidecar that is not ready is the one whose metrics matter most.
apiVersion: v1
kind: Service
metadata:
  name: {{ $fleet }}-metrics
  labels: {mooring/metrics: {{ quote $fleet }}}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { {{- include "mooring.labels" . -}} }
  ports:
    - {name: mooring-http, port: 9379}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ quote $fleet }}
  labels: {{ toJson .Values.serviceMonitor.labels }}
spec:
  selector:
    matchLabels: {mooring/metrics: {{ quote $fleet }}}
  endpoints:
    - {port: mooring-http, path: /metrics, interval: {{ .Values.serviceMonitor.interval }}}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: {{ quote $fleet }}
  labels: {{ toJson .Values.prometheusRule.labels }}
spec:
  {{- .Files.Get "files/alerts.yml" | nindent 2 }}
{{- end }}
