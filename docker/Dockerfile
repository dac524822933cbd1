ARG BASE=debian:13-slim
# micromamba's own image. Only its program is used, and only during the build.
ARG MICROMAMBA=docker.io/mambaorg/micromamba:2
# conda.lock is for x86-64, which an ARM host emulates.
ARG PLATFORM=linux/amd64
FROM --platform=${PLATFORM} ${MICROMAMBA} AS installer


FROM --platform=${PLATFORM} ${BASE} AS packages
# Ubuntu has a user 1000 already.
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates git \
    && apt-get clean \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --non-unique aet \
    && install -d -o aet /project

# The packages are installed by the script of `make setup`, so host and container have the same.
# Behind a proxy that signs its own certificates: --secret id=ca,src=/etc/ssl/certs/ca-certificates.crt
WORKDIR /opt/aet
COPY conda.lock requirements.lock ./
COPY docker/requirements.lock docker/slim.sh docker/
COPY scripts/setup scripts/setup
RUN --mount=type=secret,id=ca --mount=from=installer,source=/bin/micromamba,target=/usr/local/bin/micromamba \
    if [ -s /run/secrets/ca ]; then \
        export PIP_CERT=/run/secrets/ca SSL_CERT_FILE=/run/secrets/ca MAMBA_SSL_VERIFY=/run/secrets/ca; fi \
    && export HOME=/tmp/caches MAMBA_ROOT_PREFIX=/tmp/caches/mamba AET_PINS=docker/requirements.lock \
    && scripts/setup/conda.sh --without-aet \
    && docker/slim.sh \
    && rm -rf /tmp/caches


# A change of the source repeats only what follows COPY, and that downloads nothing.
FROM packages AS builder
RUN --mount=type=secret,id=ca \
    if [ -s /run/secrets/ca ]; then export PIP_CERT=/run/secrets/ca; fi \
    && .venv/bin/pip install --quiet hatchling
COPY . /source
RUN AET_DOLFINX=official .venv/bin/pip wheel --quiet --no-deps --no-build-isolation --wheel-dir /built /source \
    && /source/docker/describe.sh /built \
    && cp /source/docker/entrypoint /built


FROM packages
RUN --mount=from=builder,source=/built,target=/built \
    .venv/bin/pip install --quiet --no-cache-dir --no-deps --no-index /built/*.whl \
    && install --mode 644 /built/build /built/git.json . \
    && install --mode 755 /built/entrypoint .

# The home is in the project, so compiled forms outlast the container. --user may name an id that has no name.
ENV PATH=/opt/aet/.venv/bin:$PATH HOME=/project/.aet/home USER=aet LANG=C.UTF-8
# A run's provenance has this name, and the hash in /opt/aet/build.
ARG IMAGE=aet
ENV AET_IMAGE=${IMAGE}
LABEL org.opencontainers.image.title=${IMAGE}
USER aet
WORKDIR /project
ENTRYPOINT ["/opt/aet/entrypoint"]
CMD ["--help"]
