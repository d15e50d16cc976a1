# From the repository's root: docker build -f deploy/image/Dockerfile -t tomodask .
FROM python:3.11-slim-bookworm AS build
# For a dependency that has no wheel on this architecture.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends build-essential \
    && rm -rf /var/lib/apt/lists/*
COPY . /source
RUN python -m venv /opt/venv && /opt/venv/bin/pip install --no-cache-dir \
    --constraint /source/constraints.txt "/source[s3,kubernetes]"

FROM python:3.11-slim-bookworm
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends tini \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --no-log-init --uid 10001 --home-dir /tmp/home tomodask \
    && install --directory --owner 10001 --group 10001 /regions
COPY --from=build /opt/venv /opt/venv
COPY deploy/image/dask.yaml /etc/dask/tomodask.yaml
COPY deploy/image/compile-kernels.sh deploy/image/entrypoint.sh /usr/local/bin/

# Code for a generic processor is valid on every node, whichever machine built the image.
# All that is written at run time goes under /tmp, so the root file system may be read-only.
ENV PATH=/opt/venv/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/tmp/kernels \
    HOME=/tmp/home \
    USER=tomodask \
    PYTHONUNBUFFERED=1 \
    DO_NOT_TRACK=1 \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_UI_STATIC_DIRECTORY=/tmp/prefect-ui
RUN compile-kernels.sh /opt/kernels

USER 10001:10001
WORKDIR /regions
ENTRYPOINT ["tini", "--", "entrypoint.sh", "/opt/kernels"]
CMD ["tomodask", "--help"]
