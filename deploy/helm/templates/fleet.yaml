{{- if include "mooring.ownsFleet" . -}}
# The gossip seed: one name for every pod with a sidecar, ready or not.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "mooring.fleet" . }}-gossip
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: { {{- include "mooring.labels" . -}} }
  ports:
    - {name: gossip-tcp, port: 7946, protocol: TCP}
    - {name: gossip-udp, port: 7946, protocol: UDP}
{{- if .Values.networkPolicy.enabled }}
---
# This isolates every pod of the fleet, the application's too. Allow the
# application's own ports in a policy of your own: policies add up.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "mooring.fleet" . | quote }}
spec:
  podSelector:
    matchLabels: { {{- include "mooring.labels" . -}} }
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: { {{- include "mooring.labels" . -}} }
      ports:
        - {port: 6379, protocol: TCP}
        - {port: 26379, protocol: TCP}
        - {port: 7946, protocol: TCP}
        - {port: 7946, protocol: UDP}
    {{- include "mooring.fromMonitoring" . | nindent 4 }}
{{- end }}
{{- end }}

{{- define "mooring.fromMonitoring" -}}
- from:
    - namespaceSelector:
        matchLabels: {kubernetes.io/metadata.name: {{ quote .Values.networkPolicy.monitoringNamespace }}}
  ports:
    - {port: 9379, protocol: TCP}
{{- end }}
