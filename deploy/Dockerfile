# One image for every service of compose.yaml. Add your solver to it.
FROM python:3.11-slim-bookworm

COPY pyproject.toml constraints.txt README.md /src/
COPY uq /src/uq
COPY flows /src/flows
COPY tasks /src/tasks
RUN pip install --no-cache-dir --constraint /src/constraints.txt "/src[fmu,umbridge]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 uq \
    && install --directory --owner uq /store

ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/uq/ui

USER uq
WORKDIR /home/uq
CMD ["uq", "--help"]
