# One image for every service of compose.yaml. Add your solver to it.
FROM python:3.11-slim-bookworm AS build

# pyvinecopulib has no wheel for arm64 Linux, and is compiled there. It needs Boost 1.75 or later.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends g++ make libeigen3-dev libboost1.81-dev \
    && rm -r /var/lib/apt/lists/*

COPY pyproject.toml constraints.txt README.md /src/
COPY uq /src/uq
COPY flows /src/flows
COPY tasks /src/tasks
RUN python -m venv /opt/uq \
    && /opt/uq/bin/pip install --no-cache-dir --constraint /src/constraints.txt "/src[fmu,umbridge]"

FROM python:3.11-slim-bookworm

COPY --from=build /opt/uq /opt/uq
RUN useradd --create-home --uid 1000 uq \
    && install --directory --owner uq /store

ENV PATH=/opt/uq/bin:$PATH
ENV DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS=false \
    PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/home/uq/ui

USER uq
WORKDIR /home/uq
CMD ["uq", "--help"]
