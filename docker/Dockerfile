ARG BASE=debian:13-slim
# micromamba's own image. Only its program is used.
ARG MICROMAMBA=docker.io/mambaorg/micromamba:2
# conda.lock is for x86-64, which an ARM host emulates.
ARG PLATFORM=linux/amd64
FROM --platform=${PLATFORM} ${MICROMAMBA} AS installer
FROM --platform=${PLATFORM} ${BASE}

RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates git \
    && rm -rf /var/lib/apt/lists/*

# The packages are installed by the script of `make setup`, so host and container have the same.
# Behind a proxy that signs its own certificates: --secret id=ca,src=/etc/ssl/certs/ca-certificates.crt
WORKDIR /opt/aet
COPY --from=installer /bin/micromamba /usr/local/bin/
COPY conda.lock requirements.lock ./
COPY scripts/setup scripts/setup
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then \
        export PIP_CERT=/run/secrets/ca SSL_CERT_FILE=/run/secrets/ca MAMBA_SSL_VERIFY=/run/secrets/ca; fi \
    && HOME=/tmp/caches MAMBA_ROOT_PREFIX=/tmp/caches/mamba scripts/setup/conda.sh --without-aet \
    && rm -rf /tmp/caches

COPY . .
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export SSL_CERT_FILE=/run/secrets/ca; fi \
    && AET_DOLFINX=official .venv/bin/uv pip install --no-cache --python .venv --no-deps . \
    && .venv/bin/python -m compileall -q .venv/lib/python3*/site-packages/aet \
    && (find ./* -type f | sort | xargs sha256sum && dpkg-query -W) | sha256sum | cut -c-20 >/tmp/build \
    && mv /tmp/build build \
    && useradd --uid 1000 aet \
    && install -d -o aet /project

# --user may name an id that has no home or name here.
ENV PATH=/opt/aet/.venv/bin:$PATH HOME=/tmp USER=aet LANG=C.UTF-8
# A run's provenance has this name, and the hash in /opt/aet/build.
ARG IMAGE=aet
ENV AET_IMAGE=${IMAGE}
USER aet
WORKDIR /project
ENTRYPOINT ["aet"]
CMD ["--help"]
