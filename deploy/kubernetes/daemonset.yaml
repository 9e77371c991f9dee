# One agent on each node. It sends container logs with their pods' metadata, and the kubelet's, to aggregator.yaml.
apiVersion: v1
kind: ServiceAccount
metadata:
  name: fluentd-agent
  namespace: logging
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: fluentd-agent
rules:
  - apiGroups: [""]
    resources: [pods, namespaces]
    verbs: [get, list, watch]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: fluentd-agent
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: fluentd-agent
subjects:
  - kind: ServiceAccount
    name: fluentd-agent
    namespace: logging
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: fluentd-agent
  namespace: logging
data:
  fluent.conf: |
    <system>
      # Buffers and cursors are kept here, each under its plugin's @id.
      root_dir /fluentd/state
      watch_config true
    </system>

    <source>
      @type tail
      @id containers
      tag kubernetes.*
      path /var/log/containers/*.log
      exclude_path /var/log/containers/fluentd-agent-*_logging_*.log
      pos_file /fluentd/state/containers.pos
      read_from_head true
      refresh_interval 5s
      <parse>
        @type container
      </parse>
    </source>

    <source>
      @type systemd
      @id node
      tag node
      path /var/log/journal
      matches [{"_SYSTEMD_UNIT": ["kubelet.service", "containerd.service", "crio.service"]}]
      <entry>
        field_map {"MESSAGE": "log", "_SYSTEMD_UNIT": "unit", "_HOSTNAME": "host", "PRIORITY": "priority"}
        field_map_strict true
      </entry>
    </source>

    <source>
      @type prometheus
      port 24231
    </source>

    <source>
      @type prometheus_output_monitor
    </source>

    <filter kubernetes.**>
      @type kubernetes_metadata
      skip_master_url true
    </filter>

    <match kubernetes.** node>
      @type forward
      @id aggregator
      require_ack_response true
      # The Service knows which aggregators are ready.
      heartbeat_type none
      <server>
        host fluentd-aggregator.logging
        port 24224
      </server>
      <buffer>
        @type file
        flush_interval 1s
        flush_thread_count 2
        chunk_limit_size 4m
        total_limit_size 2g
        retry_forever true
        retry_max_interval 30s
      </buffer>
    </match>
---
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: fluentd-agent
  namespace: logging
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: fluentd-agent
  template:
    metadata:
      labels:
        app.kubernetes.io/name: fluentd-agent
    spec:
      serviceAccountName: fluentd-agent
      priorityClassName: system-node-critical
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      terminationGracePeriodSeconds: 30
      containers:
        - name: fluentd
          image: fluentd-ts:0.1.0
          env:
            # Limits the watch to this node's pods.
            - name: K8S_NODE_NAME
              valueFrom:
                fieldRef: { fieldPath: spec.nodeName }
          ports:
            - { name: metrics, containerPort: 24231 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 30
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            timeoutSeconds: 10
          resources:
            requests: { cpu: 50m, memory: 200Mi }
            limits: { memory: 200Mi }
          securityContext:
            # A node's logs belong to root, and reading them takes no capability.
            runAsUser: 0
            runAsGroup: 0
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            - { name: config, mountPath: /fluentd/etc, readOnly: true }
            - { name: state, mountPath: /fluentd/state }
            # With Docker as the runtime, mount /var/lib/docker/containers as well.
            - { name: logs, mountPath: /var/log, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: fluentd-agent }
        - name: state
          hostPath: { path: /var/lib/fluentd-ts, type: DirectoryOrCreate }
        - name: logs
          hostPath: { path: /var/log, type: Directory }
        - name: tmp
          emptyDir: {}
