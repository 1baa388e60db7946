{{- if include "mooring.runsRedis" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "mooring.name" . }}-scripts
data:
  {{- (.Files.Glob "files/*.sh").AsConfig | nindent 2 }}
{{- end }}
