{{- with .Values.auth }}
{{- if .password -}}
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "mooring.secret" $ | quote }}
data:
  {{ quote .passwordKey }}: {{ b64enc .password | quote }}
  {{ quote .otherPasswordKey }}: {{ b64enc .otherPassword | quote }}
{{- end }}
{{- end }}
