{{- $mooring := .Subcharts.mooring -}}
# An application with Mooring beside it. For your own, copy the label
# mooring/fleet, the init container and the volume.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: app
spec:
  replicas: 3
  selector:
    matchLabels: {app.kubernetes.io/name: app}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: app
        {{- include "mooring.labels" $mooring | nindent 8 }}
      annotations:
        {{- include "mooring.annotations" $mooring | nindent 8 }}
    spec:
      initContainers:
        {{- include "mooring.sidecar" $mooring | nindent 8 }}
      containers:
        # One plain connection to localhost:6379 that counts once a second.
        - name: app
          image: {{ quote .Values.mooring.redis.image }}
          command:
            - sh
            - -c
            - trap exit TERM; redis-cli -h localhost -r -1 -i 1 INCR counter & wait
          env:
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: {{ include "mooring.secret" $mooring | quote }}, key: {{ quote .Values.mooring.auth.passwordKey }}}}
          resources:
            requests: {cpu: 10m, memory: 16Mi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
      volumes:
        {{- include "mooring.volumes" $mooring | nindent 8 }}
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: app}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: app
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: app}
