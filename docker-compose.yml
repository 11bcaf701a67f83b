# A team's server. Run `plumb init` here first; docs/deploy.md has the steps.
#   docker compose up -d --build
#   docker compose --profile demo up -d     adds a simulated crew; the other profile is relay
name: plumbline

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-secrets-group: &secrets-group ["${SECRETS_GID:?run plumb init first}"]

# Without a mode, the mount takes that of the image's directory, and belongs to root.
x-tmp: &tmp ["/tmp:mode=1777"]

x-plumb: &plumb
  <<: *service
  build: .
  user: "65532:65532"
  group_add: *secrets-group
  read_only: true
  tmpfs: *tmp
  secrets: [broker-password]
  stop_grace_period: 30s
  depends_on:
    mosquitto: {condition: service_healthy}
  healthcheck:
    test: [CMD, plumb, health]
    interval: 10s
    timeout: 8s
    start_period: 30s

x-plumb-environment: &plumb-environment
  PLUMB_BROKER: mqtt://mosquitto:1883
  PLUMB_BROKER_USER: plumb
  PLUMB_BROKER_PASSWORD_FILE: /run/secrets/broker-password
  PLUMB_METRICS_LISTEN: 0.0.0.0:9100
  # A default plan (PLUMB_BUILDING) goes here too: ingest records the plan that it is told the fuser has.
  PLUMB_FLOOR_HEIGHT: ${FLOOR_HEIGHT:-}

