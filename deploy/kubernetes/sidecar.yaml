# An application that logs to files, with a sidecar that sends them to aggregator.yaml. Needs Kubernetes 1.29.
apiVersion: v1
kind: ConfigMap
metadata:
  name: example-fluentd
data:
  fluent.conf: |
    <source>
      @type tail
      tag app
      path /var/log/app/*.log
      pos_file /fluentd/state/app.pos
      read_from_head true
      refresh_interval 5s
      <parse>
        @type none
      </parse>
    </source>

    <source>
      @type prometheus
      port 24231
    </source>

    <filter app>
      @type record_transformer
      <record>
        pod ${hostname}
      </record>
    </filter>

    # A memory buffer is enough: the position moves only past lines that the aggregator has acknowledged.
    <match app>
      @type forward
      require_ack_response true
      heartbeat_type none
      <server>
        host fluentd-aggregator.logging
        port 24224
      </server>
      <buffer>
        flush_interval 1s
        chunk_limit_size 2m
        retry_forever true
        retry_max_interval 30s
      </buffer>
    </match>
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: example
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: example
  template:
    metadata:
      labels:
        app.kubernetes.io/name: example
    spec:
      automountServiceAccountToken: false
      # The application's time to stop, and then the sidecar's 30 seconds.
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        fsGroup: 999
        seccompProfile: { type: RuntimeDefault }
      # An init container that always restarts is started before the application and stopped after it.
      # It has no readiness probe, so that trouble with logs takes no traffic from the application.
      initContainers:
        - name: fluentd
          image: fluentd-ts:0.1.0
          restartPolicy: Always
          ports:
            - { name: metrics, containerPort: 24231 }
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            initialDelaySeconds: 30
            periodSeconds: 30
            timeoutSeconds: 10
          lifecycle:
            # Time to find and read the application's last lines.
            preStop:
              exec: { command: [sleep, "6"] }
          resources:
            requests: { cpu: 10m, memory: 100Mi }
            limits: { memory: 200Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /fluentd/etc, readOnly: true }
            - { name: state, mountPath: /fluentd/state }
            - { name: logs, mountPath: /var/log/app, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      containers:
        - name: app
          image: busybox
          command: [sh, -c, "trap exit TERM; while date >>/var/log/app/app.log; do sleep 1; done"]
          securityContext:
            runAsUser: 1000
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: logs, mountPath: /var/log/app }
      volumes:
        - name: config
          configMap: { name: example-fluentd }
        - name: state
          emptyDir: {}
        - name: logs
          emptyDir: {}
        - name: tmp
          emptyDir: {}
