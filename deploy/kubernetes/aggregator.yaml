# Two aggregators behind one Service. Each acknowledges events once they are on its own volume.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fluentd-aggregator
  namespace: logging
data:
  fluent.conf: |
    <system>
      root_dir /fluentd/state
      watch_config true
    </system>

    <source>
      @type forward
      port 24224
      @label @store
    </source>

    <source>
      @type prometheus
      port 24231
    </source>

    <source>
      @type prometheus_output_monitor
    </source>

    <label @store>
      # Replace this with your store's output, and keep the buffer. Nothing deletes these files.
      <match **>
        @type file
        @id archive
        path /fluentd/log/events
        append true
        compress gzip
        <buffer time>
          @type file
          path /fluentd/state/buffer/archive
          timekey 1h
          flush_mode interval
          flush_interval 5s
          chunk_limit_size 8m
          total_limit_size 8g
          retry_forever true
          retry_max_interval 30s
        </buffer>
      </match>
    </label>
---
apiVersion: v1
kind: Service
metadata:
  name: fluentd-aggregator
  namespace: logging
spec:
  selector:
    app.kubernetes.io/name: fluentd-aggregator
  ports:
    - { name: forward, port: 24224, targetPort: forward }
---
# Gives each pod a name of its own.
apiVersion: v1
kind: Service
metadata:
  name: fluentd-aggregator-pods
  namespace: logging
spec:
  clusterIP: None
  # A pod with a full buffer is not ready, and its metrics matter most then.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: fluentd-aggregator
  ports:
    - { name: metrics, port: 24231, targetPort: metrics }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fluentd-aggregator
  namespace: logging
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: fluentd-aggregator
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: fluentd-aggregator
  namespace: logging
spec:
  replicas: 2
  serviceName: fluentd-aggregator-pods
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: fluentd-aggregator
  template:
    metadata:
      labels:
        app.kubernetes.io/name: fluentd-aggregator
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: { type: RuntimeDefault }
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: fluentd-aggregator
      containers:
        - name: fluentd
          image: fluentd-ts:0.1.0
          ports:
            - { name: forward, containerPort: 24224 }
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
            requests: { cpu: 250m, memory: 512Mi }
            limits: { memory: 512Mi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: config, mountPath: /fluentd/etc, readOnly: true }
            - { name: state, mountPath: /fluentd/state }
            - { name: archive, mountPath: /fluentd/log }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: config
          configMap: { name: fluentd-aggregator }
        - name: tmp
          emptyDir: {}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: state }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 10Gi }
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata: { name: archive }
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: { storage: 20Gi }