x-store-environment: &store-environment
  PLUMB_INFLUX_URL: http://influxdb:8086
  PLUMB_INFLUX_ORG: plumb
  PLUMB_INFLUX_BUCKET: plumb
  PLUMB_INFLUX_TOKEN: ${INFLUX_TOKEN:?run plumb init first}

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    group_add: *secrets-group
    read_only: true
    tmpfs: *tmp
    entrypoint: [/bin/sh, /mosquitto/config/run.sh]
    command: [/secrets, /mosquitto/data]
    environment:
      # Other containers can reach these ports. They are not published.
      SERVICES_LISTENER: "1883"
      FRONT_LISTENER: "1884"
      REQUIRE_CLIENT_CERTS: ${REQUIRE_CLIENT_CERTS:-false}
    volumes:
      - ./mosquitto:/mosquitto/config:ro
      - ./secrets/mosquitto:/secrets/mosquitto:ro
      - ./secrets/tls:/secrets/tls:ro
      - mosquitto:/mosquitto/data
    ulimits:
      nofile: 65536
    # Long enough to save a full queue.
    stop_grace_period: 1m
    healthcheck:
      # It answers, and turns a stranger away.
      test: [CMD-SHELL, "mosquitto_pub -h 127.0.0.1 -p 1883 -i health-check -t health -n 2>&1 | grep -q 'not authorised'"]
      interval: 15s
      timeout: 8s
      start_period: 1m

  # Devices connect here, so that one that floods is slowed before it reaches Mosquitto.
  front:
    <<: *plumb
    command: [front, --mqtt-listen, "0.0.0.0:8883"]
    secrets: []
    environment:
      PLUMB_BROKER: mqtt://mosquitto:1884
      PLUMB_METRICS_LISTEN: 0.0.0.0:9100
      PLUMB_MQTT_TLS_CERT: /secrets/tls/server.crt
      PLUMB_MQTT_TLS_KEY: /secrets/tls/server.key
      PLUMB_MQTT_TLS_CLIENT_CA: /secrets/tls/ca.crt
      PLUMB_ASK_FOR_CERTS: ${REQUIRE_CLIENT_CERTS:-false}
    ports: ["8883:8883"]
    volumes: ["./secrets/tls:/secrets/tls:ro"]
    ulimits:
      nofile: 65536

  influxdb:
    <<: *service
    image: influxdb:2.9.1
    user: influxdb
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run plumb init first}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUX_TOKEN:?run plumb init first}
      DOCKER_INFLUXDB_INIT_ORG: plumb
      DOCKER_INFLUXDB_INIT_BUCKET: plumb
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    stop_grace_period: 1m
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 10s
      timeout: 8s
      start_period: 1m

  grafana:
    <<: *service
    image: grafana/grafana:12.4.3
    user: "472"
    group_add: *secrets-group
    environment:
      INFLUX_URL: http://influxdb:8086
      INFLUX_BUCKET: plumb
      INFLUX_TOKEN: ${INFLUX_TOKEN:?run plumb init first}
      # Grafana does not start on an empty URL. This one stays within its container.
      ALERT_WEBHOOK_URL: ${ALERT_WEBHOOK_URL:-http://127.0.0.1:9/no-webhook-set}
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run plumb init first}
      GF_SECURITY_SECRET_KEY: ${GRAFANA_SECRET_KEY:?run plumb init first}
      GF_SECURITY_COOKIE_SECURE: "true"
      GF_SERVER_PROTOCOL: https
      GF_SERVER_CERT_FILE: /secrets/tls/server.crt
      GF_SERVER_CERT_KEY: /secrets/tls/server.key
      GF_SERVER_ROOT_URL: https://${PUBLIC_HOST:?run plumb init first}:3000/
    ports: ["3000:3000"]
    volumes:
      - ./grafana/grafana.ini:/etc/grafana/grafana.ini:ro
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./dashboards:/etc/grafana/dashboards:ro
      - ./secrets/tls:/secrets/tls:ro
      - grafana:/var/lib/grafana
    depends_on:
      influxdb: {condition: service_healthy}
    healthcheck:
      # A certificate from elsewhere need not name loopback, and nothing secret is sent.
      test: [CMD, curl, --fail, --silent, --insecure, "https://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 8s
      start_period: 1m

  fuser:
    <<: *plumb
    command: [fuser, --state, /data]
    environment: *plumb-environment
    volumes: ["fuser:/data"]

  # It does not wait for InfluxDB: its subscription is what has the broker keep readings meanwhile.
  ingest:
    <<: *plumb
    command: [ingest, --dead-letter, /data/dead-letters.txt]
    environment:
      <<: [*plumb-environment, *store-environment]
    volumes: ["ingest:/data"]

  console:
    <<: *plumb
    command: [console, --listen, "0.0.0.0:8443"]
    environment:
      <<: [*plumb-environment, *store-environment]
      PLUMB_ACCOUNTS: /secrets/accounts/accounts.json
      PLUMB_TLS_CERT: /secrets/tls/server.crt
      PLUMB_TLS_KEY: /secrets/tls/server.key
      PLUMB_ALLOW_HOST: ${ALLOW_HOST:-}
      PLUMB_PHONES_BROKER: mqtts://${PUBLIC_HOST:?run plumb init first}:8883
      PLUMB_PHONES_URL: https://${PUBLIC_HOST:?run plumb init first}:8081
    ports: ["8443:8443"]
    volumes:
      - ./secrets/accounts:/secrets/accounts:ro
      - ./secrets/tls:/secrets/tls:ro

  relay:
    <<: *plumb
    profiles: [relay]
    command: [relay, --state, /data]
    environment:
      <<: *plumb-environment
      PLUMB_WEBHOOK: ${RELAY_WEBHOOK:-}
      # Multicast does not leave Docker's bridge network: give a TAK server, or one tablet's address.
      PLUMB_TAK: ${RELAY_TAK:-}
      PLUMB_HOME_ASSISTANT: ${RELAY_HOME_ASSISTANT:-}
    volumes: ["relay:/data"]

  phones:
    <<: *plumb
    command: [phones, --phones-listen, "0.0.0.0:8081"]
    environment:
      <<: *plumb-environment
      PLUMB_PHONES_URL: https://${PUBLIC_HOST:?run plumb init first}:8081
      PLUMB_PHONES_TLS_CERT: /secrets/tls/server.crt
      PLUMB_PHONES_TLS_KEY: /secrets/tls/server.key
    ports: ["8081:8081"]
    volumes: ["./secrets/tls:/secrets/tls:ro"]

  demo:
    <<: *plumb
    profiles: [demo]
    command: [demo, --crew-only]
    environment: *plumb-environment
    depends_on:
      fuser: {condition: service_healthy}
      ingest: {condition: service_healthy}

secrets:
  broker-password: {file: ./secrets/logins/plumb/password}

volumes:
  mosquitto:
  influxdb:
  influxdb-config:
  grafana:
  fuser:
  ingest:
  relay:
