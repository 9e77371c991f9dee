apiVersion: v1
kind: Namespace
metadata:
  name: logging
  labels:
    # The DaemonSet mounts folders of the node, which the stricter levels forbid.
    pod-security.kubernetes.io/enforce: privileged
