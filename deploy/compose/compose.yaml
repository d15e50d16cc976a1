# The service on one machine. See docs/deploy-compose.md.
name: tomodask

x-tomodask: &tomodask
  image: tomodask
  pull_policy: never
  user: ${TOMODASK_USER:-10001:10001}
  restart: unless-stopped
  read_only: true
  tmpfs: ["/tmp:exec"]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-tls: &tls
  - {source: ca, target: /etc/tomodask/tls/ca.crt}
  - {source: certificate, target: /etc/tomodask/tls/tls.crt}
  - {source: key, target: /etc/tomodask/tls/tls.key}

x-regions: &regions
  - type: bind
    source: ${REGIONS_DIR:?name the folder of regions}
    target: /regions

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_DB: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, prefect]
      interval: 10s
      start_period: 60s

  prefect:
    <<: *tomodask
    command: [prefect, server, start, --host, 0.0.0.0, --port, "4200"]
    environment:
      PREFECT_SERVER_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?run deploy/make-secrets.sh}
      PREFECT_SERVER_DATABASE_DRIVER: postgresql+asyncpg
      PREFECT_SERVER_DATABASE_HOST: postgres
      PREFECT_SERVER_DATABASE_PORT: "5432"
      PREFECT_SERVER_DATABASE_NAME: prefect
      PREFECT_SERVER_DATABASE_USER: prefect
      PREFECT_SERVER_DATABASE_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-secrets.sh}
      PREFECT_SERVER_UI_API_URL: /api
    ports: ["127.0.0.1:4200:4200"]
    networks: [database, prefect]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/ready').raise_for_status()"]
      interval: 15s
      start_period: 180s

  scheduler:
    <<: *tomodask
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --protocol, tls, --no-dashboard,
              --dashboard-address, "127.0.0.1:8787"]
    secrets: *tls
    networks: [dask]
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8787/health').raise_for_status()"]
      interval: 15s
      start_period: 60s

  worker:
    <<: *tomodask
    command: [dask, worker, "tls://scheduler:8786", --nworkers, "1", --nthreads, "1",
              --memory-limit, "${WORKER_GIB:-4}GiB", --no-dashboard,
              --dashboard-address, "127.0.0.1:8788"]
    secrets: *tls
    volumes: *regions
    networks: [dask]
    depends_on:
      scheduler: {condition: service_healthy}
    deploy:
      replicas: ${WORKERS:-2}
      resources:
        limits: {memory: "${WORKER_GIB:-4}g"}
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8788/health').raise_for_status()"]
      interval: 30s
      start_period: 60s

  service:
    <<: *tomodask
    command: [tomodask, serve, /regions, --heartbeat, /tmp/heartbeat,
              --scheduler, "tls://scheduler:8786"]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      PREFECT_API_AUTH_STRING: ${PREFECT_API_AUTH_STRING:?run deploy/make-secrets.sh}
    secrets: *tls
    volumes: *regions
    networks: [prefect, dask]
    depends_on:
      prefect: {condition: service_healthy}
      scheduler: {condition: service_healthy}
    stop_grace_period: 60s
    healthcheck:
      test: [CMD, sh, -c, "find /tmp/heartbeat -mmin -5 | grep -q ."]
      interval: 60s
      start_period: 120s

networks:
  database: {internal: true}
  prefect: {}
  dask: {}

volumes:
  postgres: {}

secrets:
  ca: {file: ../secrets/ca.crt}
  certificate: {file: ../secrets/tls.crt}
  key: {file: ../secrets/tls.key}
