# Written by make manifests. Change values.yaml or the chart, or patch it in kustomization.yaml.
---
# Source: example/templates/app.yaml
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
        mooring/fleet: "redis"
      annotations:
        mooring/passwords: external
    spec:
      initContainers:
        - name: mooring
          image: "mooring"
          envFrom: [{"configMapRef":{"name":"mooring"}}]
          env:
            - {name: MOORING_STATE_DIR, value: "/var/lib/mooring"}
            - name: MOORING_REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: "redis", key: "password"}}
            - name: MOORING_REDIS_OTHER_PASSWORD
              valueFrom: {secretKeyRef: {name: "redis", key: "other-password", optional: true}}
            # The route to a Redis in the same pod says nothing about what peers can dial.
            - name: MOORING_ANNOUNCE_HOST
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
          ports:
            - {name: mooring-http, containerPort: 9379}
          volumeMounts:
            - {name: mooring-state, mountPath: /var/lib/mooring}
          # Neither depends on Redis: a restart would not bring a master back.
          startupProbe: {httpGet: {path: /livez, port: 9379}, periodSeconds: 1, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /livez, port: 9379}, timeoutSeconds: 5}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          # A native sidecar: it starts before the application and stops after it.
          restartPolicy: Always
          readinessProbe: {httpGet: {path: /readyz, port: 9379}, periodSeconds: 5, timeoutSeconds: 3}
          resources: {"requests":{"cpu":"100m","memory":"64Mi"}}
      containers:
        # One plain connection to localhost:6379 that counts once a second.
        - name: app
          image: "redis:8.0"
          command:
            - sh
            - -c
            - trap exit TERM; redis-cli -h localhost -r -1 -i 1 INCR counter & wait
          env:
            - name: REDISCLI_AUTH
              valueFrom: {secretKeyRef: {name: "redis", key: "password"}}
          resources:
            requests: {cpu: 10m, memory: 16Mi}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
      volumes:
        # It outlives a restart of the container, which then keeps its ID and its vote.
        - {name: mooring-state, emptyDir: {}}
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
