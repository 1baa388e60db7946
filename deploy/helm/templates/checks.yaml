{{- /* What the schema cannot say. This file renders nothing. */ -}}
{{- $auth := .Values.auth -}}
{{- $existing := or .Values.existing.sentinels .Values.existing.nodes -}}
{{- if not .Values.image -}}
{{- fail "set image to Mooring's image, such as REGISTRY/mooring:v1: build it from the Dockerfile and push it" -}}
{{- else if and .Values.existing.sentinels .Values.existing.nodes -}}
{{- fail "set existing.sentinels to follow, or existing.nodes to vote, but not both" -}}
{{- else if and $auth.enabled (not $auth.password) (not $auth.existingSecret) -}}
{{- fail "set auth.password or auth.existingSecret, or auth.enabled=false for a Redis without a password" -}}
{{- else if and (or $auth.password $auth.otherPassword) $auth.existingSecret -}}
{{- fail "auth.password and auth.otherPassword are not used with auth.existingSecret: put them into that Secret" -}}
{{- else if and (or $auth.password $auth.existingSecret $auth.user) (not $auth.enabled) -}}
{{- fail "auth.enabled is false, but a login is given" -}}
{{- else if and $auth.sentinelPasswordKey (not (and $auth.existingSecret .Values.existing.sentinels)) -}}
{{- fail "auth.sentinelPasswordKey needs auth.existingSecret and existing.sentinels" -}}
{{- else if and (or $auth.user .Values.tls.caOnly) (not $existing) -}}
{{- fail "auth.user and tls.caOnly are for an existing set" -}}
{{- else if and .Values.durable.enabled .Values.existing.sentinels -}}
{{- fail "durable mode cannot be kept by existing.sentinels" -}}
{{- else if and .Values.durable.enabled (not $existing) (ge (add1 .Values.durable.confirmations) (int .Values.redis.nodes)) -}}
{{- fail "redis.nodes must be at least durable.confirmations + 2, or writes stop whenever one node is away" -}}
{{- else if and (ne .Values.gateway.tls "none") (or (not .Values.tls.existingSecret) .Values.tls.caOnly) -}}
{{- fail "gateway.tls needs the certificate of tls.existingSecret" -}}
{{- end -}}
