{{- /* What the three kinds of Mooring container share. Each takes (dict "root" . "settings" DICT). */ -}}

{{- define "mooring.settings" -}}
{{- $v := .root.Values -}}
{{- $env := dict -}}
{{- if ne $v.masterName "mymaster" }}{{ $_ := set $env "MOORING_MASTER_NAME" $v.masterName }}{{ end -}}
{{- if $v.existing.sentinels -}}
  {{- $_ := set $env "MOORING_SENTINELS" (join "," $v.existing.sentinels) -}}
{{- else -}}
  {{- $own := print (include "mooring.hosts" .root | replace " " ":6379,") ":6379" -}}
  {{- $_ := set $env "MOORING_REDIS" (join "," $v.existing.nodes | default $own) -}}
  {{- $_ := set $env "MOORING_JOIN" (print (include "mooring.fleet" .root) "-gossip:7946") -}}
  {{- $_ := set $env "MOORING_STATE_DIR" "/var/lib/mooring" -}}
{{- end -}}
{{- if $v.durable.enabled -}}
  {{- $_ := set $env "MOORING_DURABLE" true -}}
  {{- $_ := set $env "MOORING_CONFIRMATIONS" $v.durable.confirmations -}}
{{- end -}}
{{- with $v.auth.user }}{{ $_ := set $env "MOORING_REDIS_USER" . }}{{ end -}}
{{- if $v.tls.existingSecret -}}
  {{- $_ := set $env "MOORING_REDIS_TLS" true -}}
  {{- $_ := set $env "MOORING_REDIS_TLS_SERVER_NAME" $v.tls.serverName -}}
  {{- $_ := set $env "MOORING_TLS_CA_FILE" "/tls/ca.crt" -}}
  {{- if not $v.tls.caOnly -}}
    {{- $_ := set $env "MOORING_TLS_CERT_FILE" "/tls/tls.crt" -}}
    {{- $_ := set $env "MOORING_TLS_KEY_FILE" "/tls/tls.key" -}}
  {{- end -}}
{{- end -}}
{{- range list $v.settings .settings }}{{ range $name, $value := . }}{{ $_ := set $env $name $value }}{{ end }}{{ end -}}
{{- range $name, $value := $env }}
{{- if toString $value }}
- {name: {{ $name }}, value: {{ include "mooring.literal" $value }}}
{{- end }}
{{- end }}
{{- end -}}

{{- /* A value as text that the kubelet leaves alone: it would expand $(NAME). */ -}}
{{- define "mooring.literal" -}}
{{- ternary . (toJson .) (kindIs "string" .) | replace "$" "$$" | toJson -}}
{{- end -}}

{{- /* Takes (dict "root" . "prefix" TEXT). */ -}}
{{- define "mooring.passwords" -}}
{{- $secret := include "mooring.secret" .root | quote -}}
{{- $auth := .root.Values.auth -}}
{{- if $auth.enabled }}
- name: {{ .prefix }}REDIS_PASSWORD
  valueFrom: {secretKeyRef: {name: {{ $secret }}, key: {{ quote $auth.passwordKey }}}}
- name: {{ .prefix }}REDIS_OTHER_PASSWORD
  valueFrom: {secretKeyRef: {name: {{ $secret }}, key: {{ quote $auth.otherPasswordKey }}, optional: true}}
{{- with $auth.sentinelPasswordKey }}
- name: MOORING_SENTINEL_PASSWORD
  valueFrom: {secretKeyRef: {name: {{ $secret }}, key: {{ quote . }}}}
{{- end }}
{{- end }}
{{- end -}}

{{- define "mooring.container" -}}
{{- $v := .root.Values -}}
name: mooring
image: {{ quote $v.image }}
{{- with $v.envFrom }}
envFrom: {{ toJson . }}
{{- end }}
env:
  {{- include "mooring.settings" . | trim | nindent 2 }}
  {{- with include "mooring.passwords" (dict "root" .root "prefix" "MOORING_") | trim }}{{ nindent 2 . }}{{ end }}
  {{- if not (or $v.existing.sentinels (hasKey ($v.settings | default dict) "MOORING_ANNOUNCE_HOST")) }}
  # The route to a Redis in the same pod says nothing about what peers can dial.
  - name: MOORING_ANNOUNCE_HOST
    valueFrom: {fieldRef: {fieldPath: status.podIP}}
  {{- end }}
ports:
  - {name: mooring-http, containerPort: 9379}
volumeMounts:
  - {{ .state | default "{name: mooring-state, mountPath: /var/lib/mooring}" }}
  {{- if $v.tls.existingSecret }}
  - {name: mooring-tls, mountPath: /tls, readOnly: true}
  {{- end }}
# Neither depends on Redis: a restart would not bring a master back.
startupProbe: {httpGet: {path: /livez, port: 9379}, periodSeconds: 1, failureThreshold: 60}
livenessProbe: {httpGet: {path: /livez, port: 9379}, timeoutSeconds: 5}
securityContext: {{ include "mooring.restricted" . }}
{{- end -}}

{{- define "mooring.readinessProbe" -}}
readinessProbe: {httpGet: {path: {{ eq .Values.readiness "redis" | ternary "/readyz" "/livez" }}, port: 9379}, periodSeconds: 5, timeoutSeconds: 3}
{{- end -}}

{{- define "mooring.restricted" -}}
{allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
{{- end -}}

{{- define "mooring.tlsVolume" -}}
{{- with .Values.tls.existingSecret }}
- {name: mooring-tls, secret: {secretName: {{ quote . }}}}
{{- end }}
{{- end -}}

{{- /* The rest of a pod's spec. Takes (dict "root" . "placement" VALUES "app" LABEL "user" ID). */ -}}
{{- define "mooring.pod" -}}
terminationGracePeriodSeconds: 60
automountServiceAccountToken: false
enableServiceLinks: false
securityContext:
  runAsNonRoot: true
  runAsUser: {{ .user }}
  runAsGroup: {{ .user }}
  fsGroup: {{ .user }}
  seccompProfile: {type: RuntimeDefault}
{{- with .root.Values.imagePullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- with .placement.nodeSelector }}
nodeSelector: {{ toJson . }}
{{- end }}
{{- with .placement.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
{{- if eq .placement.antiAffinity "hard" }}
affinity:
  podAntiAffinity:
    requiredDuringSchedulingIgnoredDuringExecution:
      - topologyKey: kubernetes.io/hostname
        labelSelector:
          matchLabels: {app.kubernetes.io/name: {{ quote .app }}}
{{- else }}
topologySpreadConstraints:
  - maxSkew: 1
    topologyKey: kubernetes.io/hostname
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels: {app.kubernetes.io/name: {{ quote .app }}}
{{- end }}
{{- end -}}

{{- /* Takes the pods' name. */ -}}
{{- define "mooring.budget" -}}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ quote . }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: {{ quote . }}}
{{- end -}}
