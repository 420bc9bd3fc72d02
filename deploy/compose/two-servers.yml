# Turns docker-compose.yml into two servers on PostgreSQL, behind a proxy. docs/docker.md has the steps.
# Paths are relative to that file:
#   docker compose -f docker-compose.yml -f deploy/compose/two-servers.yml up --build --wait

x-server: &server
  command: >-
    tempering serve --host 0.0.0.0 --ray head:6379
    --store postgresql://tempering@database/tempering --files /var/opt/tempering/files
    ${TEMPERING_OPTIONS:-}
  environment:
    PGPASSWORD: &password ${POSTGRES_PASSWORD:?set it to a long random text, for the database}
  volumes: ["files:/var/opt/tempering"]
  depends_on:
    database: { condition: service_healthy }
  # Not /healthz: while Ray is away a server still takes jobs and answers for them.
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz')"]

services:
  api:
    <<: *server
    ports: !reset []

  api-2:
    <<: *server
    extends: { file: docker-compose.yml, service: api }
    ports: !reset []

  database:
    image: postgres:15
    restart: unless-stopped
    shm_size: 256mb
    user: postgres
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      POSTGRES_USER: tempering
      POSTGRES_PASSWORD: *password
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # While the image sets up a new database, it listens only on a socket file.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=tempering]
      interval: 2s
      start_period: 60s

  proxy:
    image: nginxinc/nginx-unprivileged:stable
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports: ["${TEMPERING_PORT:-127.0.0.1:8000}:8000"]
    volumes: ["./deploy/compose/proxy.conf:/etc/nginx/conf.d/default.conf:ro"]
    # nginx looks up the servers' addresses only when it starts.
    depends_on:
      api: { condition: service_healthy, restart: true }
      api-2: { condition: service_healthy, restart: true }

volumes:
  database:
  files:
