# Redis's password. It also guards the Sentinel port and keys the gossip.
# Replace it before you apply, or leave this file out and make the Secret yourself.
# To change it later, follow docs/kubernetes.md: that takes a second key, other-password.
apiVersion: v1
kind: Secret
metadata:
  name: redis
stringData:
  password: replace-this-password
