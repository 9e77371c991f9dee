# docker build -t fluentd-ts .                                replaces fluent/fluentd
# docker build -t fluentd-ts-daemonset --target daemonset .   replaces fluent/fluentd-kubernetes-daemonset
ARG NODE_IMAGE=node:24-slim

FROM ${NODE_IMAGE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY src src
COPY plugins plugins
COPY scripts/bundle.js scripts/
RUN npm run build \
 && npm prune --omit=dev --ignore-scripts --no-audit --no-fund \
 && chmod +x dist/src/cli/*.js

FROM ${NODE_IMAGE} AS runtime
# The user has the ids of the official image's, so that its volumes stay writable.
RUN apt-get update \
 && apt-get install -y --no-install-recommends ca-certificates tini \
 && rm -rf /var/lib/apt/lists/* \
 && groupadd --system --gid 999 fluent \
 && useradd --system --uid 999 --gid fluent --create-home fluent \
 && install -d -o fluent -g fluent /fluentd /fluentd/etc /fluentd/log /fluentd/plugins /fluentd/state
COPY --from=build /build/node_modules /opt/fluentd-ts/node_modules
COPY --from=build /build/dist /opt/fluentd-ts/dist
COPY package.json /opt/fluentd-ts/
COPY templates /opt/fluentd-ts/templates
COPY conf/fluent.conf /opt/fluentd-ts/conf/
COPY --chown=999:999 conf/image /fluentd/etc
COPY deploy/image/entrypoint.sh /fluentd/
RUN ln -s /fluentd/entrypoint.sh /bin/entrypoint.sh \
 && ln -s /opt/fluentd-ts/dist/src/cli/fluentd-ts.js /usr/local/bin/fluentd \
 && for name in fluentd-ts fluent-cat fluent-ca-generate; do \
      ln -s "/opt/fluentd-ts/dist/src/cli/$name.js" "/usr/local/bin/$name"; \
    done
# Like Ruby, trust the system's certificates, so that a CA added with update-ca-certificates counts.
ENV FLUENTD_CONF=fluent.conf FLUENTD_OPT="" NODE_OPTIONS=--use-openssl-ca
EXPOSE 24224 5140 24231
# tini passes signals on, and reaps the processes that exec plugins leave behind.
ENTRYPOINT ["tini", "--", "/fluentd/entrypoint.sh"]
CMD ["fluentd"]

# This one runs as root, because a node's logs belong to root and the official manifests name no user.
FROM runtime AS daemonset
COPY conf/image/daemonset.conf /fluentd/etc/fluent.conf
WORKDIR /home/fluent

FROM runtime
USER 999:999
