{{- if .Values.gateway.enabled }}
{{- $name := print (include "mooring.name" .) "-gateway" }}
{{- $gateway := .Values.gateway }}
{{- $settings := dict "MOORING_LISTEN" ":6379" }}
{{- if $gateway.readPort }}{{ $_ := set $settings "MOORING_READ_LISTEN" ":6380" }}{{ end }}
{{- if ne $gateway.tls "none" }}{{ $_ := set $settings "MOORING_PROXY_TLS" (eq $gateway.tls "mutual" | ternary "mutual" "on") }}{{ end -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
spec:
  replicas: {{ int $gateway.replicas }}
  # In a rolling update, time for the new pod to become a voter.
  minReadySeconds: 10
  {{- if eq $gateway.antiAffinity "hard" }}
  # There may be no machine left for one more.
  strategy: {type: RollingUpdate, rollingUpdate: {maxSurge: 0, maxUnavailable: 1}}
  {{- end }}
  selector:
    matchLabels: {app.kubernetes.io/name: {{ $name }}}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ $name }}
        {{ include "mooring.labels" . }}
      annotations:
        {{ include "mooring.annotations" . }}
    spec:
      containers:
        - {{ include "mooring.container" (dict "root" . "settings" $settings) | indent 10 | trim }}
          {{ include "mooring.readinessProbe" . }}
          resources: {{ toJson $gateway.resources }}
      volumes:
        {{- include "mooring.volumes" . | nindent 8 }}
      {{- include "mooring.pod" (dict "root" . "placement" $gateway "app" $name "user" 65532) | nindent 6 }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
spec:
  selector: {app.kubernetes.io/name: {{ $name }}}
  ports:
    - {name: redis, port: 6379}
    {{- if $gateway.readPort }}
    - {name: redis-reads, port: 6380}
    {{- end }}
---
{{ include "mooring.budget" $name }}
{{- if .Values.networkPolicy.enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ $name }}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: {{ $name }}}
  policyTypes: [Ingress]
  ingress:
    - from: {{ toJson .Values.networkPolicy.gatewayClients }}
      ports:
        - {port: 6379, protocol: TCP}
        - {port: 6380, protocol: TCP}
    {{- if not .Values.existing.sentinels }}
    # Its peers, in case the fleet has no policy of its own.
    - from:
        - podSelector:
            matchLabels: { {{- include "mooring.labels" . -}} }
      ports:
        - {port: 26379, protocol: TCP}
        - {port: 7946, protocol: TCP}
        - {port: 7946, protocol: UDP}
    {{- end }}
    {{- include "mooring.fromMonitoring" . | nindent 4 }}
{{- end }}
{{- end }}
