# docker compose -f deploy/compose/compose.yaml up --build
services:
  fluentd:
    build: ../..
    image: fluentd-ts
    volumes:
      - ../../conf/compose.conf:/fluentd/etc/fluent.conf:ro
      - logs:/fluentd/log
    # The log driver runs in the Docker daemon, so it connects through the host.
    ports:
      - 127.0.0.1:24224:24224
    healthcheck:
      test:
        - CMD
        - node
        - -e
        - 'fetch("http://127.0.0.1:24220/readyz").then(({ ok }) => process.exit(ok ? 0 : 1))'
      interval: 10s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    mem_limit: 200m
    stop_grace_period: 30s
    restart: unless-stopped

  app:
    image: busybox
    command: [sh, -c, "while date; do sleep 1; done"]
    init: true
    depends_on:
      fluentd:
        condition: service_healthy
    logging:
      driver: fluentd
      options:
        fluentd-address: 127.0.0.1:24224
        # Without this, the container cannot start while the collector is down.
        fluentd-async: "true"
        fluentd-request-ack: "true"
        fluentd-sub-second-precision: "true"
        tag: docker.{{.Name}}

volumes:
  logs:
