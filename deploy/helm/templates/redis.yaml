{{- if include "mooring.runsRedis" . }}
{{- $name := include "mooring.name" . }}
{{- $tls := .Values.tls.existingSecret -}}
# Each node has a sidecar that votes and serves no clients, so the set can fail
# over however few application pods there are.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ quote $name }}
spec:
  serviceName: {{ quote $name }}
  replicas: {{ int .Values.redis.nodes }}
  # After an outage the master may be any of them, so none waits for another.
  podManagementPolicy: Parallel
  # In a rolling update, time for the new pod's sidecar to become a voter.
  minReadySeconds: 10
  selector:
    matchLabels: {app.kubernetes.io/name: {{ quote $name }}}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: {{ quote $name }}
        {{ include "mooring.labels" . }}
      annotations:
        {{ include "mooring.annotations" . }}
    spec:
      initContainers:
        {{- /* The stored epoch names the master after a restart of everything. */}}
        {{- $state := "{name: data, mountPath: /var/lib/mooring, subPath: mooring}" }}
        {{- $settings := dict "MOORING_LISTEN" "off" "MOORING_READ_LISTEN" "" }}
        - {{ include "mooring.container" (dict "root" . "settings" $settings "state" $state) | indent 10 | trim }}
          restartPolicy: Always
          resources: {{ toJson .Values.redis.voterResources }}
      containers:
        - name: redis
          image: {{ quote .Values.redis.image }}
          command: [sh, /scripts/start-redis.sh]
          {{- $args := .Values.redis.args }}
          {{- if $tls }}
          {{- $args = concat (splitList " " "--port 0 --tls-port 6379 --tls-replication yes --tls-ca-cert-file /tls/ca.crt --tls-cert-file /tls/tls.crt --tls-key-file /tls/tls.key") $args }}
          {{- end }}
          args: [{{ range $i, $arg := $args }}{{ if $i }}, {{ end }}{{ include "mooring.literal" $arg }}{{ end }}]
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - {name: REDIS_HOST, value: "$(POD_NAME).{{ $name }}"}
            - {name: REDIS_NODES, value: {{ include "mooring.hosts" . | quote }}}
            - {name: REDIS_DIR, value: /data}
            - {name: MASTER_NAME, value: {{ quote .Values.masterName }}}
            {{- if $tls }}
            - {name: REDIS_CLI_FLAGS, value: "--tls --cacert /tls/ca.crt --cert /tls/tls.crt --key /tls/tls.key"}
            {{- end }}
            {{- with include "mooring.passwords" (dict "root" . "prefix" "") | trim }}{{ nindent 12 . }}{{ end }}
          ports:
            - {name: redis, containerPort: 6379}
          volumeMounts:
            - {name: data, mountPath: /data, subPath: redis}
            - {name: scripts, mountPath: /scripts, readOnly: true}
            {{- if $tls }}
            - {name: mooring-tls, mountPath: /tls, readOnly: true}
            {{- end }}
          lifecycle:
            preStop:
              exec: {command: [sh, /scripts/stop-redis.sh]}
          readinessProbe:
            exec: {command: [sh, /scripts/redis-ready.sh]}
            periodSeconds: 5
            timeoutSeconds: 3
          resources: {{ toJson .Values.redis.resources }}
          securityContext: {{ include "mooring.restricted" . }}
      volumes:
        - {name: scripts, configMap: {name: {{ $name }}-scripts}}
        {{- with include "mooring.tlsVolume" . | trim }}{{ nindent 8 . }}{{ end }}
      {{- include "mooring.pod" (dict "root" . "placement" .Values.redis "app" $name "user" 999) | nindent 6 }}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        {{- with .Values.redis.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ .Values.redis.storage.size }}}
---
# Gives each node its name. A replica needs its master's name before either is ready.
apiVersion: v1
kind: Service
metadata:
  name: {{ quote $name }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: {{ quote $name }}}
  ports:
    - {name: redis, port: 6379}
---
{{ include "mooring.budget" $name }}
{{- end }}
