# Written by make manifests. Change values.yaml or the chart, or patch it in kustomization.yaml.
---
# Source: example/charts/mooring/templates/redis.yaml
# Each node has a sidecar that votes and serves no clients, so the set can fail
# over however few application pods there are.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: "redis"
spec:
  serviceName: "redis"
  replicas: 3
  # After an outage the master may be any of them, so none waits for another.
  podManagementPolicy: Parallel
  # In a rolling update, time for the new pod's sidecar to become a voter.
  minReadySeconds: 10
  selector:
    matchLabels: {app.kubernetes.io/name: "redis"}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: "redis"
        mooring/fleet: "redis"
      annotations:
        mooring/passwords: external
    spec:
      initContainers:
        - name: mooring
          image: "mooring"
          envFrom: [{"configMapRef":{"name":"mooring"}}]
          env:
            - {name: MOORING_LISTEN, value: "off"}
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
            - {name: data, mountPath: /var/lib/mooring, subPath: mooring}
          # Neither depends on Redis: a restart would not bring a master back.
          startupProbe: {httpGet: {path: /livez, port: 9379}, periodSeconds: 1, failureThreshold: 60}
          livenessProbe: {httpGet: {path: /livez, port: 9379}, timeoutSeconds: 5}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
          restartPolicy: Always
          resources: {"requests":{"cpu":"20m","memory":"32Mi"}}
      containers:
        - name: redis
          image: "redis:8.0"
          command: [sh, /scripts/start-redis.sh]
          args: ["--maxmemory", "512mb"]
          env:
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - {name: REDIS_HOST, value: "$(POD_NAME).redis"}
            - {name: REDIS_NODES, value: "redis-0.redis redis-1.redis redis-2.redis"}
            - {name: REDIS_DIR, value: /data}
            - {name: MASTER_NAME, value: "mymaster"}
            - name: REDIS_PASSWORD
              valueFrom: {secretKeyRef: {name: "redis", key: "password"}}
            - name: REDIS_OTHER_PASSWORD
              valueFrom: {secretKeyRef: {name: "redis", key: "other-password", optional: true}}
          ports:
            - {name: redis, containerPort: 6379}
          volumeMounts:
            - {name: data, mountPath: /data, subPath: redis}
            - {name: scripts, mountPath: /scripts, readOnly: true}
          lifecycle:
            preStop:
              exec: {command: [sh, /scripts/stop-redis.sh]}
          readinessProbe:
            exec: {command: [sh, /scripts/redis-ready.sh]}
            periodSeconds: 5
            timeoutSeconds: 3
          resources: {"requests":{"cpu":"250m","memory":"1Gi"}}
          securityContext: {allowPrivilegeEscalation: false, readOnlyRootFilesystem: true, capabilities: {drop: [ALL]}}
      volumes:
        - {name: scripts, configMap: {name: redis-scripts}}
      terminationGracePeriodSeconds: 60
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 999
        runAsGroup: 999
        fsGroup: 999
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: "redis"}
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 4Gi}
---
# Gives each node its name. A replica needs its master's name before either is ready.
apiVersion: v1
kind: Service
metadata:
  name: "redis"
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: "redis"}
  ports:
    - {name: redis, port: 6379}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: "redis"
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: "redis"}
