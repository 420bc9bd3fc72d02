# The API, a Ray head and workers. docs/docker.md has the steps and the settings.
name: tempering

x-container: &container
  build: { context: ., dockerfile: deploy/Dockerfile }
  init: true
  restart: unless-stopped
  shm_size: 1gb
  # Otherwise TCP starts slowly again in every round, which costs two more round trips.
  sysctls: { net.ipv4.tcp_slow_start_after_idle: 0 }
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-ray: &ray
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set it to a long random text, for the nodes to know each other}

x-health: &health
  interval: 10s
  timeout: 10s
  start_period: 60s

services:
  api:
    <<: *container
    command: >-
      tempering serve --host 0.0.0.0 --state /var/opt/tempering --ray head:6379
      ${TEMPERING_OPTIONS:-}
    environment:
      <<: *ray
      TEMPERING_TOKEN: ${TEMPERING_TOKEN:?set it to a long random text, for clients of the API}
    ports: ["${TEMPERING_PORT:-127.0.0.1:8000}:8000"]
    volumes: ["state:/var/opt/tempering"]
    depends_on:
      head: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/healthz')"]

  head:
    <<: *container
    command: >-
      sh -c 'exec ray start --block --head --port=6379 --node-ip-address=$$(hostname -i)
      --num-cpus=0 --object-store-memory=100000000
      --include-dashboard=false --include-log-monitor=false'
    environment:
      <<: *ray
      # A silent node is given up after about 20 s, where Ray would wait a minute.
      RAY_health_check_period_ms: "1000"
      RAY_health_check_timeout_ms: "3000"
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, ": </dev/tcp/head/6379"]

  worker:
    <<: *container
    command: >-
      ray start --block --address=head:6379 --node-manager-port=6380
      --num-cpus=${WORKER_CPUS:-1} --object-store-memory=900000000 --include-log-monitor=false
    environment: *ray
    cpus: ${WORKER_CPUS:-1}
    deploy: { replicas: 2 }
    depends_on:
      head: { condition: service_healthy }
    healthcheck:
      <<: *health
      test: [CMD, bash, -c, ": </dev/tcp/$$HOSTNAME/6380"]

volumes:
  state:
