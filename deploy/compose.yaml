# Prefect on PostgreSQL, a worker, and a Dask cluster. There is no default password: put these in
# deploy/.env, then run `docker compose --file deploy/compose.yaml up --build`.
#
#   UQ_STUDIES=            the folder of studies
#   UQ_DATABASE_PASSWORD=  letters and digits, as it goes into a URL
#   UQ_LOGIN=              user:password, for the UI and the API
#
# A study uses the cluster with `compute: {scheduler: "tcp://dask-scheduler:8786"}`.
x-uq: &uq
  build: {context: .., dockerfile: deploy/Dockerfile}
  init: true
  restart: unless-stopped

x-client: &client
  <<: *uq
  environment:
    PREFECT_API_URL: http://prefect:4200/api
    PREFECT_API_AUTH_STRING: ${UQ_LOGIN:?set it to user:password}
  volumes:
    - ${UQ_STUDIES:?set it to the folder of studies}:/studies:ro
    - store:/store
  depends_on:
    prefect: {condition: service_healthy}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${UQ_DATABASE_PASSWORD:?choose one}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=prefect]
      interval: 5s
      retries: 20

  prefect:
    <<: *uq
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${UQ_DATABASE_PASSWORD:?choose one}@postgres/prefect
      PREFECT_SERVER_API_AUTH_STRING: ${UQ_LOGIN:?set it to user:password}
      PREFECT_SERVER_UI_API_URL: /api
    ports: ["127.0.0.1:4200:4200"]
    networks: [front, database, control]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:4200/api/health').raise_for_status()"]
      interval: 10s
      retries: 30

  studies:
    <<: *client
    command: [uq, serve, /studies, --pool, uq, --store, /store]
    networks: [control]

  # It must not create the pool: `studies` makes one whose runs cannot be given a command.
  worker:
    <<: *client
    command: [prefect, worker, start, --pool, uq, --no-create-pool-if-not-found, --type, process]
    networks: [control, compute]

  dask-scheduler:
    <<: *uq
    command: [dask, scheduler, --port, "8786", --no-dashboard]
    networks: [compute]

  dask-worker:
    <<: *uq
    command: [dask, worker, "tcp://dask-scheduler:8786", --nthreads, "1", --no-dashboard]
    deploy: {replicas: 2}
    networks: [compute]
    depends_on: [dask-scheduler]

# Dask runs any code for whoever reaches it, so only the worker does.
networks:
  front: {}
  database: {internal: true}
  control: {internal: true}
  compute: {internal: true}

volumes:
  database: {}
  store: {}
